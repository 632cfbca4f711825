//! The backends that jobs can name: the built-in ones, and the plug-ins that have been loaded.

use bricksurf::backend::Backends;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

struct Known {
    backends: Backends,
    /// Each plug-in's name, by its file.
    plugins: BTreeMap<PathBuf, String>,
}

/// The lock is taken only under the GIL, which a thread that forks holds. So no child inherits it
/// locked.
fn known(_: Python) -> MutexGuard<'static, Known> {
    static KNOWN: LazyLock<Mutex<Known>> = LazyLock::new(|| {
        Mutex::new(Known {
            backends: Backends::builtin(),
            plugins: BTreeMap::new(),
        })
    });
    KNOWN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn all(py: Python) -> Backends {
    known(py).backends.clone()
}

#[pyfunction]
pub fn backend_names(py: Python) -> Vec<String> {
    all(py)
        .iter()
        .map(|backend| backend.name().into())
        .collect()
}

/// The reason why a backend cannot run here, if there is one. Asking opens the backend's device.
#[pyfunction]
pub fn obstacle(py: Python, name: &str) -> Option<String> {
    let all = all(py);
    let backend = all.iter().find(|backend| backend.name() == name)?;
    py.detach(|| backend.device().err().map(|cause| cause.to_string()))
}

#[pyfunction]
pub fn has_cuda_driver() -> bool {
    bricksurf_backends::has_cuda_driver()
}

/// Returns its name. A file that is loaded already stays as it is.
#[pyfunction]
#[allow(unsafe_code)]
pub fn load_plugin(py: Python, path: PathBuf) -> PyResult<String> {
    let mut known = known(py);
    let file = path.canonicalize().unwrap_or(path.clone());
    if let Some(name) = known.plugins.get(&file) {
        return Ok(name.clone());
    }
    // SAFETY: the caller has named this library, to have it run.
    let loaded = unsafe { known.backends.load(&path) };
    let backend = loaded.map_err(|cause| PyOSError::new_err(cause.to_string()))?;
    known.plugins.insert(file, backend.name().into());
    Ok(backend.name().into())
}
