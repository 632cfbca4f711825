//! The way back to the host: a pass's result, with the time that it took by the device's clock.

use super::gpu::{Gpu, failed};
use crate::BackendError;
use std::time::Duration;
use wgpu::BufferUsages as Usage;

/// Two timestamps, which go before the result.
pub(super) const STAMP_BYTES: u64 = 16;

struct Clock {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
}

pub(super) struct Readback {
    gpu: &'static Gpu,
    buffer: wgpu::Buffer,
    /// Not every adapter has one.
    clock: Option<Clock>,
}

impl Readback {
    pub fn new(gpu: &'static Gpu, bytes: usize) -> Readback {
        let has_clock = gpu
            .device
            .features()
            .contains(wgpu::Features::TIMESTAMP_QUERY);
        let clock = || Clock {
            queries: gpu.device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count: 2,
            }),
            resolved: gpu.buffer(STAMP_BYTES as usize, Usage::QUERY_RESOLVE | Usage::COPY_SRC),
        };
        Readback {
            gpu,
            buffer: gpu.buffer(
                STAMP_BYTES as usize + bytes,
                Usage::MAP_READ | Usage::COPY_DST,
            ),
            clock: has_clock.then(clock),
        }
    }

    /// Begins the pass that is timed.
    pub fn pass<'e>(&self, encoder: &'e mut wgpu::CommandEncoder) -> wgpu::ComputePass<'e> {
        let stamps = self
            .clock
            .as_ref()
            .map(|clock| wgpu::ComputePassTimestampWrites {
                query_set: &clock.queries,
                beginning_of_pass_write_index: Some(0),
                end_of_pass_write_index: Some(1),
            });
        encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
            label: None,
            timestamp_writes: stamps,
        })
    }

    /// Runs commands that have one [`pass`](Self::pass), and waits for the front of its result.
    pub fn run(
        &self,
        result: &wgpu::Buffer,
        bytes: u64,
        record: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<wgpu::SubmissionIndex, BackendError> {
        let submission = self.gpu.submit(|encoder| {
            record(encoder);
            if let Some(Clock { queries, resolved }) = &self.clock {
                encoder.resolve_query_set(queries, 0..2, resolved, 0);
                encoder.copy_buffer_to_buffer(resolved, 0, &self.buffer, 0, STAMP_BYTES);
            }
            encoder.copy_buffer_to_buffer(result, 0, &self.buffer, STAMP_BYTES, bytes);
        })?;
        self.gpu
            .map(&self.buffer, STAMP_BYTES + bytes, &submission)?;
        Ok(submission)
    }

    /// The time of the pass whose result has not been taken yet; zero without a clock.
    pub fn time(&self) -> Result<Duration, BackendError> {
        let stamps = self
            .buffer
            .get_mapped_range(..STAMP_BYTES)
            .map_err(failed)?;
        let [start, end]: [u64; 2] = bytemuck::pod_read_unaligned(&stamps);
        let nanoseconds = f64::from(self.gpu.queue.get_timestamp_period());
        let ticks = end.saturating_sub(start);
        Ok(Duration::from_nanos((ticks as f64 * nanoseconds) as u64))
    }

    /// Hands the result over, and frees the way for the next.
    pub fn take<R>(&self, bytes: u64, read: impl FnOnce(&[u32]) -> R) -> Result<R, BackendError> {
        let view = self
            .buffer
            .get_mapped_range(STAMP_BYTES..STAMP_BYTES + bytes);
        let result = read(bytemuck::cast_slice(&view.map_err(failed)?));
        self.gpu.checked(|| self.buffer.unmap())?;
        Ok(result)
    }
}
