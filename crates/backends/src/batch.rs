//! The sizes of a device's batches, and their checks for code that has none of its own.

use crate::backend::batch_of;
use crate::{BackendError, Setup};
use bricksurf_lar::{Chains, Operator};

/// Cells that fill a large GPU: a word of faces for each of 1.5 million threads.
const FILLING_CELLS: usize = 1 << 24;

/// Counts of chains that suit a device.
#[derive(Clone, Copy)]
pub(crate) struct Batches {
    /// The number of chains that keep the device busy. A batch is never split into smaller parts.
    pub least: usize,
    pub most: usize,
    /// The number of chains that each worker should have room for.
    pub share: usize,
}

impl Batches {
    /// Most of a slab's bricks are skipped, so a GPU takes many times what fills it. But where the
    /// amount of work is not known, as under a budget, the footprint must hold for any.
    pub fn of(setup: &Setup, is_gpu: bool) -> Batches {
        let filling = batch_of(FILLING_CELLS, setup.operator);
        let most = match setup.chains {
            Some(_) if is_gpu => batch_of(16 * FILLING_CELLS, setup.operator),
            _ => filling,
        };
        let share = setup.chains.map_or(most, |chains| {
            let even = chains.div_ceil(setup.workers.max(1));
            even.clamp(filling, most).min(chains).max(1)
        });
        Batches {
            least: if is_gpu { filling } else { 1 },
            most,
            share,
        }
    }

    /// Cuts the batches down for a device that has room for only `fitting` chains.
    pub fn within(self, fitting: usize) -> Batches {
        Batches {
            least: self.least.min(fitting),
            most: self.most.min(fitting),
            share: self.share.min(fitting),
        }
    }

    /// The workers whose memory is worth taking ahead.
    pub fn workers(self, setup: &Setup) -> usize {
        setup
            .workers
            .min(setup.chains.unwrap_or(0).div_ceil(self.least))
    }
}

/// The sizes of the chains that a prepared operator takes, and of the boundaries that it gives.
#[derive(Clone, Copy)]
pub(crate) struct BatchShape {
    pub rows: usize,
    pub columns: usize,
    /// The most chains.
    pub most: usize,
}

impl BatchShape {
    pub fn new(operator: &Operator, most: usize) -> BatchShape {
        BatchShape {
            rows: operator.rows(),
            columns: operator.columns(),
            most,
        }
    }

    pub fn check_chains(self, chains: &Chains) -> Result<(), BackendError> {
        if chains.cells() == self.columns && (1..=self.most).contains(&chains.count()) {
            return Ok(());
        }
        Err(BackendError::Unsupported(format!(
            "a batch is 1 to {} chains over {} cells, and not {} over {}",
            self.most,
            self.columns,
            chains.count(),
            chains.cells()
        )))
    }

    /// Checks that `boundaries` can hold the product of a batch of `count` chains.
    pub fn check_boundaries(self, boundaries: &Chains, count: usize) -> Result<(), BackendError> {
        if boundaries.cells() == self.rows && boundaries.count() == count && count > 0 {
            return Ok(());
        }
        Err(BackendError::Unsupported(format!(
            "the batch in hand has {count} boundaries over {} cells, and not {} over {}",
            self.rows,
            boundaries.count(),
            boundaries.cells()
        )))
    }

    /// Both, for a batch of which `count` chains were encoded.
    pub fn check(
        self,
        chains: &Chains,
        boundaries: &Chains,
        count: usize,
    ) -> Result<(), BackendError> {
        self.check_chains(chains)?;
        self.check_boundaries(boundaries, chains.count())?;
        self.check_boundaries(boundaries, count)
    }
}
