//! Keeps the thread pool's threads from falling asleep between short passes.
//!
//! A rayon thread sleeps after a few microseconds without work. Waking it takes a good part of one
//! pass over an organ, above all in a virtual machine, and smoothing has some fifty passes.

use rayon::Yield;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A thread that has found no work for so long may sleep. So nothing here can wait for ever.
const PATIENCE: Duration = Duration::from_millis(3);

/// Takes the pool's work until `is_over`. Other programs get the core meanwhile.
fn linger(is_over: impl Fn() -> bool) {
    let mut idle_since = Instant::now();
    while !is_over() {
        match rayon::yield_now() {
            Some(Yield::Executed) => idle_since = Instant::now(),
            Some(Yield::Idle) if idle_since.elapsed() < PATIENCE => std::thread::yield_now(),
            _ => return,
        }
    }
}

/// Runs work of many passes inside the pool, while the idle threads watch for the next.
pub(crate) fn awake<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    let is_done = &AtomicBool::new(false);
    rayon::scope(|scope| {
        let own = rayon::current_thread_index();
        for _ in 1..rayon::current_num_threads() {
            scope.spawn(move |_| {
                if rayon::current_thread_index() != own {
                    linger(|| is_done.load(Relaxed));
                }
            });
        }
        let result = work();
        is_done.store(true, Relaxed);
        result
    })
}

/// Runs one pass of tasks on the thread pool. The calling thread stays awake until the last task
/// ends.
pub(crate) fn for_each<T: Send>(mut tasks: Vec<T>, work: impl Fn(T) + Sync) {
    // The same tasks go to the same threads as far as may be, for their caches.
    let Some(own) = tasks.pop() else { return };
    let left = &AtomicUsize::new(tasks.len());
    let work = &work;
    rayon::in_place_scope(|scope| {
        for task in tasks {
            scope.spawn(move |_| {
                work(task);
                left.fetch_sub(1, Relaxed);
            });
        }
        work(own);
        linger(|| left.load(Relaxed) == 0);
    });
}

#[test]
fn work_that_is_nested_or_panics_ends() {
    use rayon::prelude::*;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build();
    let pool = pool.unwrap();
    let total = AtomicUsize::new(0);
    let add = |task: usize| _ = total.fetch_add(task, Relaxed);
    let nested = |_| awake(|| for_each((1..=10).collect(), add));
    pool.install(|| (0..20).into_par_iter().for_each(nested));
    assert_eq!(total.load(Relaxed), 20 * 55);
    let failing = || awake(|| for_each(vec![0, 1, 2], |task| assert_ne!(task, 0, "as it should")));
    let failing = std::panic::AssertUnwindSafe(|| pool.install(failing));
    assert!(std::panic::catch_unwind(failing).is_err());
}
