//! Time against brick size.

use super::{Outcome, Way};
use crate::catalog::{Catalog, Entry};
use crate::engine::{Experiment, Race, Round, Schedule};
use crate::settings::{Settings, Usage};
use crate::subject::Subject;
use crate::trials::{Bench, extraction};
use bricksurf_backends::{Backends, Product};
use bricksurf_lar::BrickShape;
use bricksurf_machine::Bytes;
use bricksurf_report::names;
use bricksurf_volume::Shape;

/// With the report and the last race, the default sweep stays within five minutes.
const SECONDS: u32 = 285;
const QUICK_SECONDS: u32 = 30;
/// Multiplying every brick of the paper's 512³ block in every way takes over a minute a round. So
/// by default only the ways of its Figure 6a do that, and all do it on a block of half the side.
const ON_THE_WHOLE_BLOCK: [&str; 3] = ["bitpacked shift", "sprs spmv", "sprs spmm"];

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Skip {
    On,
    Off,
    Both,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    pub settings: Settings,

    /// Only these products [default: every product of each backend]
    #[arg(long, value_delimiter = ',')]
    products: Vec<Product>,

    /// Whether empty and full bricks skip the product [default: both on the first volume, off on
    /// the small block, and on for the rest; with --thorough, both]
    #[arg(long, value_enum)]
    skip: Option<Skip>,

    /// The bricks' sides [default: 4 to 128, doubling, and some that are no cubes; with --thorough,
    /// to 512]
    #[arg(long, value_delimiter = ',')]
    bricks: Vec<BrickShape>,

    /// The memory that one combination may take [default: a third of what is free]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Bytes>,

    /// The time after which close races get no more rounds [default: 285; 30 with --quick]
    #[arg(long, value_name = "N", conflicts_with_all = ["thorough", "repeats"])]
    seconds: Option<u32>,
}

/// The curves of one volume.
#[derive(Clone)]
pub(super) struct Sweep {
    pub ways: Vec<Way>,
    pub bricks: Vec<BrickShape>,
    /// The names of the ways that also run on bricks round their own choice, when they skip.
    pub shaped: Vec<String>,
    pub threads: usize,
    pub limit: Bytes,
}

fn is_cube(brick: BrickShape) -> bool {
    let [a, b, c] = brick.sides();
    a == b && b == c
}

/// Bricks that are no cubes, from a quarter to four times this one along each side.
fn shapes_round(brick: BrickShape) -> Vec<BrickShape> {
    let [a, b, c] = brick.sides();
    let mut shapes = Vec::new();
    for width in [a / 4, a / 2, a, 2 * a, 4 * a] {
        for height in [b / 4, b, 4 * b] {
            shapes.extend(
                [c / 2, c, 4 * c]
                    .into_iter()
                    .filter_map(|depth| BrickShape::new(width, height, depth).ok()),
            );
        }
    }
    shapes.retain(|&shape| !is_cube(shape));
    shapes
}

impl Sweep {
    /// All ways take turns. A cube races the other cubes of its way, and every brick races `auto`.
    pub fn measure(&self, round: &mut Round, subject: &Subject, skips: bool) -> anyhow::Result<()> {
        let bench = Bench::new(names::SWEEP, subject, self.threads)?;
        let counts_bricks = round.is_first();
        let mut trials = Vec::new();
        for way in &self.ways {
            let mut bricks = self.bricks.clone();
            if skips && self.shaped.contains(&way.name()) {
                bricks.extend(shapes_round(way.backend.preferred_brick(way.product)));
            }
            for brick in [None].into_iter().chain(bricks.into_iter().map(Some)) {
                let mut options = way.options(brick);
                options.skip_uniform = skips;
                let trial = bench.swept(options, self.limit, counts_bricks);
                trials.push(match brick {
                    Some(brick) if is_cube(brick) => trial
                        .in_league(format!("{} cubes", way.name()))
                        .in_league(way.name()),
                    _ => trial.in_league(way.name()),
                });
            }
        }
        let name = format!(
            "{}, skipping {}",
            subject.input.name,
            if skips { "on" } else { "off" }
        );
        // On a large volume the time is better spent on rounds.
        let laps = if subject.volume.size().voxels() < 1 << 24 {
            2
        } else {
            1
        };
        round.race(Race {
            name,
            checksum: &subject.input.sha256,
            laps,
            trials,
        })
    }
}

impl Args {
    /// Whether this is the default sweep, in which few ways multiply the whole block.
    fn spares_the_block(&self) -> bool {
        let Settings {
            quick,
            thorough,
            volumes,
            backends,
            ..
        } = &self.settings;
        !quick
            && !thorough
            && volumes.is_empty()
            && backends.is_empty()
            && self.products.is_empty()
            && self.skip.is_none()
    }

    fn volumes(&self, catalog: &Catalog) -> anyhow::Result<Vec<Entry>> {
        let settings = &self.settings;
        catalog.or_default(settings, || {
            let mut volumes = vec![catalog.synthetic(Shape::Block, settings.side())?];
            let livers = catalog.organs("liver", if settings.thorough { 20 } else { 2 });
            if livers.is_empty() || settings.quick || settings.thorough {
                volumes.push(catalog.synthetic(Shape::Vessels, settings.side())?);
            }
            if !settings.quick {
                volumes.extend(livers);
            }
            if self.spares_the_block() {
                volumes.push(catalog.synthetic(Shape::Block, settings.side() / 2)?);
            }
            Ok(volumes)
        })
    }

    fn sweep(&self, known: &Backends) -> anyhow::Result<Sweep> {
        let settings = &self.settings;
        let mut ways = Way::all(&settings.chosen(known)?)?;
        if let Some(product) = self
            .products
            .iter()
            .find(|&&product| ways.iter().all(|way| way.product != product))
        {
            let cause = format!(
                "none of the backends that were chosen and can run here has the product {product}"
            );
            return Err(Usage(cause).into());
        }
        ways.retain(|way| self.products.is_empty() || self.products.contains(&way.product));

        let largest = if settings.thorough {
            9
        } else {
            7 - u32::from(settings.quick)
        };
        let mut bricks = Vec::new();
        for &brick in &self.bricks {
            bricks.extend((!bricks.contains(&brick)).then_some(brick));
        }
        let mut shaped = Vec::new();
        if bricks.is_empty() {
            bricks = (2..=largest)
                .map(|power| BrickShape::cube(1 << power))
                .collect::<Result<_, _>>()?;
            let is_shaped =
                |name: &String| settings.thorough || *name == ways[0].name() || name == "sprs spmv";
            shaped = ways.iter().map(Way::name).filter(is_shaped).collect();
        }
        let limit = self.memory.unwrap_or_else(extraction::default_memory_limit);
        Ok(Sweep {
            ways,
            bricks,
            shaped,
            threads: settings.threads(),
            limit,
        })
    }

    /// Whether a volume skips, in each of its sweeps.
    fn skips(&self, is_first: bool, entry: &Entry) -> &'static [bool] {
        let usual = if is_first || self.settings.thorough {
            Skip::Both
        } else if self.spares_the_block() && entry.name.starts_with("block") {
            Skip::Off
        } else {
            Skip::On
        };
        match self.skip.unwrap_or(usual) {
            Skip::On => &[true],
            Skip::Off => &[false],
            Skip::Both => &[false, true],
        }
    }

    fn detail(&self, sweep: &Sweep) -> String {
        let listed = |words: Vec<String>| words.join(" ");
        let mut words = vec![format!(
            "bricks {}",
            listed(sweep.bricks.iter().map(BrickShape::to_string).collect())
        )];
        if !self.products.is_empty() {
            words.push(format!(
                "products {}",
                listed(self.products.iter().map(Product::to_string).collect())
            ));
        }
        words.extend(
            self.skip
                .map(|skip| format!("skipping {skip:?}").to_lowercase()),
        );
        words.extend(self.memory.map(|memory| format!("memory {memory}")));
        words.extend(self.seconds.map(|seconds| format!("{seconds} seconds")));
        words.join("; ")
    }
}

pub(crate) fn run(args: &Args, known: &Backends) -> Outcome {
    let settings = &args.settings;
    let catalog = Catalog::new(settings);
    let volumes = args.volumes(&catalog)?;
    let sweep = args.sweep(known)?;
    let seconds = args.seconds.unwrap_or(if settings.quick {
        QUICK_SECONDS
    } else {
        SECONDS
    });
    let schedule = Schedule {
        seconds: Some(seconds.into()),
        single_laps: 2,
        most_turns: 4,
        ..Schedule::new(1, 6, 40)
    };
    let experiment = Experiment {
        name: "bricksize",
        settings,
        detail: args.detail(&sweep),
        volumes: &volumes,
        schedule,
    };
    experiment.conduct(|round| {
        round.note(catalog.advice().filter(|_| settings.volumes.is_empty()))?;
        round.record_backends(&settings.chosen(known)?)?;
        for (place, entry) in volumes.iter().enumerate() {
            let Some(subject) = round.load(entry)? else {
                continue;
            };
            for &skips in args.skips(place == 0, entry) {
                let mut sweep = sweep.clone();
                if place == 0 && !skips && args.spares_the_block() {
                    sweep
                        .ways
                        .retain(|way| ON_THE_WHOLE_BLOCK.contains(&&way.name()[..]));
                }
                sweep.measure(round, &subject, skips)?;
            }
        }
        Ok(())
    })
}
