//! Threads of our own, which survive a fork.

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::ThreadId;

pub struct Pool {
    pub threads: Arc<ThreadPool>,
    /// Whether the calling thread is one of the pool's threads.
    pub has_caller: bool,
}

#[derive(Clone, Copy, PartialEq)]
struct Caller {
    process: u32,
    thread: ThreadId,
    /// The threads that it asked for, or 0 for all cores.
    count: usize,
}

struct Kept {
    caller: Caller,
    threads: Arc<ThreadPool>,
}

/// The first caller becomes one of its pool's threads, so its calls wait for no other to wake. A
/// thread can join only one pool, for good.
static JOINED: OnceLock<Option<Kept>> = OnceLock::new();

/// The last pool of any other caller. A fork has none of its parent's threads, so it makes its own.
/// The lock is only taken under the GIL, so no fork finds it held.
static LAST: Mutex<Option<Kept>> = Mutex::new(None);

pub fn pool(count: Option<usize>) -> PyResult<Pool> {
    let caller = Caller {
        process: std::process::id(),
        thread: std::thread::current().id(),
        count: count.unwrap_or(0),
    };
    let builder = || ThreadPoolBuilder::new().num_threads(caller.count);
    let joined = JOINED.get_or_init(|| {
        let threads = builder().use_current_thread().build().ok()?.into();
        Some(Kept { caller, threads })
    });
    if let Some(joined) = joined.as_ref().filter(|joined| joined.caller == caller) {
        return Ok(Pool {
            threads: joined.threads.clone(),
            has_caller: true,
        });
    }
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    std::mem::forget(last.take_if(|last| last.caller.process != caller.process));
    let threads = match last
        .as_ref()
        .filter(|last| last.caller.count == caller.count)
    {
        Some(last) => last.threads.clone(),
        None => builder()
            .build()
            .map_err(|error| PyRuntimeError::new_err(error.to_string()))?
            .into(),
    };
    *last = Some(Kept {
        caller,
        threads: threads.clone(),
    });
    Ok(Pool {
        threads,
        has_caller: false,
    })
}
