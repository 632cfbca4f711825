//! LAR-SURF against marching cubes and the Wrapper.

use super::{Outcome, Way};
use crate::catalog::{Catalog, Entry};
use crate::engine::{Experiment, Round, Schedule};
use crate::settings::Settings;
use crate::trials::{Bench, extraction, peer::Peers};
use bricksurf_backends::{Backend, Backends};
use bricksurf_extract::Options;
use bricksurf_lar::BrickShape;
use bricksurf_report::Part;
use bricksurf_report::names;
use serde_json::json;
use std::sync::Arc;

const SCHEDULE: Schedule = Schedule::new(2, 4, 4);

pub(super) fn volumes(catalog: &Catalog, settings: &Settings) -> anyhow::Result<Vec<Entry>> {
    catalog.or_default(settings, || catalog.livers_or_trees(20))
}

/// The tuned backend, and the paper's kind or those that were asked for.
pub(super) fn contenders(
    settings: &Settings,
    known: &Backends,
) -> anyhow::Result<Vec<Arc<dyn Backend>>> {
    let mut backends = if settings.backends.is_empty() {
        [known.get("sprs")?]
            .into_iter()
            .chain(settings.plugin_backends())
            .collect()
    } else {
        settings.chosen(known)?
    };
    backends.retain(|backend| backend.name() != Backends::fastest().name());
    backends.insert(0, Backends::fastest());
    Ok(backends)
}

/// One race for each volume, in which each backend's products race each other. With `peers`,
/// scikit-image's marching cubes runs too.
pub(super) fn measure(
    round: &mut Round,
    settings: &Settings,
    backends: &[Arc<dyn Backend>],
    volumes: &[Entry],
    peers: Option<&Peers>,
) -> anyhow::Result<()> {
    round.record_backends(backends)?;
    let ways = Way::all(&backends[1..]).unwrap_or_default();
    let limit = extraction::default_memory_limit();
    for entry in volumes {
        let Some(subject) = round.load(entry)? else {
            continue;
        };
        let bench = Bench::new(Part::Baseline, &subject, settings.threads())?;
        let mut trials = vec![
            bench.first_call(Options::default()),
            bench.marching_cubes(),
            bench.wrapper(),
        ];
        for way in &ways {
            trials.push(bench.prepared(way.options(None), limit));
            if way.name() == names::PAPERS_METHOD {
                trials.push(
                    bench
                        .prepared(way.options(Some(BrickShape::cube(64)?)), limit)
                        .named(names::PAPERS_SETTING),
                );
            }
        }
        if let Some(peers) = peers {
            let task = json!({ "input": peers.store(&subject.mask)?, "level": 0.5 });
            trials.push(bench.peer(peers, names::SCIKIT_IMAGE, task));
        }
        round.race(
            bench
                .race(trials)
                .fastest_of_each_contender(|key| !key.product.is_empty()),
        )?;
    }
    Ok(())
}

pub(crate) fn run(settings: &Settings, known: &Backends) -> Outcome {
    let catalog = Catalog::new(settings);
    let volumes = volumes(&catalog, settings)?;
    let backends = contenders(settings, known)?;
    let schedule = SCHEDULE.unless_quick(settings);
    Experiment {
        name: "baseline",
        settings,
        detail: String::new(),
        volumes: &volumes,
        schedule,
    }
    .conduct(|round| {
        round.note(catalog.advice())?;
        measure(round, settings, &backends, &volumes, None)
    })
}
