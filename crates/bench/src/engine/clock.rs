//! Timing work, with the threads awake and with an eye on who else wants their cores.

use super::waiting::{self, Watch};
use rayon::ThreadPool;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The longest that threads are woken for. The peers wake theirs for this long.
const PATIENCE: Duration = Duration::from_millis(8);
/// Threads that share a core cannot meet this often within that time.
const MEETINGS: usize = 2000;
/// A spinning thread that reads the clock this much later has lost its core in between.
const INTERRUPTION: Duration = Duration::from_micros(50);

/// How long some work took.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    pub seconds: f64,
    /// The share of that time in which the threads were ready but had no core, where the system
    /// says.
    pub waited: Option<f64>,
}

/// The work's result, and its seconds.
pub(crate) fn timed<R>(work: impl FnOnce() -> R) -> (R, f64) {
    let start = Instant::now();
    let result = work();
    (result, start.elapsed().as_secs_f64().max(1e-9))
}

/// Returns once each thread of the current pool has a core, with what `near_the_end` gave on each.
/// Linux can wake two threads on one core and take milliseconds to part them; in real use, reading
/// the volume has done that already.
fn wake<T: Send>(near_the_end: impl Fn() -> T + Sync) -> Vec<T> {
    let start = Instant::now();
    let arrivals = AtomicUsize::new(0);
    rayon::broadcast(|thread| {
        let meet = |meeting: usize| {
            arrivals.fetch_add(1, Relaxed);
            while arrivals.load(Relaxed) < meeting * thread.num_threads()
                && start.elapsed() < PATIENCE
            {}
        };
        (1..MEETINGS).for_each(meet);
        let result = near_the_end();
        meet(MEETINGS);
        result
    })
}

/// Runs work on the pool, once each of its threads has a core.
pub(crate) fn awake<R: Send>(pool: &ThreadPool, work: impl FnOnce() -> R + Send) -> R {
    pool.install(|| {
        wake(|| ());
        work()
    })
}

/// Times work on the pool, once each of its threads has a core.
pub(crate) fn clock<R: Send>(pool: &ThreadPool, work: impl FnOnce() -> R + Send) -> (R, Timing) {
    pool.install(|| {
        let stolen = waiting::stolen_seconds();
        let watches = wake(Watch::this_thread);
        let (result, seconds) = timed(work);
        let waited = waiting::share(watches, stolen, seconds);
        (result, Timing { seconds, waited })
    })
}

/// Keeps this thread busy for a known time. Time in which it has no core does not count, so this
/// behaves as real work does.
pub(crate) fn spin(seconds: f64) {
    let mut left = Duration::from_secs_f64(seconds);
    let mut last = Instant::now();
    while !left.is_zero() {
        let now = Instant::now();
        left = left.saturating_sub((now - last).min(INTERRUPTION));
        last = now;
    }
}
