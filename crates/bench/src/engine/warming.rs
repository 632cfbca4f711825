//! Waking the memory before a clock starts, so that no contender pays for the machine's sleep.

use bricksurf_machine::Buffer;
use rayon::prelude::*;
use std::time::{Duration, Instant};

/// Pages that were in use this recently are still the machine's own.
const STILL_AWAKE: Duration = Duration::from_millis(250);

/// Touches and frees memory. A virtual machine may have given idle pages back to its host, and the
/// next contender should not pay for fetching them.
#[derive(Default)]
pub(super) struct MemoryWaker {
    /// The most bytes a second that any pass reached.
    best_rate: f64,
    /// When memory was last woken, and how many bytes.
    woken: Option<(Instant, u64)>,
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
        let is_awake =
            |(when, woken): (Instant, u64)| bytes <= woken && when.elapsed() < STILL_AWAKE;
        if self.woken.is_some_and(is_awake) {
            return;
        }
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
        self.woken = Some((Instant::now(), bytes + bytes / 8));
    }
}
