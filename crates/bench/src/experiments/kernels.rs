//! Each algebraic kernel of the pipeline, on each backend.

use super::{Outcome, Way};
use crate::catalog::{Catalog, Entry, Voxels};
use crate::engine::{Experiment, Race, Round, Schedule};
use crate::settings::Settings;
use crate::subject::Subject;
use crate::trials::Bench;
use crate::trials::algebra::{Brick, Graph, Stage};
use crate::trials::products::Entrant;
use anyhow::{Context, ensure};
use bricksurf_backends::Backends;
use bricksurf_extract::{Options, extract_labels};
use bricksurf_lar::BrickShape;
use bricksurf_report::Part;
use bricksurf_report::names;
use rayon::ThreadPoolBuilder;

const SCHEDULE: Schedule = Schedule::new(3, 5, 8).within(200.0);

/// Livers, their vessels, and one volume of many labels: a real one if there is any.
fn volumes(catalog: &Catalog, settings: &Settings) -> anyhow::Result<Vec<Entry>> {
    let patients = if settings.thorough {
        usize::MAX
    } else {
        1 + usize::from(!settings.quick)
    };
    let mut volumes = catalog.livers_or_trees(patients.min(20))?;
    let labelled = catalog.labelled()?;
    if settings.quick {
        volumes.extend(labelled.into_iter().take(1));
        return Ok(volumes);
    }
    volumes.extend(catalog.organs("vessel", patients));
    let real = labelled
        .iter()
        .find(|entry| matches!(entry.voxels, Voxels::File(_)));
    volumes.extend(real.or(labelled.first()).cloned());
    Ok(volumes)
}

pub(crate) fn run(settings: &Settings, known: &Backends) -> Outcome {
    let catalog = Catalog::new(settings);
    let volumes = catalog.or_default(settings, || volumes(&catalog, settings))?;
    let chosen = settings.chosen(known)?;
    let ways = Way::all(&chosen)?;
    let here = chosen.iter().filter(|backend| backend.device().is_ok());
    let entrants: Vec<_> = here
        .flat_map(|backend| Entrant::both(backend, settings.threads()))
        .collect();
    let schedule = SCHEDULE.unless_quick(settings);
    Experiment {
        name: "kernels",
        settings,
        detail: String::new(),
        volumes: &volumes,
        schedule,
    }
    .conduct(|round| {
        round.note(catalog.advice())?;
        round.record_backends(&chosen)?;
        for entry in &volumes {
            if let Some(subject) = round.load(entry)? {
                on_volume(round, &subject, &ways, &entrants, settings.threads())
                    .with_context(|| entry.name.clone())?;
            }
        }
        let side = if settings.quick { 16 } else { 64 };
        let dataset = &format!("a brick of {side}³");
        if round.needs(dataset) {
            let brick = Brick::new(BrickShape::cube(side)?)?;
            let pool = &ThreadPoolBuilder::new()
                .num_threads(settings.threads())
                .build()?;
            let trials = Stage {
                dataset,
                pool,
                entrants: &entrants,
            }
            .boundary(&brick);
            round.race(Race::new(Part::Boundary, "", trials))?;
        }
        Ok(())
    })
}

fn on_volume(
    round: &mut Round,
    subject: &Subject,
    ways: &[Way],
    entrants: &[Entrant],
    threads: usize,
) -> anyhow::Result<()> {
    let bench = Bench::new(Part::Labels, subject, threads)?;
    let labelled = extract_labels(&subject.volume, &Options::default())?;
    ensure!(
        !labelled.sides().is_empty(),
        "it holds no label, so no kernel has work"
    );
    let trials = bench.labels_by_products(&labelled, ways.iter().map(|way| way.options(None)));
    round.race(
        bench
            .race(trials)
            .fastest_among(|key| key.contender != names::DIRECT),
    )?;

    let graph = Graph::of(labelled.mesh())?;
    let stage = Stage {
        dataset: &subject.input.name,
        pool: &bench.pool,
        entrants,
    };
    for (part, trials) in [
        (Part::Adjacency, stage.adjacency(&graph)),
        (Part::Smoothing, stage.smoothing(&graph)),
        (Part::Components, stage.components(&graph)),
    ] {
        round.race(
            Bench {
                part,
                ..bench.clone()
            }
            .race(trials),
        )?;
    }
    Ok(())
}
