//! How long threads were ready to run but had no core, because other work had it.
//!
//! Linux counts each thread's time in a run queue, and the time that a virtual machine's host took
//! away. Other systems give no answer here, and then no run is known to be disturbed.

use std::fs::{self, File};
use std::io::{Read, Seek};

/// `/proc/stat` counts in hundredths of a second on every processor that Rust builds for.
const TICKS_A_SECOND: f64 = 100.0;

/// One thread's count of its waiting, from a moment on.
pub(super) struct Watch {
    schedstat: File,
    queued: f64,
    /// The processor time of the whole process at that moment.
    process: f64,
}

/// The seconds in a run queue: the second number of a thread's `schedstat`, in nanoseconds.
fn queued_seconds(mut schedstat: &File) -> Option<f64> {
    let mut text = String::new();
    schedstat.rewind().ok()?;
    schedstat.read_to_string(&mut text).ok()?;
    Some(text.split(' ').nth(1)?.parse::<f64>().ok()? / 1e9)
}

#[cfg(target_os = "linux")]
fn process_seconds() -> Option<f64> {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
    Some(time.tv_sec as f64 + time.tv_nsec as f64 / 1e9)
}

#[cfg(not(target_os = "linux"))]
fn process_seconds() -> Option<f64> {
    None
}

/// The seconds that the host has taken from the average core since the machine started.
pub(super) fn stolen_seconds() -> Option<f64> {
    let stat = fs::read_to_string("/proc/stat").ok()?;
    let mut lines = stat.lines().filter(|line| line.starts_with("cpu"));
    let of_all: f64 = lines.next()?.split_whitespace().nth(8)?.parse().ok()?;
    Some(of_all / TICKS_A_SECOND / lines.count().max(1) as f64)
}

impl Watch {
    pub fn this_thread() -> Option<Watch> {
        let schedstat = File::open("/proc/thread-self/schedstat").ok()?;
        Some(Watch {
            queued: queued_seconds(&schedstat)?,
            process: process_seconds()?,
            schedstat,
        })
    }
}

/// The share of the last `seconds` that the average watched thread spent waiting. `stolen` is what
/// [`stolen_seconds`] said before them.
pub(super) fn share(watches: Vec<Option<Watch>>, stolen: Option<f64>, seconds: f64) -> Option<f64> {
    let process = process_seconds()?;
    let watches: Vec<Watch> = watches.into_iter().collect::<Option<_>>()?;
    let threads = watches.len() as f64;
    let mut waited = stolen_seconds()? - stolen?;
    for watch in &watches {
        waited += (queued_seconds(&watch.schedstat)? - watch.queued) / threads;
    }
    // A backend may start more threads than there are cores. Waiting behind those is its own cost,
    // so only time that this process did not use can count.
    let used = process
        - watches
            .iter()
            .map(|watch| watch.process)
            .fold(0.0, f64::max);
    let unused = seconds - used / threads;
    Some((waited.min(unused) / seconds).clamp(0.0, 0.99))
}
