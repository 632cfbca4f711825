//! What is done before a clock starts, so that no contender pays for the machine's sleep.

use bricksurf_machine::Buffer;
use rayon::{ThreadPool, prelude::*};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The longest that threads are woken for. The peers wake theirs for this long.
const PATIENCE: Duration = Duration::from_millis(8);
/// Threads that share a core cannot meet this often within that time.
const MEETINGS: usize = 2000;

/// Runs work on the pool, once each of its threads has a core. Linux can wake two threads on one core
/// and take milliseconds to part them; in real use, reading the volume has done that already.
pub(crate) fn awake<R: Send>(pool: &ThreadPool, work: impl FnOnce() -> R + Send) -> R {
    pool.install(|| {
        let start = Instant::now();
        let arrivals = AtomicUsize::new(0);
        rayon::broadcast(|thread| {
            for meeting in 1..=MEETINGS {
                arrivals.fetch_add(1, Relaxed);
                while arrivals.load(Relaxed) < meeting * thread.num_threads() && start.elapsed() < PATIENCE {}
            }
        });
        work()
    })
}

/// Touches and frees memory. A virtual machine may have given idle pages back to its host, and the next
/// contender should not pay for fetching them.
pub(super) fn wake_memory(bytes: u64) {
    let touch = || {
        let start = Instant::now();
        if let Ok(mut pages) = Buffer::<u8>::zeroed((bytes + bytes / 8) as usize) {
            pages
                .par_chunks_mut(2 << 20)
                .for_each(|chunk| chunk.iter_mut().step_by(4096).for_each(|byte| *byte = 1));
            std::hint::black_box(&pages);
        }
        start.elapsed().as_secs_f64()
    };
    // The host may be taking pages at this very moment; then passes differ in time.
    let mut last = touch();
    for _ in 0..6 {
        let seconds = touch();
        if (seconds / std::mem::replace(&mut last, seconds) - 1.0).abs() < 0.25 {
            break;
        }
    }
}
