//! Work without the GIL, on threads of our own, whose failures become exceptions.

use bricksurf::{ExtractError, FileError, MeshError, VolumeError};
use pyo3::exceptions::{PyFileNotFoundError, PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::ThreadId;

pub enum Failure {
    Value(String),
    Memory(String),
    Runtime(String),
    File(FileError),
}

impl Failure {
    pub fn value(cause: impl ToString) -> Failure {
        Failure::Value(cause.to_string())
    }
}

macro_rules! failures {
    ($($error:ident),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Failure {
                if matches!(error, $error::Memory(_)) { Failure::Memory(error.to_string()) } else { Failure::value(error) }
            }
        }
    )*};
}
failures!(MeshError, VolumeError);

impl From<ExtractError> for Failure {
    fn from(error: ExtractError) -> Failure {
        match error {
            ExtractError::Mesh(error) => error.into(),
            ExtractError::Volume(error) => error.into(),
            ExtractError::Memory(_) => Failure::Memory(error.to_string()),
            ExtractError::Backend(_) => Failure::Runtime(error.to_string()),
            _ => Failure::value(error),
        }
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Failure {
        Failure::File(error)
    }
}

/// An input that is not there is told from one that cannot be read.
pub fn of_input(error: PyErr, path: &std::path::Path, py: Python) -> PyErr {
    let is_absent =
        error.is_instance_of::<PyOSError>(py) && !bricksurf_formats::exists(path) && !path.exists();
    if is_absent { PyFileNotFoundError::new_err(error.value(py).to_string()) } else { error }
}

/// A process, one of its threads, and the threads that it asked for.
type Caller = (u32, ThreadId, usize);

/// The first caller becomes one of its pool's threads, so its calls wait for no other to wake. A thread can
/// join only one pool, for good.
static JOINED: OnceLock<(Caller, Option<Arc<ThreadPool>>)> = OnceLock::new();

/// The last pool of any other caller, with its process and its threads. A fork has none of its parent's
/// threads, so it makes its own. The lock is only taken under the GIL, so no fork finds it held.
static POOL: Mutex<Option<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(None);

fn pool(threads: Option<usize>) -> PyResult<Arc<ThreadPool>> {
    if threads.is_some_and(|threads| !(1..=4096).contains(&threads)) {
        return Err(PyValueError::new_err("threads runs from 1 to 4096"));
    }
    let (process, threads) = (std::process::id(), threads.unwrap_or(0));
    let (builder, caller) =
        (|| ThreadPoolBuilder::new().num_threads(threads), (process, std::thread::current().id(), threads));
    let (first_caller, joined) =
        JOINED.get_or_init(|| (caller, builder().use_current_thread().build().ok().map(Arc::new)));
    if let Some(pool) = joined.as_ref().filter(|_| *first_caller == caller) {
        return Ok(pool.clone());
    }
    let mut kept = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    std::mem::forget(kept.take_if(|(owner, ..)| *owner != process));
    if let Some((.., pool)) = kept.as_ref().filter(|(_, count, _)| *count == threads) {
        return Ok(pool.clone());
    }
    let pool = builder().build().map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
    Ok(kept.insert((process, threads, pool.into())).2.clone())
}

pub fn detached<R: Send>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce() -> Result<R, Failure> + Send,
) -> PyResult<R> {
    let pool = pool(threads)?;
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(|| pool.install(work))));
    outcome
        .unwrap_or_else(|_| {
            Err(Failure::Runtime("an internal error in bricksurf, or the array changed meanwhile".into()))
        })
        .map_err(|failure| match failure {
            Failure::Value(text) => PyValueError::new_err(text),
            Failure::Memory(text) => PyMemoryError::new_err(text),
            Failure::Runtime(text) => PyRuntimeError::new_err(text),
            Failure::File(error) => PyOSError::new_err(error.to_string()),
        })
}
