//! Threads of our own, which survive a fork.

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::ThreadId;

/// Waking other threads takes longer than one takes for so many voxels or triangles.
const SMALL: usize = 1 << 16;

pub struct Pool {
    pub threads: Arc<ThreadPool>,
    /// Whether the calling thread is the pool's one thread.
    pub has_caller: bool,
}

struct Kept {
    process: u32,
    /// The threads that were asked for, or 0 for all cores.
    count: usize,
    threads: Arc<ThreadPool>,
}

/// The first caller that wants one thread becomes a pool by itself, so that it waits for no other to
/// wake. A thread can join only one pool, for good.
static JOINED: OnceLock<Option<(ThreadId, Arc<ThreadPool>)>> = OnceLock::new();

/// The last pool of any other call. A fork has none of its parent's threads, so it makes its own.
/// The lock is only taken under the GIL, so no fork finds it held.
static LAST: Mutex<Option<Kept>> = Mutex::new(None);

/// The threads for work on so many voxels or triangles, unless the caller names a number.
pub fn for_items(count: usize) -> Option<usize> {
    (count <= SMALL).then_some(1)
}

pub fn pool(count: Option<usize>) -> PyResult<Pool> {
    let count = count.unwrap_or(0);
    let builder = || ThreadPoolBuilder::new().num_threads(count);
    let caller = std::thread::current().id();
    let join = || Some((caller, builder().use_current_thread().build().ok()?.into()));
    if count == 1
        && let Some((joined, threads)) = JOINED.get_or_init(join)
        && *joined == caller
    {
        return Ok(Pool {
            threads: threads.clone(),
            has_caller: true,
        });
    }
    let process = std::process::id();
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    std::mem::forget(last.take_if(|last| last.process != process));
    let threads = match last.as_ref().filter(|last| last.count == count) {
        Some(last) => last.threads.clone(),
        None => builder()
            .build()
            .map_err(|error| PyRuntimeError::new_err(error.to_string()))?
            .into(),
    };
    *last = Some(Kept {
        process,
        count,
        threads: threads.clone(),
    });
    Ok(Pool {
        threads,
        has_caller: false,
    })
}
