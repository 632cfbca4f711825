//! Experiments on what the paper says of its own speed, each of which could come out against it.

use super::Way;
use super::curve::{Bricks, Curve, PAPERS_SIDES, cubes};
use crate::engine::{Race, Round};
use crate::settings::Settings;
use crate::subject::Subject;
use crate::trials::{Bench, costly::Costly, extraction, kernel};
use bricksurf_backends::{Backends, Product, Setup};
use bricksurf_extract::Options;
use bricksurf_lar::{BrickShape, Operator};
use bricksurf_report::Part;
use bricksurf_report::{Key, seconds_a_brick, share_of_a_brick};
use std::sync::Arc;

/// The paper's best side, and its default.
const SIDE: usize = 64;
/// A curve with an added cost starts at the least side whose bricks add no more seconds than this.
const MOST_ADDED_SECONDS: f64 = 5.0;
/// The sizes of the operators that are timed, as multiples of the last cache.
const CACHE_SHARES: [f64; 9] = [
    1.0 / 128.0,
    1.0 / 64.0,
    1.0 / 32.0,
    1.0 / 16.0,
    0.25,
    0.5,
    1.0,
    2.0,
    4.0,
];

fn sprs(product: Product) -> anyhow::Result<Way> {
    let backend = Backends::builtin().get("sprs")?;
    Ok(Way { backend, product })
}

/// The curve of the authors' product on a solid block: as it is, and with known costs added to each
/// brick. One thread does all, so that the costs simply add up.
pub(super) fn added_costs(
    round: &mut Round,
    block: &Subject,
    settings: &Settings,
) -> anyhow::Result<()> {
    let bench = Bench::new(Part::AddedCost, block, 1)?;
    let way = sprs(Product::SpMSpV)?;
    let limit = extraction::default_memory_limit();
    let whole = block.input.size[0];
    let bricks_of = |side: usize| whole.div_ceil(side).pow(3) as f64;
    let all_sides = Bricks::Given(cubes(*PAPERS_SIDES.start()..=whole));
    let plain = Curve {
        brick_cost: Some(0.0),
        ..Curve::as_in_the_paper(way.clone(), all_sides, limit)
    };
    plain.measure(round, &bench)?;
    let is_papers = |key: &Key| key.brick == SIDE.to_string();
    let Some(seconds) = round
        .history
        .first_seconds(&plain.race_name(&bench), is_papers)
    else {
        return Ok(());
    };

    // The paper's cost in the same proportion to the rest of the work, a sixteenth of that, and the
    // paper's cost as it is.
    let scaled = share_of_a_brick() * seconds / bricks_of(SIDE);
    let most_seconds = MOST_ADDED_SECONDS / if settings.quick { 10.0 } else { 1.0 };
    for cost in [scaled / 16.0, scaled, seconds_a_brick()] {
        let mut least = *PAPERS_SIDES.start();
        while bricks_of(least) * cost > most_seconds {
            least *= 2;
        }
        let backend = Arc::new(Costly {
            inner: way.backend.clone(),
            seconds: cost,
        });
        let curve = Curve {
            way: Way { backend, ..way },
            bricks: Bricks::Given(cubes(least..=whole)),
            brick_cost: Some(cost),
            ..plain.clone()
        };
        curve.measure(round, &bench)?;
    }
    Ok(())
}

/// The product alone on full bricks, whose operators grow from far below this machine's last cache
/// to four times its size.
pub(super) fn caches(round: &mut Round, settings: &Settings) -> anyhow::Result<()> {
    let cache = round.run().caches.last().map(|cache| cache.1 as f64);
    let Some(cache) = cache.filter(|_| round.needs(kernel::DATASET) && !settings.quick) else {
        return Ok(());
    };
    for product in [Product::SpMV, Product::SpMSpV] {
        let way = sprs(product)?;
        let sample = BrickShape::cube(SIDE)?;
        let footprint = way
            .backend
            .footprint(&Setup::new(&Operator::from(sample), product));
        let bytes_a_voxel = footprint.operator as f64 / sample.voxels() as f64;
        let mut bricks = Vec::new();
        for bytes in CACHE_SHARES.map(|share| share * cache) {
            if bytes < extraction::default_memory_limit().0 as f64 / 4.0 {
                let side = (bytes / bytes_a_voxel).cbrt().round() as usize;
                bricks.push(kernel::Bricks::random(
                    BrickShape::cube(side)?,
                    1.0,
                    settings.seed,
                ));
            }
        }
        let trials = bricks
            .iter()
            .map(|own| own.trial(Part::Cache, way.backend.clone(), product, None));
        let name = format!("{}: {}", Part::Cache, way.name());
        round.race(Race::new(name, "", trials.collect()))?;
    }
    Ok(())
}

/// The paper's default, every brick of side 64 multiplied: by SpMV, by SpMSpV, and by SpMV on one
/// thread. Beside them runs our own default, for its stages.
pub(super) fn claims(round: &mut Round, liver: &Subject, threads: usize) -> anyhow::Result<()> {
    let limit = extraction::default_memory_limit();
    let as_in_the_paper = |product| {
        let mut options = sprs(product)?.options(Some(BrickShape::cube(SIDE)?));
        options.skip_uniform = false;
        anyhow::Ok(options)
    };
    let bench = Bench::new(Part::PapersClaims, liver, threads)?;
    let mut trials = vec![
        bench.prepared(as_in_the_paper(Product::SpMV)?, limit),
        bench.prepared(as_in_the_paper(Product::SpMSpV)?, limit),
        bench.prepared(Options::default(), limit),
    ];
    if threads > 1 {
        let alone = Bench::new(Part::PapersClaims, liver, 1)?;
        trials.push(alone.prepared(as_in_the_paper(Product::SpMV)?, limit));
    }
    round.race(bench.race(trials))
}
