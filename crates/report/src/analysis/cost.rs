//! Why a sweep has its shape: the time as a sum of costs, each for a unit of work that can be
//! counted.

use super::curves::{self, Curve};
use super::groups::Group;
use super::least_squares::{Equation, non_negative};
use crate::{Run, stats};

/// The terms of the cost model, in the order of a point's units.
pub(crate) const TERMS: [&str; 9] = [
    "byte read",
    "face",
    "brick sorted",
    "brick multiplied",
    "voxel multiplied",
    "seam face",
    "voxel of a part-filled batch",
    "voxel beyond the inner cache",
    "voxel beyond the last cache",
];
const READ: usize = 0;
const FACE: usize = 1;
pub(crate) const BRICK: usize = 3;
pub(crate) const VOXEL: usize = 4;
pub(crate) const SEAM: usize = 5;
pub(crate) const LAST_CACHE: usize = 8;

pub(crate) type Units = [f64; TERMS.len()];

/// The share of an operator that a cache cannot hold.
fn beyond(cache: Option<f64>, operator: f64) -> f64 {
    cache.map_or(0.0, |cache| (1.0 - cache / operator).max(0.0))
}

/// The work of one point; `None` for samples that did not count their bricks.
pub(crate) fn units(run: &Run, group: &Group) -> Option<Units> {
    let count =
        |field: fn(&crate::Sample) -> Option<u64>| group.most(field).map(|count| count as f64);
    let input = run
        .inputs
        .iter()
        .find(|input| input.name == group.key.dataset)?;
    let [nx, ny, nz] = input.size.map(|side| side as f64);
    let [a, b, c] = curves::sides(group)?.map(|side| side as f64);
    let bricks = count(|sample| sample.bricks)?;
    let is_sparse = group.key.product.starts_with("spmsp");
    let voxels = if is_sparse {
        count(|sample| sample.entries)?
    } else {
        bricks * a * b * c
    };
    let skips = f64::from(group.key.skip == "on");
    let operator = count(|sample| sample.operator_bytes)?;
    let cache = |from_last: usize| {
        run.caches
            .iter()
            .rev()
            .nth(from_last)
            .map(|cache| cache.1 as f64)
    };
    Some([
        input.bytes()?,
        count(|sample| sample.triangles)? / 2.0,
        skips * (nx / a).ceil() * (ny / b).ceil() * (nz / c).ceil(),
        bricks,
        voxels,
        bricks * 2.0 * (a * b + b * c + c * a),
        // With skipping, each layer of bricks ends in a batch with lanes or threads to spare.
        skips * (nz / c).ceil() * a * b * c,
        voxels * beyond(cache(1), operator),
        voxels * beyond(cache(0), operator),
    ])
}

/// The seconds for a unit of each term, and how well they fit.
pub(crate) struct Model {
    pub costs: Units,
    pub points: usize,
    /// The median and the greatest share by which it misses a point.
    pub typical_miss: f64,
    pub greatest_miss: f64,
}

/// An equation whose error is a share of `whole`.
fn relative(units: Units, seconds: f64, whole: f64) -> Equation<{ TERMS.len() }> {
    Equation {
        units: units.map(|count| count / whole),
        seconds: seconds / whole,
    }
}

impl Model {
    fn fit(
        points: &[(Units, f64)],
        mut equations: Vec<Equation<{ TERMS.len() }>>,
    ) -> Option<Model> {
        equations.extend(
            points
                .iter()
                .map(|&(units, seconds)| relative(units, seconds, seconds)),
        );
        let mut model = Model {
            costs: non_negative(&equations),
            points: points.len(),
            typical_miss: 0.0,
            greatest_miss: 0.0,
        };
        let misses: Vec<_> = points
            .iter()
            .map(|(units, time)| (model.seconds(units) / time - 1.0).abs())
            .collect();
        model.typical_miss = stats::median(&misses)?;
        model.greatest_miss = misses.into_iter().fold(0.0, f64::max);
        Some(model)
    }

    /// Fits a model to the cubic bricks of all the curves of one backend and product. Returns
    /// `None` unless there are more points than free costs. Reading and faces cost the same at
    /// every side, so they are fixed by their own stages' times.
    pub fn of(run: &Run, curves: &[&Curve]) -> Option<Model> {
        let mut points = Vec::new();
        let mut stages = Vec::new();
        for group in curves.iter().flat_map(|curve| &curve.cubes.0) {
            let Some((units, seconds)) = units(run, group).zip(group.seconds()) else {
                continue;
            };
            let reading = group.mean(|sample| sample.stages.pack);
            let emitting = group.mean(|sample| Some(sample.stages.number? + sample.stages.emit?));
            for (term, stage) in [(READ, reading), (FACE, emitting)] {
                let mut alone = Units::default();
                alone[term] = units[term];
                stages.extend(
                    stage.map(|stage| relative(alone, stage / group.key.threads as f64, seconds)),
                );
            }
            points.push((units, seconds));
        }
        let model = Model::fit(&points, stages)?;
        (model.costs[FACE + 1..]
            .iter()
            .filter(|&&cost| cost > 0.0)
            .count()
            < points.len())
        .then_some(model)
    }

    pub fn seconds(&self, units: &Units) -> f64 {
        self.costs
            .iter()
            .zip(units)
            .map(|(cost, count)| cost * count)
            .sum()
    }
}
