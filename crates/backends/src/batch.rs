//! The sizes of a batch, for backends whose code has no bounds checks of its own.

use crate::BackendError;
use bricksurf_lar::{Chains, Operator};

/// What a prepared operator takes and gives.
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

    /// `count` is that of the batch's chains.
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
