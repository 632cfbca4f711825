//! One stream with its pinned and device buffers.
#![allow(unsafe_code)]

use super::device::Device;
use super::products::{Part, Resident, Workspace};
use crate::{BackendError, DeviceTime};
use bricksurf_lar::Chains;
use cudarc::driver::{CudaEvent, CudaSlice, CudaStream, PinnedHostSlice, sys::CUevent_flags};
use std::{ops::Range, sync::Arc, time::Duration};

/// Page-locked words on the host, and their twin on the device.
struct Mirror {
    host: PinnedHostSlice<u32>,
    device: CudaSlice<u32>,
}

impl Mirror {
    fn new(stream: &Arc<CudaStream>, len: usize) -> Result<Mirror, BackendError> {
        // Plain flags, since the host reads results, which is very slow from write-combined memory.
        // SAFETY: the words are set on the next line, before anything reads them.
        let mut host = unsafe { stream.context().alloc_pinned_with_flags::<u32>(len, 0) }?;
        // SAFETY: the allocation holds `len` words.
        unsafe { host.as_mut_ptr()?.write_bytes(0, len) };
        Ok(Mirror {
            host,
            device: stream.alloc_zeros(len)?,
        })
    }

    fn fit(&mut self, stream: &Arc<CudaStream>, len: usize) -> Result<(), BackendError> {
        if self.host.len() < len {
            *self = Mirror::new(stream, len + len / 4)?;
        }
        Ok(())
    }
}

pub(super) struct Lane {
    stream: Arc<CudaStream>,
    input: Mirror,
    output: Mirror,
    workspace: Workspace,
    /// The chains of the batch that this lane multiplies, and the words that they take.
    chains: Range<usize>,
    input_words: usize,
    /// Before the upload, the kernels and the download, and after it.
    marks: [CudaEvent; 4],
}

impl Lane {
    pub fn new(device: &'static Device) -> Result<Lane, BackendError> {
        let stream = device.context.new_stream()?;
        // cudarc's own default is an event without a clock.
        let mark = || {
            device
                .context
                .new_event(Some(CUevent_flags::CU_EVENT_DEFAULT))
        };
        Ok(Lane {
            input: Mirror::new(&stream, 1)?,
            output: Mirror::new(&stream, 1)?,
            workspace: Workspace::new(device, &stream),
            chains: 0..0,
            input_words: 0,
            marks: [mark()?, mark()?, mark()?, mark()?],
            stream,
        })
    }

    /// Copies chains to pinned memory: as bits, or as CSR starts followed by the cells.
    pub fn stage(
        &mut self,
        chains: &Chains,
        which: Range<usize>,
        as_lists: bool,
    ) -> Result<(), BackendError> {
        let words: &[u32] = bytemuck::cast_slice(
            &chains.words()[which.start * chains.stride()..which.end * chains.stride()],
        );
        self.input_words = match as_lists {
            true => {
                Part::cells_offset(which.len())
                    + words
                        .iter()
                        .map(|word| word.count_ones() as usize)
                        .sum::<usize>()
            }
            false => words.len(),
        };
        self.input.fit(&self.stream, self.input_words)?;
        let pinned = &mut self.input.host.as_mut_slice()?[..self.input_words];
        if as_lists {
            let (starts, cells) = pinned.split_at_mut(Part::cells_offset(which.len()));
            let mut next = 0;
            for (i, chain) in which.clone().enumerate() {
                starts[i] = next as u32;
                chains.support(chain).for_each(|cell| {
                    cells[next] = cell as u32;
                    next += 1;
                });
            }
            starts[which.len()] = next as u32;
        } else {
            pinned.copy_from_slice(words);
        }
        self.chains = which;
        Ok(())
    }

    /// Queues the upload, the kernels and the download.
    pub fn enqueue(
        &mut self,
        resident: &Resident,
        columns: usize,
        rows: usize,
    ) -> Result<(), BackendError> {
        let stream = &self.stream;
        let count = self.chains.len();
        let output_words = count * 2 * rows.div_ceil(64);
        self.output.fit(stream, output_words)?;
        self.marks[0].record(stream)?;
        // A slice of pinned memory is still pinned, so these copies do not block the host.
        stream.memcpy_htod(
            &self.input.host.as_slice()?[..self.input_words],
            &mut self.input.device,
        )?;
        self.marks[1].record(stream)?;
        let input = &self.input.device;
        let input_words = self.input_words;
        let output = &mut self.output.device;
        self.workspace.multiply(
            resident,
            Part {
                count,
                columns,
                rows,
                input,
                input_words,
                output,
            },
        )?;
        self.marks[2].record(stream)?;
        stream.memcpy_dtoh(
            &self.output.device.slice(..output_words),
            &mut self.output.host,
        )?;
        Ok(self.marks[3].record(stream)?)
    }

    /// Blocks until the stream is idle.
    pub fn wait(&self) -> Result<DeviceTime, BackendError> {
        self.stream.synchronize()?;
        let span = |i: usize| {
            self.marks[i]
                .elapsed_ms(&self.marks[i + 1])
                .map(|ms| Duration::from_secs_f64(f64::from(ms.max(0.0)) / 1e3))
        };
        Ok(DeviceTime {
            transfer: span(0)? + span(2)?,
            kernel: span(1)?,
        })
    }

    pub fn collect(&self, boundaries: &mut Chains) -> Result<(), BackendError> {
        let stride = boundaries.stride();
        let words: &mut [u32] = bytemuck::cast_slice_mut(
            &mut boundaries.words_mut()[self.chains.start * stride..self.chains.end * stride],
        );
        words.copy_from_slice(&self.output.host.as_slice()?[..words.len()]);
        Ok(())
    }
}

impl Drop for Lane {
    /// After an error, copies may still be reading the pinned buffers.
    fn drop(&mut self) {
        let _ = self.stream.synchronize();
    }
}
