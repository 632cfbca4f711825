//! LAR-SURF against marching cubes and the Wrapper.

use crate::catalog::{Catalog, Entry};
use crate::session::{Repeats, Session};
use crate::settings::Settings;
use crate::trials::{Bench, extraction};
use bricksurf::backend::{Backend, Backends};
use bricksurf::{BrickShape, Options};
use bricksurf_report::{Results, names};
use std::sync::Arc;

pub(super) fn volumes(catalog: &Catalog, settings: &Settings) -> anyhow::Result<Vec<Entry>> {
    catalog.or_default(settings, || catalog.livers_or_trees(20))
}

/// The tuned backend, and the paper's kind or those that were asked for.
pub(super) fn contenders(settings: &Settings, known: &Backends) -> anyhow::Result<Vec<Arc<dyn Backend>>> {
    let mut backends =
        if settings.backends.is_empty() { vec![known.get("sprs")?] } else { settings.chosen(known)? };
    backends.retain(|backend| backend.name() != Backends::fastest().name());
    backends.push(Backends::fastest());
    Ok(backends)
}

/// One step for each volume.
pub(super) fn measure(
    session: &mut Session,
    settings: &Settings,
    backends: &[Arc<dyn Backend>],
    volumes: &[Entry],
) -> anyhow::Result<()> {
    session.record_backends(backends)?;
    let (papers_brick, limit) = (BrickShape::cube(64)?, extraction::default_memory_limit());
    for entry in volumes {
        let subject = session.load(entry)?;
        let bench = Bench::new(names::BASELINE, &subject, settings.threads())?;
        let mut trials = vec![
            bench.marching_cubes(),
            bench.wrapper(),
            bench.first_call(Options::default()).named(names::CONTROL),
        ];
        trials.extend(super::available(backends)?.iter().map(|backend| match backend.name() {
            "bitpacked" => bench.first_call(Options::default()),
            name => bench.prepared(
                extraction::options(backend, backend.products()[0], (name == "sprs").then_some(papers_brick)),
                limit,
            ),
        }));
        session.measure(
            &entry.name,
            &subject.input.sha256,
            Repeats { least: 3, most: 10, seconds: 2.0 },
            trials,
        )?;
    }
    Ok(())
}

pub(crate) fn run(settings: &Settings, known: &Backends) -> anyhow::Result<Results> {
    let catalog = Catalog::new(settings);
    let (volumes, backends) = (volumes(&catalog, settings)?, contenders(settings, known)?);
    let mut session = Session::start("baseline", settings, "", &volumes, volumes.len())?;
    session.note(catalog.advice())?;
    measure(&mut session, settings, &backends, &volumes)?;
    session.finish()
}
