//! Timers for the stages of the extraction.

use bricksurf_backends::{DeviceTime, Timeline};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A step of the pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Building the backend's operator.
    Setup,
    /// Selecting voxels into bits.
    Pack,
    /// Sorting out empty and full bricks, and cutting the others into chains.
    Cut,
    /// Bits to the backend's vectors.
    Encode,
    /// Computing the sparse product.
    Multiply,
    /// The backend's vectors to bits.
    Decode,
    /// Adding the bricks' boundaries, which cancels the seams.
    Join,
    /// Finding and numbering the vertices.
    Number,
    /// Placing vertices and writing triangles, page faults included.
    Emit,
    /// A device's copies, by its own clock. Those of a product are within
    /// [`Multiply`](Stage::Multiply).
    DeviceTransfer,
    /// A device's kernels, likewise.
    DeviceKernel,
}

impl Stage {
    /// Every stage, in order.
    pub const ALL: &[Stage] = {
        use Stage::*;
        &[
            Setup,
            Pack,
            Cut,
            Encode,
            Multiply,
            Decode,
            Join,
            Number,
            Emit,
            DeviceTransfer,
            DeviceKernel,
        ]
    };

    /// The name in JSON and in samples.
    pub fn name(self) -> &'static str {
        [
            "setup",
            "pack",
            "cut",
            "encode",
            "multiply",
            "decode",
            "join",
            "number",
            "emit",
            "device_transfer",
            "device_kernel",
        ][self as usize]
    }
}

/// The time of each stage, summed over the threads: stages overlap, so they have no wall time.
#[derive(Debug, Default)]
pub struct Stages {
    nanoseconds: [AtomicU64; Stage::ALL.len()],
    /// The products that a device has made for the threads.
    pub(crate) device: Timeline,
}

impl Stages {
    /// The time that all threads together spent in a stage. A device's time counts once, however
    /// many threads were using it.
    pub fn get(&self, stage: Stage) -> Duration {
        Duration::from_nanos(self.nanoseconds[stage as usize].load(Relaxed))
            + match stage {
                Stage::DeviceTransfer => self.device.busy().transfer,
                Stage::DeviceKernel => self.device.busy().kernel,
                _ => Duration::ZERO,
            }
    }

    pub(crate) fn add(&self, stage: Stage, time: Duration) {
        self.nanoseconds[stage as usize].fetch_add(time.as_nanos() as u64, Relaxed);
    }

    #[inline]
    pub(crate) fn time<R>(&self, stage: Stage, work: impl FnOnce() -> R) -> R {
        let start = Instant::now();
        let result = work();
        self.add(stage, start.elapsed());
        result
    }
}

/// Adds what a device has spent to the timers.
pub fn add_device_time(stages: &Stages, time: DeviceTime) {
    stages.add(Stage::DeviceTransfer, time.transfer);
    stages.add(Stage::DeviceKernel, time.kernel);
}
