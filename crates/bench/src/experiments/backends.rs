//! Every backend and product.

use super::{Outcome, Way};
use crate::catalog::Catalog;
use crate::engine::{Experiment, Race, Round, Schedule};
use crate::settings::Settings;
use crate::subject::Subject;
use crate::trials::kernel::{self, Bricks};
use crate::trials::{Bench, extraction, limits};
use bricksurf_backends::{Backends, Product};
use bricksurf_lar::BrickShape;
use bricksurf_machine::Isa;
use bricksurf_report::Part;
use bricksurf_volume::Shape;

const SCHEDULE: Schedule = Schedule::new(3, 6, 15).within(420.0);
const DENSITIES: [f64; 7] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5];
/// The sides among which each kernel finds its best.
const SIDES: [usize; 4] = [8, 16, 32, 64];

pub(crate) fn run(settings: &Settings, known: &Backends) -> Outcome {
    let catalog = Catalog::new(settings);
    let volumes = catalog.or_default(settings, || {
        Ok([
            catalog.livers_or_trees(1)?,
            vec![catalog.synthetic(Shape::Foam, settings.side() / 2)?],
        ]
        .concat())
    })?;
    let chosen = settings.chosen(known)?;
    let ways = Way::all(&chosen)?;
    let schedule = SCHEDULE.unless_quick(settings);
    Experiment {
        name: "backends",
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
                extractions(round, &ways, &subject, settings.threads())?;
            }
        }
        if round.needs(kernel::DATASET) {
            kernels(round, &ways, settings)?;
            densities(round, &ways, settings)?;
        }
        Ok(())
    })
}

fn extractions(
    round: &mut Round,
    ways: &[Way],
    subject: &Subject,
    threads: usize,
) -> anyhow::Result<()> {
    let limit = extraction::default_memory_limit();
    let bench = Bench::new(Part::EndToEnd, subject, threads)?;
    let products = ways.iter().map(|way| way.options(None));
    let wholes = ways
        .iter()
        .filter(|way| way.is_first())
        .filter_map(Way::offloading_all);
    let trials = products
        .chain(wholes)
        .map(|options| bench.prepared(options, limit));
    round.race(
        bench
            .race(trials.collect())
            .fastest_of_each_contender(|_| true),
    )?;

    let mut trials = Vec::new();
    for count in super::rising_to(threads) {
        let bench = Bench::new(Part::Threads, subject, count)?;
        trials.extend(
            ways.iter()
                .filter(|way| way.is_first())
                .map(|way| bench.prepared(way.options(None), limit)),
        );
    }
    round.race(
        Bench {
            part: Part::Threads,
            ..bench
        }
        .race(trials),
    )
}

fn kernels(round: &mut Round, ways: &[Way], settings: &Settings) -> anyhow::Result<()> {
    let sides = if settings.quick { &SIDES[1..3] } else { &SIDES };
    let mut batches = Vec::new();
    for &side in sides {
        batches.push(Bricks::random(BrickShape::cube(side)?, 0.5, settings.seed));
    }
    let mut trials = Vec::new();
    for Way { backend, product } in ways {
        let has_kernels = ["bitpacked", "bitsliced"].contains(&backend.name());
        for isa in if has_kernels {
            Isa::available().into_iter().map(Some).collect()
        } else {
            vec![None]
        } {
            for bricks in &batches {
                trials.push(bricks.trial(Part::Kernel, backend.clone(), *product, isa));
            }
        }
    }
    let stream = if settings.quick { 256 << 20 } else { 1 << 30 };
    trials.extend([
        limits::bandwidth(false, stream)?,
        limits::bandwidth(true, stream)?,
    ]);
    round.race(Race::new("the product alone", "", trials))
}

fn densities(round: &mut Round, ways: &[Way], settings: &Settings) -> anyhow::Result<()> {
    let is_sparse = |product: &Product| matches!(product, Product::SpMSpV | Product::SpMSpM);
    let has_both =
        |products: &[Product]| products.contains(&Product::SpMV) && products.iter().any(is_sparse);
    let brick = BrickShape::cube(if settings.quick { 32 } else { 64 })?;
    for density in DENSITIES {
        let bricks = Bricks::random(brick, density, settings.seed);
        let compared = ways.iter().filter(|way| has_both(way.backend.products()));
        let trials =
            compared.map(|way| bricks.trial(Part::Density, way.backend.clone(), way.product, None));
        let trials = trials.collect();
        round.race(Race::new(format!("density {density}"), "", trials))?;
    }
    Ok(())
}
