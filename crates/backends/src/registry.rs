//! Backends by name.

use crate::{Backend, BackendError, bitpacked, bitsliced, cuda, faer, graphblas, sprs, wgpu};
use std::sync::Arc;

/// A list of backends, whether or not they can run on this machine.
#[derive(Clone)]
pub struct Backends(Vec<Arc<dyn Backend>>);

impl Backends {
    /// The backends that come with bricksurf. No library or device is touched until one is used.
    pub fn builtin() -> Backends {
        Backends(vec![
            Backends::fastest(),
            Arc::new(bitsliced::Bitsliced),
            Arc::new(sprs::Sprs),
            Arc::new(faer::Faer),
            Arc::new(graphblas::GraphBlas),
            Arc::new(cuda::Cuda),
            Arc::new(wgpu::Wgpu),
        ])
    }

    /// The default backend, `bitpacked`.
    pub fn fastest() -> Arc<dyn Backend> {
        Arc::new(bitpacked::Bitpacked)
    }

    /// This list with one more backend, which replaces any of the same name.
    pub fn with(mut self, backend: impl Backend + 'static) -> Backends {
        self.0.retain(|known| known.name() != backend.name());
        self.0.push(Arc::new(backend));
        self
    }

    /// The backend of this name.
    pub fn get(&self, name: &str) -> Result<Arc<dyn Backend>, BackendError> {
        self.iter()
            .find(|backend| backend.name() == name)
            .cloned()
            .ok_or_else(|| {
                let names: Vec<_> = self.iter().map(|backend| backend.name()).collect();
                BackendError::Unsupported(format!(
                    "there is no backend `{name}`; there are {}",
                    names.join(", ")
                ))
            })
    }

    /// Every backend.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<dyn Backend>> {
        self.0.iter()
    }
}
