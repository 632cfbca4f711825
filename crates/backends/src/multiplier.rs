//! A checked, prepared backend.

use crate::{Backend, BackendError, Prepared, Product, Setup, Traffic, Worker};
use bricksurf_lar::Chains;
use bricksurf_machine::ensure_memory;

/// A backend prepared for one operator.
pub struct Multiplier {
    prepared: Box<dyn Prepared>,
    rows: usize,
    columns: usize,
}

impl Multiplier {
    /// Checks that the backend can run here, has the product and fits in memory, and prepares it.
    pub fn new(backend: &dyn Backend, setup: &Setup) -> Result<Multiplier, BackendError> {
        let name = backend.name();
        let operator = setup.operator;
        let product = setup.product;
        let rows = operator.rows();
        let columns = operator.columns();
        let refuse = |cause: String| Err(BackendError::Unsupported(cause));
        if backend.products().is_empty() {
            return refuse(format!(
                "backend {name} has only products over semirings, so it extracts no surface"
            ));
        }
        if !backend.products().contains(&product) {
            return refuse(format!(
                "backend {name} has no product {product}; it has {}",
                Product::list(backend.products())
            ));
        }
        if operator.brick().is_none() && !product.takes_any_operator() {
            return refuse(format!(
                "backend {name} takes only a brick's operator for the product {product}"
            ));
        }
        if rows == 0 || columns == 0 {
            return refuse(format!("a {rows}×{columns} operator maps nothing"));
        }
        backend.device().map_err(|cause| {
            BackendError::Unavailable(format!("backend {name} cannot run here: {cause}"))
        })?;
        let footprint = backend.footprint(setup);
        ensure_memory(
            footprint
                .operator
                .saturating_add(footprint.worker.saturating_mul(setup.workers as u64)),
        )
        .map_err(|cause| {
            BackendError::TooLarge(format!("backend {name} {cause}; choose a smaller brick"))
        })?;
        Ok(Multiplier {
            prepared: backend.prepare(setup)?,
            rows,
            columns,
        })
    }

    /// The most chains that a worker takes at once.
    pub fn batch(&self) -> usize {
        self.prepared.batch().max(1)
    }

    /// The fewest chains that are worth a batch of their own.
    pub fn least_batch(&self) -> usize {
        self.prepared.least_batch().clamp(1, self.batch())
    }

    /// The bytes that all its products so far have moved to and from a device.
    pub fn traffic(&self) -> Traffic {
        self.prepared.traffic()
    }

    /// A worker, for callers that time the stages or multiply on several threads.
    pub fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        self.prepared.worker()
    }

    /// The product of the operator and any number of chains, on this thread.
    pub fn apply(&self, chains: &Chains) -> Result<Chains, BackendError> {
        self.apply_with(&mut *self.worker()?, chains)
    }

    pub(crate) fn apply_with(
        &self,
        worker: &mut dyn Worker,
        chains: &Chains,
    ) -> Result<Chains, BackendError> {
        if chains.cells() != self.columns {
            let cause = format!(
                "chains over {} cells do not fit {} columns",
                chains.cells(),
                self.columns
            );
            return Err(BackendError::Unsupported(cause));
        }
        let mut result = Chains::new(self.rows, chains.count());
        let batch = self.batch().min(chains.count()).max(1);
        let mut part = Chains::default();
        let mut boundaries = Chains::default();
        let stride = result.stride();
        for (from, to) in chains
            .words()
            .chunks(batch * chains.stride())
            .zip(result.words_mut().chunks_mut(batch * stride))
        {
            part.reset(self.columns, to.len() / stride);
            part.words_mut().copy_from_slice(from);
            boundaries.reset(self.rows, part.count());
            worker.encode(&part)?;
            worker.multiply(&part, &mut boundaries)?;
            worker.decode(&mut boundaries)?;
            to.copy_from_slice(boundaries.words());
        }
        Ok(result)
    }
}
