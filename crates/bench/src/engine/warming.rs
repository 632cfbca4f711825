//! What is done before a clock starts, so that no contender pays for the machine's sleep.

use bricksurf_machine::Buffer;
use rayon::{ThreadPool, prelude::*};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The longest that threads are woken for. The peers wake theirs for this long.
const PATIENCE: Duration = Duration::from_millis(8);
/// Threads that share a core cannot meet this often within that time.
const MEETINGS: usize = 2000;

/// Runs work on the pool, once each of its threads has a core. Linux can wake two threads on one
/// core and take milliseconds to part them; in real use, reading the volume has done that already.
pub(crate) fn awake<R: Send>(pool: &ThreadPool, work: impl FnOnce() -> R + Send) -> R {
    pool.install(|| {
        let start = Instant::now();
        let arrivals = AtomicUsize::new(0);
        rayon::broadcast(|thread| {
            for meeting in 1..=MEETINGS {
                arrivals.fetch_add(1, Relaxed);
                while arrivals.load(Relaxed) < meeting * thread.num_threads()
                    && start.elapsed() < PATIENCE
                {}
            }
        });
        work()
    })
}

/// Touches and frees memory. A virtual machine may have given idle pages back to its host, and the
/// next contender should not pay for fetching them.
#[derive(Default)]
pub(super) struct MemoryWaker {
    /// The most bytes a second that any pass reached.
    best_rate: f64,
}

/// Returns the bytes a second.
fn touch(bytes: u64) -> f64 {
    let start = Instant::now();
    if let Ok(mut pages) = Buffer::<u8>::zeroed(bytes as usize) {
        pages
            .par_chunks_mut(2 << 20)
            .for_each(|chunk| chunk.iter_mut().step_by(4096).for_each(|byte| *byte = 1));
        std::hint::black_box(&pages);
    }
    bytes as f64 / start.elapsed().as_secs_f64()
}

impl MemoryWaker {
    pub fn wake(&mut self, bytes: u64) {
        let mut last = 0.0;
        // The host may be taking pages at this very moment; then passes are slow, and differ.
        for _ in 0..7 {
            let rate = touch(bytes + bytes / 8);
            let is_quick = self.best_rate > 0.0 && rate > 0.6 * self.best_rate;
            if last > 0.0 {
                self.best_rate = self.best_rate.max(rate);
            }
            if bytes == 0 || is_quick || (rate / last - 1.0).abs() < 0.25 {
                break;
            }
            last = rate;
        }
    }
}
