//! Backends by name.

use crate::plugin::Plugin;
use crate::{Backend, BackendError, bitpacked, bitsliced, cuda, faer, graphblas, sprs, wgpu};
use std::path::Path;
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
            Arc::new(cuda::Cuda::default()),
            Arc::new(wgpu::Wgpu::default()),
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

    /// Adds the backend of a shared library that implements `bricksurf_backend.h`, and returns it.
    /// The library stays loaded. One whose name is taken is refused, so that no plug-in stands in
    /// for another backend unseen.
    ///
    /// # Safety
    ///
    /// The library's code runs in this process, and must keep to that header.
    #[allow(unsafe_code)]
    pub unsafe fn load(&mut self, path: &Path) -> Result<Arc<dyn Backend>, BackendError> {
        let refuse = |cause| BackendError::Unavailable(format!("{}: {cause}", path.display()));
        // SAFETY: the caller vouches for the library.
        let plugin: Arc<dyn Backend> = Arc::new(unsafe { Plugin::load(path) }.map_err(refuse)?);
        if self.get(plugin.name()).is_ok() {
            return Err(refuse(format!(
                "there is a backend `{}` already; give it another name",
                plugin.name()
            )));
        }
        self.0.push(plugin.clone());
        Ok(plugin)
    }

    /// This list with each backend that has a choice [on one device](Backend::on_device).
    pub fn on_device(&self, number: usize) -> Backends {
        let moved =
            |backend: &Arc<dyn Backend>| backend.on_device(number).unwrap_or(backend.clone());
        Backends(self.iter().map(moved).collect())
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

    /// Every backend in the list.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<dyn Backend>> {
        self.0.iter()
    }
}
