//! A backend with a known cost added to each brick, to see what that cost does to a curve.

use crate::engine::spin;
use bricksurf_backends::{Backend, BackendError, Footprint, Prepared, Product, Setup, Worker};
use bricksurf_lar::Chains;
use std::sync::Arc;

/// A backend, its prepared form or its worker, which spins for `seconds` before each brick's product.
pub(crate) struct Costly<T> {
    pub inner: T,
    pub seconds: f64,
}

impl Backend for Costly<Arc<dyn Backend>> {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn products(&self) -> &[Product] {
        self.inner.products()
    }

    fn device(&self) -> Result<String, BackendError> {
        self.inner.device()
    }

    fn footprint(&self, setup: &Setup) -> Footprint {
        self.inner.footprint(setup)
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        Ok(Box::new(Costly {
            inner: self.inner.prepare(setup)?,
            seconds: self.seconds,
        }))
    }
}

impl Prepared for Costly<Box<dyn Prepared>> {
    fn batch(&self) -> usize {
        self.inner.batch()
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(Box::new(Costly {
            inner: self.inner.worker()?,
            seconds: self.seconds,
        }))
    }
}

impl Worker for Costly<Box<dyn Worker + '_>> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        self.inner.encode(chains)
    }

    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        spin(self.seconds * chains.count() as f64);
        self.inner.multiply(chains, boundaries)
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.inner.decode(boundaries)
    }
}
