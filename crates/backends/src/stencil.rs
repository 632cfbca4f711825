//! A brick's ∂₃ as diagonals.

use crate::{BackendError, Footprint, Setup};
use bricksurf_lar::{BrickShape, bits};

/// Across each axis, a voxel's low face is on the boundary when the voxel differs from the one a
/// `step` behind it: `faces = chain ^ ((chain << step) & mask)`. The far walls are copies of the
/// last voxels.
pub(crate) struct Stencil {
    pub shape: BrickShape,
    pub steps: [usize; 3],
    /// For each axis, the voxels that have another behind them in the brick.
    pub masks: [Vec<u64>; 3],
}

impl Stencil {
    pub fn new(setup: &Setup) -> Result<Stencil, BackendError> {
        let not_a_brick =
            || BackendError::Unsupported("shifts apply only a brick's operator".into());
        let shape = setup.operator.brick().ok_or_else(not_a_brick)?;
        let [a, b, c] = shape.sides();
        let voxels = shape.voxels();
        let mask = |step: usize, period: usize| {
            let mut mask = vec![0; voxels.div_ceil(64)];
            (0..voxels)
                .step_by(period)
                .for_each(|start| bits::flip_run(&mut mask, start + step, period - step));
            mask
        };
        Ok(Stencil {
            shape,
            steps: [1, a, a * b],
            masks: [mask(1, a), mask(a, a * b), mask(a * b, a * b * c)],
        })
    }

    pub fn footprint(setup: &Setup) -> Footprint {
        let chain = setup.operator.columns().div_ceil(64) as u64 * 8;
        Footprint {
            operator: 3 * chain,
            worker: chain,
        }
    }
}
