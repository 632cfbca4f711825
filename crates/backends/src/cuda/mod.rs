//! NVIDIA GPUs, through cudarc. The driver, NVRTC and cuSPARSE are loaded when first needed, so the
//! build needs none of them.

mod batch_stream;
mod batches;
mod compiler;
mod context;
mod cusparse;
mod device;
mod libraries;
mod mesher;
mod mirror;
mod products;
mod semirings;

pub use compiler::{KERNELS, compile_to_ptx};
pub use context::{ContextGuard, new_pool};
pub use device::{compile_for_device, has_driver};

use crate::algebra::{Algebra, Kernel, Request, Semiring};
use crate::backend::brick;
use crate::offload::{Lane, Limits, Mesher, Room, Route};
use crate::{Backend, BackendError, Footprint, Prepared, Product, Setup};
use bricksurf_lar::BrickShape;
use context::InContext;
use device::Device;
use std::sync::Arc;
use std::time::Duration;

#[derive(Default)]
pub(crate) struct Cuda {
    /// The device's number. The driver puts the fastest device first.
    number: usize,
}

impl Cuda {
    fn opened(&self) -> Result<&'static Device, BackendError> {
        Device::shared(self.number)
    }
}

impl Backend for Cuda {
    fn name(&self) -> &str {
        "cuda"
    }

    fn products(&self) -> &[Product] {
        &[
            Product::Shift,
            Product::SpMM,
            Product::SpMV,
            Product::SpMSpM,
        ]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok(self.opened()?.description.clone())
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        let device = self.opened()?;
        Ok(InContext::new(&device.context, || {
            batches::Uploaded::new(device, setup)
        })?)
    }

    fn preferred_brick(&self, _: Product) -> BrickShape {
        brick(64, 16, 16)
    }

    fn footprint(&self, setup: &Setup) -> Footprint {
        batches::footprint(setup)
    }

    fn algebra(&self) -> Option<&dyn Algebra> {
        Some(self)
    }

    fn mesher(&self) -> Option<&dyn Mesher> {
        Some(self)
    }

    fn cuda_device(&self) -> Option<usize> {
        Some(self.number)
    }

    fn devices(&self) -> Vec<String> {
        device::names()
    }

    fn on_device(&self, number: usize) -> Option<Arc<dyn Backend>> {
        Some(Arc::new(Cuda { number }))
    }
}

impl Algebra for Cuda {
    fn has(&self, _: Product, _: Semiring) -> bool {
        true
    }

    fn prepare(&self, request: &Request) -> Result<Box<dyn Kernel>, BackendError> {
        let device = self.opened()?;
        Ok(InContext::new(&device.context, || {
            semirings::prepare(device, request)
        })?)
    }
}

impl Mesher for Cuda {
    fn limits(&self) -> Result<Limits, BackendError> {
        Ok(mesher::limits(self.opened()?))
    }

    fn lane(&self, room: Room) -> Result<Box<dyn Lane>, BackendError> {
        let device = self.opened()?;
        Ok(InContext::new(&device.context, || {
            mesher::StreamLane::new(device, room)
        })?)
    }

    fn time_copy(&self, route: Route, bytes: usize) -> Result<Option<Duration>, BackendError> {
        let device = self.opened()?;
        let _guard = context::enter(&device.context)?;
        mirror::time_copy(device, route, bytes).map(Some)
    }
}
