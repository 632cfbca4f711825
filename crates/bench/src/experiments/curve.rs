//! One curve of time against brick size. Each is a race of its own, so that its sides run moments
//! apart.

use super::Way;
use crate::engine::{Race, Round};
use crate::subject::Subject;
use crate::trials::{Bench, relay::Relay};
use bricksurf_backends::Backend;
use bricksurf_lar::BrickShape;
use bricksurf_machine::Bytes;
use bricksurf_report::Part;
use bricksurf_report::{Question, names};
use std::ops::RangeInclusive;
use std::sync::Arc;

/// The sides of the paper's Figure 6a.
pub(super) const PAPERS_SIDES: RangeInclusive<usize> = 8..=128;
/// No curve is extended past this side.
pub(super) const GREATEST_SIDE: usize = 512;

/// The paper's two curves on its own volume get this many times the time of another curve.
const HEADLINE_WEIGHT: f64 = 12.0;

/// The bricks of a curve.
#[derive(Clone)]
pub(super) enum Bricks {
    /// Exactly the bricks that the user has listed.
    Given(Vec<BrickShape>),
    /// The cubes whose sides are the powers of two in this range, and as many beyond either end as it
    /// takes to have the optimum inside.
    Extending(RangeInclusive<usize>),
}

#[derive(Clone)]
pub(super) struct Curve {
    pub way: Way,
    pub bricks: Bricks,
    /// Whether empty and full bricks skip the product.
    pub skips: bool,
    /// Whether the backend's own choice of brick runs too.
    pub has_auto: bool,
    /// Whether bricks round that choice which are no cubes are surveyed too.
    pub has_shapes: bool,
    /// The seconds that the way's backend adds to each brick, if it is one that does.
    pub brick_cost: Option<f64>,
    /// The memory that one combination may take.
    pub limit: Bytes,
}

fn is_cube(brick: BrickShape) -> bool {
    let [a, b, c] = brick.sides();
    a == b && b == c
}

/// The cubes whose sides are the powers of two in a range.
pub(super) fn cubes(sides: RangeInclusive<usize>) -> Vec<BrickShape> {
    (0..=sides.end().ilog2())
        .map(|power| 1 << power)
        .filter(|side| sides.contains(side))
        .filter_map(|side| BrickShape::cube(side).ok())
        .collect()
}

/// Bricks that are no cubes, from a quarter to four times this one along each side.
fn shapes_round(brick: BrickShape) -> Vec<BrickShape> {
    let [a, b, c] = brick.sides();
    let mut shapes = Vec::new();
    for width in [a / 4, a / 2, a, 2 * a, 4 * a] {
        for height in [b / 4, b, 4 * b] {
            for depth in [c / 2, c, 4 * c] {
                shapes.extend(BrickShape::new(width, height, depth).ok());
            }
        }
    }
    shapes.retain(|&shape| !is_cube(shape));
    shapes
}

impl Bricks {
    /// Extending from these sides, unless `--repeats` has fixed how much is measured.
    pub fn starting_with(sides: RangeInclusive<usize>, repeats: Option<u16>) -> Bricks {
        match repeats {
            Some(_) => Bricks::Given(cubes(sides)),
            None => Bricks::Extending(sides),
        }
    }

    /// The bricks that are measured in any case.
    pub fn first(&self) -> Vec<BrickShape> {
        match self {
            Bricks::Given(bricks) => bricks.clone(),
            Bricks::Extending(sides) => cubes(sides.clone()),
        }
    }

    /// Every cube that may be measured on a volume, by rising side.
    fn possible_cubes(&self, subject: &Subject) -> Vec<BrickShape> {
        match self {
            Bricks::Given(bricks) => {
                let mut cubes: Vec<_> =
                    bricks.iter().copied().filter(|&own| is_cube(own)).collect();
                cubes.sort_by_key(|cube| cube.voxels());
                cubes
            }
            Bricks::Extending(sides) => {
                let longest = subject.input.size.into_iter().max().unwrap_or(1);
                cubes(
                    1..=longest
                        .next_power_of_two()
                        .min(GREATEST_SIDE)
                        .max(*sides.end()),
                )
            }
        }
    }
}

impl Curve {
    /// A curve as in the paper: cubes alone, and every brick multiplied.
    pub fn as_in_the_paper(way: Way, bricks: Bricks, limit: Bytes) -> Curve {
        Curve {
            way,
            bricks,
            skips: false,
            has_auto: false,
            has_shapes: false,
            brick_cost: None,
            limit,
        }
    }

    /// Measures the curve of the design of the paper's own program, with this many worker processes.
    pub fn measure_relay(
        round: &mut Round,
        subject: &Subject,
        bricks: Bricks,
        processes: usize,
        limit: Bytes,
    ) -> anyhow::Result<()> {
        let backend: Arc<dyn Backend> = Arc::new(Relay::new(processes)?);
        round.record_backends(std::slice::from_ref(&backend))?;
        let product = backend.products()[0];
        let bench = Bench {
            is_watched: false,
            ..Bench::new(Part::Sweep, subject, 1)?
        };
        Curve::as_in_the_paper(Way { backend, product }, bricks, limit).measure(round, &bench)
    }

    /// The name of this curve's race on a bench.
    pub fn race_name(&self, bench: &Bench) -> String {
        let condition = match self.brick_cost {
            Some(seconds) => format!("{seconds:.2e} s added to each brick"),
            None if self.skips => "skipping on".into(),
            None => "skipping off".into(),
        };
        format!(
            "{}, {condition}: {}",
            bench.subject.input.name,
            self.way.name()
        )
    }

    pub fn measure(&self, round: &mut Round, bench: &Bench) -> anyhow::Result<()> {
        let name = self.race_name(bench);
        let first = self.bricks.first();
        let cubes = self.bricks.possible_cubes(bench.subject);
        let mut shapes: Vec<_> = first.iter().copied().filter(|&own| !is_cube(own)).collect();
        if self.has_shapes {
            shapes.extend(shapes_round(
                self.way.backend.preferred_brick(self.way.product),
            ));
        }

        let mut trials = Vec::new();
        let mut enter = |brick: Option<BrickShape>| {
            let mut options = self.way.options(brick);
            options.skip_uniform = self.skips;
            let mut key = bench.key_for(&options);
            key.brick_cost = self.brick_cost;
            let is_new = round
                .history
                .first_seconds(&name, |known| *known == key)
                .is_none();
            trials.push(bench.swept(key.clone(), options, self.limit, is_new));
            key
        };
        let auto = Vec::from_iter(self.has_auto.then(|| enter(None)));
        let points: Vec<_> = cubes.iter().map(|&cube| enter(Some(cube))).collect();
        let shapes: Vec<_> = shapes.into_iter().map(|shape| enter(Some(shape))).collect();

        let start = cubes
            .iter()
            .take_while(|cube| !first.contains(cube))
            .count();
        let count = cubes.iter().filter(|cube| first.contains(cube)).count();
        let race = Race::new(name, &bench.subject.input.sha256, trials)
            .asking(Question::Optimum {
                points,
                first: start..start + count,
            })
            .asking(Question::Survey { among: auto })
            .asking(Question::Survey { among: shapes });
        let is_the_papers =
            self.way.name() == names::PAPERS_METHOD || self.way.backend.name() == names::RELAY;
        let is_figure_6a = is_the_papers && !self.skips && bench.subject.input.name == "block-512";
        round.race(if is_figure_6a {
            race.weighing(HEADLINE_WEIGHT)
        } else {
            race
        })
    }
}
