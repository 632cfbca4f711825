//! The paper's figures and tables.

use super::{accuracy, baseline, bricksize::Sweep, peers::Args, smoothing};
use crate::catalog::Catalog;
use crate::session::Session;
use crate::subject::Subject;

use crate::trials::extraction;
use bricksurf::backend::Backends;
use bricksurf::lar::Operator;
use bricksurf::{BrickShape, Constraint, Shape};
use bricksurf_report::Results;

pub(crate) fn run(args: &Args, known: &Backends) -> anyhow::Result<Results> {
    let (settings, peers) = (&args.settings, args.peers());
    let catalog = Catalog::new(settings);
    let (volumes, backends) =
        (baseline::volumes(&catalog, settings)?, baseline::contenders(settings, known)?);
    let swept = super::available(&backends)?;
    let mut session = Session::start("paper", settings, "", &volumes, volumes.len() + swept.len() + 4)?;
    session.note(peers.as_ref().err().map(|cause| format!("VTK's smoothings are left out: {cause:#}")))?;
    session.note(catalog.advice())?;

    let operators =
        [4, 8, 16, 32, 64, 128].map(|side| BrickShape::cube(side).map(|brick| (side, Operator::from(brick))));
    let operators = operators.into_iter().collect::<Result<Vec<_>, _>>()?;
    session.describe(|run| {
        run.operators = operators
            .iter()
            .map(|(side, operator)| {
                [*side, operator.rows(), operator.columns(), operator.entries()].map(|size| size as u64)
            })
            .collect();
        let mut column = 0;
        operators[0].1.for_each_column(|rows, _| {
            run.pattern.extend(rows.iter().map(|&row| (row, column)));
            column += 1;
        });
    })?;

    // The paper multiplies every brick.
    let sweep = Sweep {
        bricks: operators[1..].iter().map(|(_, operator)| operator.brick()).collect(),
        threads: settings.threads(),
        limit: extraction::default_memory_limit(),
    };
    let block = session.load(&catalog.synthetic(Shape::Block, settings.side())?)?;
    swept.iter().try_for_each(|backend| sweep.measure(&mut session, &block, backend, false))?;
    drop(block);
    baseline::measure(&mut session, settings, &backends, &volumes)?;

    smoothing::measure(&mut session, &smoothing::sphere()?, settings.threads(), None)?;
    for (organ, stand_in) in [("liver", Shape::Sphere), ("vessel", Shape::Vessels)] {
        let entry = catalog
            .organs(organ, 1)
            .pop()
            .filter(|_| !settings.quick)
            .map_or_else(|| catalog.synthetic(stand_in, settings.side() / 2), Ok)?;
        let subject = session.load(&entry)?;
        pictures(&mut session, &subject)?;
        smoothing::measure(&mut session, &subject, settings.threads(), peers.as_ref().ok())?;
    }
    accuracy::refine(&mut session, settings.quick)?;
    let skull = catalog
        .skull()
        .filter(|_| !settings.quick)
        .map_or_else(accuracy::stand_in, |entry| session.load(&entry))?;
    accuracy::simplify(&mut session, &skull, settings.threads(), peers.as_ref().ok())?;
    peers.iter().try_for_each(|peers| peers.record_versions(&mut session))?;
    session.finish()
}

fn pictures(session: &mut Session, Subject { volume, input, .. }: &Subject) -> anyhow::Result<()> {
    let mut mesh = bricksurf::extract(volume)?;
    let exact = mesh.measures().volume;
    for state in ["exact", "smoothed"] {
        let mut caption = format!("{}: the exact surface.", input.name);
        if state == "smoothed" {
            bricksurf::smooth_in_grid(&mut mesh, volume.geometry(), Constraint::Faithful, None)?;
            caption = format!(
                "{} after faithful smoothing, with {:.1}% of its volume.",
                input.name,
                100.0 * mesh.measures().volume / exact
            );
        }
        let file = format!("{}-{state}.png", input.name);
        bricksurf::write_preview(session.folder().join(&file), &mesh)?;
        session.describe(|run| run.pictures.push((file, caption)))?;
    }
    Ok(())
}
