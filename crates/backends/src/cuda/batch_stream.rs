//! One stream of the product, with its pinned and device buffers.

use super::device::Device;
use super::mirror::{Marks, Mirror};
use super::products::{Part, Resident, Workspace};
use crate::batch::BatchShape;
use crate::{BackendError, DeviceTime, Traffic};
use bricksurf_lar::Chains;
use cudarc::driver::CudaStream;
use std::{ops::Range, sync::Arc};

fn words(cells: usize) -> usize {
    2 * cells.div_ceil(64)
}

pub(super) struct BatchStream {
    stream: Arc<CudaStream>,
    shape: BatchShape,
    input: Mirror,
    output: Mirror,
    workspace: Workspace,
    /// The chains of the batch that this stream multiplies. `input_words` is what they take.
    chains: Range<usize>,
    input_words: usize,
    marks: Marks,
}

impl BatchStream {
    /// A stream with room for this number of chains as bits. It grows if it gets more.
    pub fn new(
        device: &'static Device,
        resident: &Resident,
        shape: BatchShape,
        chains: usize,
    ) -> Result<BatchStream, BackendError> {
        let stream = device.context.new_stream()?;
        Ok(BatchStream {
            shape,
            input: Mirror::new(&stream, chains * words(shape.columns))?,
            output: Mirror::new(&stream, chains * words(shape.rows))?,
            workspace: Workspace::new(device, &stream, resident)?,
            chains: 0..0,
            input_words: 0,
            marks: Marks::new(device)?,
            stream,
        })
    }

    fn output_words(&self) -> usize {
        self.chains.len() * words(self.shape.rows)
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
        self.input.fit(self.input_words)?;
        let pinned = &mut self.input.host()?[..self.input_words];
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
        self.output.fit(self.output_words())
    }

    /// Queues the upload, the kernels and the download.
    pub fn enqueue(&mut self, resident: &Resident) -> Result<Traffic, BackendError> {
        let stream = &self.stream;
        let output_words = self.output_words();
        self.marks.start.record(stream)?;
        self.input.upload(self.input_words)?;
        self.marks.uploaded.record(stream)?;
        let part = Part {
            count: self.chains.len(),
            columns: self.shape.columns,
            rows: self.shape.rows,
            input: &self.input.device,
            input_words: self.input_words,
            output: &mut self.output.device,
        };
        self.workspace.multiply(resident, part)?;
        self.marks.computed.record(stream)?;
        self.output.download(output_words)?;
        self.marks.downloaded.record(stream)?;
        Ok(Traffic {
            to_device: 4 * self.input_words as u64,
            from_device: 4 * output_words as u64,
        })
    }

    /// Blocks until the stream is idle.
    pub fn wait(&self) -> Result<DeviceTime, BackendError> {
        self.marks.wait(&self.stream)
    }

    pub fn collect(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        let stride = boundaries.stride();
        let words: &mut [u32] = bytemuck::cast_slice_mut(
            &mut boundaries.words_mut()[self.chains.start * stride..self.chains.end * stride],
        );
        words.copy_from_slice(&self.output.host()?[..words.len()]);
        Ok(())
    }
}
