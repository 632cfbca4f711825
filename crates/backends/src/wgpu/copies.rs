//! The time of a plain copy between buffers.

use super::gpu::Gpu;
use crate::BackendError;
use crate::offload::Route;
use std::time::{Duration, Instant};
use wgpu::BufferUsages as Usage;

/// Copies in one submission, so that its latency counts little.
const COPIES: u32 = 4;

/// Times a copy by the host's clock, since few adapters can stamp a copy.
pub(super) fn time(gpu: &Gpu, route: Route, bytes: usize) -> Result<Duration, BackendError> {
    let [from, to] = match route {
        Route::ToDevice => [Usage::MAP_WRITE, Usage::STORAGE],
        Route::FromDevice => [Usage::STORAGE, Usage::MAP_READ],
        Route::WithinDevice => [Usage::STORAGE, Usage::STORAGE],
    };
    let from = gpu.checked(|| gpu.buffer(bytes, from | Usage::COPY_SRC))?;
    let to = gpu.checked(|| gpu.buffer(bytes, to | Usage::COPY_DST))?;
    let copy = |times: u32| {
        gpu.wait(&gpu.submit(|encoder| {
            for _ in 0..times {
                encoder.copy_buffer_to_buffer(&from, 0, &to, 0, bytes as u64);
            }
        })?)
    };
    // The first use of a buffer also clears it.
    copy(1)?;
    let start = Instant::now();
    copy(COPIES)?;
    Ok(start.elapsed() / COPIES)
}
