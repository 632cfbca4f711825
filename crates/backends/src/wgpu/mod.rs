//! Compute shaders on Vulkan, Metal or Direct3D 12: the bit-packed product, and the whole
//! extraction.

mod copies;
mod gpu;
mod mesher;
mod product;
mod readback;

use crate::backend::brick;
use crate::offload::{Lane, Limits, Mesher, Room, Route};
use crate::{Backend, BackendError, Footprint, Prepared, Product, Setup};
use bricksurf_lar::BrickShape;
use gpu::Gpu;
use std::sync::Arc;
use std::time::Duration;

#[derive(Default)]
pub(crate) struct Wgpu {
    /// The adapter's number; by default wgpu chooses.
    number: Option<usize>,
}

impl Wgpu {
    fn gpu(&self) -> Result<&'static Gpu, BackendError> {
        Gpu::shared(self.number)
    }

    fn is_software(&self) -> bool {
        self.gpu().is_ok_and(|gpu| gpu.is_software)
    }
}

impl Backend for Wgpu {
    fn name(&self) -> &str {
        "wgpu"
    }

    fn products(&self) -> &[Product] {
        &[Product::Shift]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok(self.gpu()?.description.clone())
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        Ok(Box::new(product::Shader::new(self.gpu()?, setup)?))
    }

    /// A software device pays for each voxel as a processor does, so it gains from skipping more.
    fn preferred_brick(&self, _: Product) -> BrickShape {
        if self.is_software() {
            brick(16, 8, 4)
        } else {
            brick(64, 8, 8)
        }
    }

    fn preferred_dense_brick(&self, _: Product) -> BrickShape {
        if self.is_software() {
            brick(64, 64, 64)
        } else {
            brick(64, 8, 8)
        }
    }

    fn footprint(&self, setup: &Setup) -> Footprint {
        product::footprint(setup, self.is_software())
    }

    fn mesher(&self) -> Option<&dyn Mesher> {
        Some(self)
    }

    fn devices(&self) -> Vec<String> {
        gpu::names()
    }

    fn on_device(&self, number: usize) -> Option<Arc<dyn Backend>> {
        Some(Arc::new(Wgpu {
            number: Some(number),
        }))
    }
}

impl Mesher for Wgpu {
    fn limits(&self) -> Result<Limits, BackendError> {
        Ok(mesher::limits(self.gpu()?))
    }

    fn lane(&self, room: Room) -> Result<Box<dyn Lane>, BackendError> {
        let gpu = self.gpu()?;
        let kernels = mesher::Kernels::shared(gpu, self.number)?;
        Ok(Box::new(mesher::ShaderLane::new(gpu, kernels, room)?))
    }

    fn time_copy(&self, route: Route, bytes: usize) -> Result<Option<Duration>, BackendError> {
        copies::time(self.gpu()?, route, bytes).map(Some)
    }
}
