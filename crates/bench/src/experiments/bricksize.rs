//! Time against brick size: which curves the sweep has, on which volumes.

use super::curve::{Bricks, Curve, GREATEST_SIDE, PAPERS_SIDES};
use super::{Outcome, Way};
use crate::catalog::{Catalog, Entry};
use crate::engine::{Experiment, Round, Schedule};
use crate::settings::{Settings, Usage};
use crate::subject::Subject;
use crate::trials::{Bench, extraction};
use bricksurf_backends::Backends;
use bricksurf_lar::BrickShape;
use bricksurf_machine::Bytes;
use bricksurf_report::Part;
use bricksurf_report::names;
use bricksurf_volume::Shape;

/// The sweep's time limit. With the report and the last race, the default sweep stays within five
/// minutes.
const SECONDS: u32 = 285;
const QUICK_SECONDS: u32 = 30;
/// `bench-self` sets this variable to a backend and product, such as `sprs spmv`, whose code is
/// then to run slower.
pub(super) const SLOWED: &str = "BRICKSURF_SLOWED";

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

    /// Whether empty and full bricks skip the product [default: both on the first volume, and on
    /// for the rest; with --thorough, both]
    #[arg(long, value_enum)]
    skip: Option<Skip>,

    /// Only these bricks [default: sides 4 to 128, doubling, further while the fastest is at an end,
    /// and some bricks that are no cubes; with --thorough, sides to 512]
    #[arg(long, value_delimiter = ',')]
    bricks: Vec<BrickShape>,

    /// The memory that one combination may take [default: a third of what is free]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Bytes>,

    /// The time after which open questions get no more rounds [default: 285; 30 with --quick]
    #[arg(long, value_name = "N", conflicts_with_all = ["thorough", "repeats"])]
    seconds: Option<u32>,
}

fn is_block(name: &str) -> bool {
    name.starts_with("block-")
}

impl Args {
    /// Whether this is the default sweep. Every way on the paper's 512³ block would take most of its
    /// time, so there only `sprs` and `bitpacked` run.
    fn spares_the_block(&self) -> bool {
        let settings = &self.settings;
        !settings.quick
            && !settings.thorough
            && settings.volumes.is_empty()
            && settings.backends.is_empty()
            && settings.products.is_empty()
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
            Ok(volumes)
        })
    }

    fn ways(&self, known: &Backends) -> anyhow::Result<Vec<Way>> {
        let ways = Way::all(&self.settings.chosen(known)?)?;
        if let Some(product) = self
            .settings
            .products
            .iter()
            .find(|&&product| ways.iter().all(|way| way.product != product))
        {
            let cause = format!(
                "none of the backends that were chosen and can run here has the product {product}"
            );
            return Err(Usage(cause).into());
        }
        Ok(ways)
    }

    /// The bricks that were asked for, or else the cubes from this side on.
    fn bricks(&self, least_side: usize) -> Bricks {
        let settings = &self.settings;
        if !self.bricks.is_empty() {
            let mut bricks = Vec::new();
            for &brick in &self.bricks {
                bricks.extend((!bricks.contains(&brick)).then_some(brick));
            }
            return Bricks::Given(bricks);
        }
        let greatest_side = match (settings.thorough, settings.quick) {
            (true, _) => GREATEST_SIDE,
            (_, true) => 64,
            _ => 128,
        };
        Bricks::starting_with(least_side..=greatest_side, settings.repeats)
    }

    /// Whether a volume skips, in each of its sets of curves.
    fn skips(&self, is_first: bool) -> &'static [bool] {
        let usual = if is_first || self.settings.thorough {
            Skip::Both
        } else {
            Skip::On
        };
        match self.skip.unwrap_or(usual) {
            Skip::On => &[true],
            Skip::Off => &[false],
            Skip::Both => &[false, true],
        }
    }
}

struct Sweep<'a> {
    args: &'a Args,
    ways: Vec<Way>,
    volumes: Vec<Entry>,
    limit: Bytes,
    /// The way whose code runs slower on purpose.
    slowed: Option<String>,
}

impl Sweep<'_> {
    fn detail(&self) -> String {
        let args = self.args;
        let bricks = Vec::from_iter(args.bricks(4).first().iter().map(BrickShape::to_string));
        let words = [
            Some(format!("bricks {}", bricks.join(" "))),
            args.skip
                .map(|skip| format!("skipping {skip:?}").to_lowercase()),
            args.memory.map(|memory| format!("memory {memory}")),
            args.seconds.map(|seconds| format!("{seconds} seconds")),
            self.slowed
                .as_ref()
                .map(|way| format!("{way} slowed on purpose")),
        ];
        Vec::from_iter(words.into_iter().flatten()).join("; ")
    }

    /// Whether a volume gets the extras: the bricks that are no cubes, and a software device. That
    /// is the first after the block, or each under `--thorough`.
    fn gets_extras(&self, name: &str) -> bool {
        let featured = self.volumes.iter().find(|entry| !is_block(&entry.name));
        self.args.settings.thorough || featured.unwrap_or(&self.volumes[0]).name == name
    }

    /// Measures the curves of one volume and one choice of skipping.
    fn measure(&self, round: &mut Round, subject: &Subject, skips: bool) -> anyhow::Result<()> {
        let args = self.args;
        let settings = &args.settings;
        let name = &subject.input.name;
        let is_figure_6a = *name == self.volumes[0].name && is_block(name) && !skips;
        if is_figure_6a && settings.backends.is_empty() && settings.products.is_empty() {
            let bricks = args.bricks(*PAPERS_SIDES.start());
            Curve::measure_relay(round, subject, bricks, settings.threads(), self.limit)?;
        }
        let bench = Bench::new(Part::Sweep, subject, settings.threads())?;
        let wanted = |way: &&Way| round.wants(way.backend.name(), &way.product.to_string(), "gf2");
        for (place, way) in Vec::from_iter(self.ways.iter().filter(wanted))
            .into_iter()
            .enumerate()
        {
            let backend = way.backend.name();
            let is_spared = is_block(name)
                && args.spares_the_block()
                && !["sprs", "bitpacked"].contains(&backend);
            let is_unasked = settings.backends.is_empty() && round.is_software(backend);
            if is_spared {
                round.leave_out(
                    backend,
                    &format!("on {name} it would take most of the time; --thorough runs it"),
                );
                continue;
            }
            if is_unasked && !self.gets_extras(name) {
                round.leave_out(
                    backend,
                    "a software device runs on one volume, unless --backends names it",
                );
                continue;
            }
            let is_shaped = settings.thorough || place == 0 || way.name() == names::PAPERS_METHOD;
            let curve = Curve {
                skips,
                has_auto: true,
                has_shapes: skips && is_shaped && args.bricks.is_empty() && self.gets_extras(name),
                ..Curve::as_in_the_paper(way.clone(), args.bricks(4), self.limit)
            };
            curve.measure(round, &self.slowing(way, &bench))?;
        }
        if skips && self.gets_extras(name) && settings.repeats.is_none() {
            self.race_the_best(round, subject)?;
        }
        Ok(())
    }

    /// Curves run seconds apart, so their times compare poorly. Each backend's best product and brick
    /// therefore meet in a race of their own.
    fn race_the_best(&self, round: &mut Round, subject: &Subject) -> anyhow::Result<()> {
        let bench = Bench::new(Part::BestOfEach, subject, self.args.settings.threads())?;
        let mut trials = Vec::new();
        for way in &self.ways {
            // The many bricks that are no cubes are timed too briefly to choose among, so the best cube
            // and the backend's own choice stand for them.
            let best_cube = round.history.fastest_screened(|key| {
                key.part == Part::Sweep
                    && key.skip == "on"
                    && key.dataset == subject.input.name
                    && key.contender == way.backend.name()
                    && key.brick.parse::<usize>().is_ok()
            });
            let Some(key) = best_cube.filter(|key| key.product == way.product.to_string()) else {
                continue;
            };
            let bench = self.slowing(way, &bench);
            for options in [None, key.brick.parse().ok()].map(|brick| way.options(brick)) {
                trials.push(bench.swept(bench.key_for(&options), options, self.limit, false));
            }
        }
        if trials
            .iter()
            .all(|trial| trial.key.contender == trials[0].key.contender)
        {
            return Ok(());
        }
        round.race(bench.race(trials).weighing(3.0))
    }

    /// The bench for one way, which slows that way if `bench-self` has asked for it.
    fn slowing<'b>(&self, way: &Way, bench: &Bench<'b>) -> Bench<'b> {
        Bench {
            is_slowed: self.slowed == Some(way.name()),
            ..bench.clone()
        }
    }
}

pub(crate) fn run(args: &Args, known: &Backends) -> Outcome {
    let settings = &args.settings;
    let catalog = Catalog::new(settings);
    let sweep = Sweep {
        args,
        volumes: args.volumes(&catalog)?,
        ways: args.ways(known)?,
        limit: args.memory.unwrap_or_else(extraction::default_memory_limit),
        slowed: std::env::var(SLOWED).ok(),
    };
    let usual = if settings.quick {
        QUICK_SECONDS
    } else {
        SECONDS
    };
    let experiment = Experiment {
        name: "bricksize",
        settings,
        detail: sweep.detail(),
        volumes: &sweep.volumes,
        schedule: Schedule::new(1, 4, 40).within(args.seconds.unwrap_or(usual).into()),
    };
    experiment.conduct(|round| {
        round.note(catalog.advice().filter(|_| settings.volumes.is_empty()))?;
        round.record_backends(&settings.chosen(known)?)?;
        for (place, entry) in sweep.volumes.iter().enumerate() {
            let Some(subject) = round.load(entry)? else {
                continue;
            };
            for &skips in args.skips(place == 0) {
                sweep.measure(round, &subject, skips)?;
            }
        }
        Ok(())
    })
}
