//! Two experiments on why the paper's curve has its shape: a known cost that is added to each brick,
//! and operators of sizes round this machine's last cache.

use super::curves::{self, Curve};
use super::groups::{Group, Groups};
use crate::Part;
use crate::Run;
use crate::stats::Estimate;

/// A curve that was measured with a known cost added to each brick, on one thread.
pub(crate) struct WithCost<'s> {
    /// The seconds that were added to each brick.
    pub cost: f64,
    pub curve: Curve<'s>,
    /// For each side, the seconds without the cost plus the cost of its bricks. No time that was
    /// measured with a cost goes into them.
    pub predicted: Vec<(usize, f64)>,
}

impl<'s> WithCost<'s> {
    /// The curves by rising cost. The first has no cost, and is what the others are predicted from.
    pub fn all(groups: &Groups<'s>) -> Vec<WithCost<'s>> {
        let mut by_cost = groups
            .part(Part::AddedCost)
            .by(|group| group.key.brick_cost.unwrap_or(0.0));
        by_cost.sort_by(|a, b| a.0.total_cmp(&b.0));
        let Some((0.0, plain)) = by_cost.first().cloned() else {
            return Vec::new();
        };
        let plain = Curve::through(plain);
        let with_cost = |(cost, bricks)| WithCost {
            cost,
            curve: Curve::through(bricks),
            predicted: plain
                .cubes
                .0
                .iter()
                .filter_map(|cube| predict(cube, cost))
                .collect(),
        };
        by_cost.into_iter().map(with_cost).collect()
    }

    pub fn predicted_side(&self) -> Option<usize> {
        let least = self.predicted.iter().min_by(|a, b| a.1.total_cmp(&b.1));
        least.map(|&(side, _)| side)
    }

    /// The greatest share by which a measured time differs from its prediction.
    pub fn greatest_miss(&self) -> Option<f64> {
        self.predicted
            .iter()
            .filter_map(|&(side, seconds)| Some(self.curve.at(side)?.seconds()? / seconds))
            .map(|ratio| (ratio - 1.0).abs())
            .reduce(f64::max)
    }
}

fn predict(plain: &Group, cost: f64) -> Option<(usize, f64)> {
    let bricks = plain.most(|sample| sample.bricks)? as f64;
    Some((curves::side(plain.key)?, plain.seconds()? + bricks * cost))
}

/// How the time for a voxel grows when the operator grows about eightfold, as it does from side 64
/// to 128.
pub(crate) struct CacheSteps {
    /// The growth from an operator of half the last-level cache's size to one of four times that
    /// size.
    pub across: Estimate,
    /// The growth from a sixteenth of the last-level cache's size to half of it, which that cache
    /// cannot cause.
    pub within: Option<Estimate>,
}

pub(crate) fn operator_bytes(group: &Group) -> Option<f64> {
    Some(group.most(|sample| sample.operator_bytes)? as f64)
}

pub(crate) fn voxels(group: &Group) -> Option<f64> {
    Some(group.most(|sample| sample.cells)? as f64)
}

/// The brick whose operator has about this many bytes.
fn with_operator<'g, 's>(bricks: &'g Groups<'s>, bytes: f64) -> Option<&'g Group<'s>> {
    let is_near = |own: f64| (own / bytes).ln().abs() < 0.3;
    bricks
        .0
        .iter()
        .find(|group| operator_bytes(group).is_some_and(is_near))
}

impl CacheSteps {
    /// Finds the steps among the `bricks` of one product.
    pub fn of(run: &Run, bricks: &Groups) -> Option<CacheSteps> {
        let cache = run.caches.last()?.1 as f64;
        let step = |from: f64, to: f64| {
            let small = with_operator(bricks, from * cache)?;
            let large = with_operator(bricks, to * cache)?;
            let more_voxels = voxels(large)? / voxels(small)?;
            Some(
                large
                    .over(small)?
                    .estimate()
                    .map(|ratio| ratio / more_voxels),
            )
        };
        Some(CacheSteps {
            across: step(0.5, 4.0)?,
            within: step(1.0 / 16.0, 0.5),
        })
    }
}
