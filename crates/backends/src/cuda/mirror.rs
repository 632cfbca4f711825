//! Page-locked memory with a twin on the device, and the clock round a trip through both.
#![allow(unsafe_code)]

use super::device::{Device, between};
use crate::offload::Route;
use crate::{BackendError, DeviceTime};
use cudarc::driver::{CudaEvent, CudaSlice, CudaStream, PinnedHostSlice};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

pub(super) struct Mirror {
    stream: Arc<CudaStream>,
    host: PinnedHostSlice<u32>,
    pub device: CudaSlice<u32>,
}

impl Mirror {
    pub fn new(stream: &Arc<CudaStream>, words: usize) -> Result<Mirror, BackendError> {
        // Plain flags, since the host reads results, which is very slow from write-combined memory.
        // SAFETY: the words are set on the next line, before anything reads them.
        let mut host = unsafe { stream.context().alloc_pinned_with_flags::<u32>(words, 0) }?;
        // SAFETY: the allocation holds so many words.
        unsafe { host.as_mut_ptr()?.write_bytes(0, words) };
        Ok(Mirror {
            stream: stream.clone(),
            host,
            device: stream.alloc_zeros(words)?,
        })
    }

    /// Grows the mirror to hold `words` words. If it grows, its contents are lost.
    pub fn fit(&mut self, words: usize) -> Result<(), BackendError> {
        if self.host.len() < words {
            *self = Mirror::new(&self.stream, words.max(self.host.len() / 4 * 5))?;
        }
        Ok(())
    }

    /// The host's side, while the stream is idle.
    pub fn host(&mut self) -> Result<&mut [u32], BackendError> {
        Ok(self.host.as_mut_slice()?)
    }

    /// Queues a copy of the first words. A slice of pinned memory is still pinned, so the host does
    /// not wait.
    pub fn upload(&mut self, words: usize) -> Result<(), BackendError> {
        self.upload_part(0..words)
    }

    /// Queues a copy of some words to the same places on the device.
    pub fn upload_part(&mut self, words: Range<usize>) -> Result<(), BackendError> {
        let from = &self.host.as_slice()?[words.clone()];
        Ok(self
            .stream
            .memcpy_htod(from, &mut self.device.slice_mut(words))?)
    }

    /// Copies `words` words from the device to the host. cudarc copies the whole length of the
    /// host's side, so that side is cut.
    pub fn download(&mut self, words: usize) -> Result<(), BackendError> {
        let to = &mut self.host.as_mut_slice()?[..words];
        Ok(self.stream.memcpy_dtoh(&self.device.slice(..words), to)?)
    }
}

impl Drop for Mirror {
    /// Waits for the stream first, since after an error copies may still be using the pinned
    /// memory.
    fn drop(&mut self) {
        let _ = self.stream.synchronize();
    }
}

/// The moments of a trip on one stream.
pub(super) struct Marks {
    pub start: CudaEvent,
    pub uploaded: CudaEvent,
    pub computed: CudaEvent,
    pub downloaded: CudaEvent,
}

impl Marks {
    pub fn new(device: &Device) -> Result<Marks, BackendError> {
        Ok(Marks {
            start: device.mark()?,
            uploaded: device.mark()?,
            computed: device.mark()?,
            downloaded: device.mark()?,
        })
    }

    /// Blocks until the stream is idle.
    pub fn wait(&self, stream: &CudaStream) -> Result<DeviceTime, BackendError> {
        stream.synchronize()?;
        Ok(DeviceTime {
            transfer: between(&self.start, &self.uploaded)?
                + between(&self.computed, &self.downloaded)?,
            kernel: between(&self.uploaded, &self.computed)?,
        })
    }
}

/// The second of two copies, by the device's clock.
pub(super) fn time_copy(
    device: &Device,
    route: Route,
    bytes: usize,
) -> Result<Duration, BackendError> {
    let stream = device.context.new_stream()?;
    let words = bytes.div_ceil(4).max(1);
    let mut mirror = Mirror::new(&stream, words)?;
    let mut other = stream.alloc_zeros::<u32>(words)?;
    let start = device.mark()?;
    let end = device.mark()?;
    for _ in 0..2 {
        start.record(&stream)?;
        match route {
            Route::ToDevice => mirror.upload(words)?,
            Route::FromDevice => mirror.download(words)?,
            Route::WithinDevice => stream.memcpy_dtod(&mirror.device, &mut other)?,
        }
        end.record(&stream)?;
        stream.synchronize()?;
    }
    Ok(between(&start, &end)?)
}
