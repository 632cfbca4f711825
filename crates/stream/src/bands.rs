//! The segment of a file that is not compressed. Each thread reads a band of rows and packs it
//! while it is in its own cache, so the voxels never go to memory.

use crate::reader::Form;
use crate::task::Task;
use crate::{Result, StreamError};
use bricksurf_formats::{Rows, Slices};
use bricksurf_machine::{Buffer, Pool};
use bricksurf_volume::{Segment, Size};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// The bytes of a band, unless one row is longer.
const BAND: usize = 256 << 10;

pub(crate) struct Bands<'a> {
    task: &'a Task<'a>,
    rows: Rows,
    form: Form,
    /// The bytes of a row in the file.
    row: usize,
    /// Each starts a page: some AMD processors copy six times slower to just after the source's
    /// place in one.
    buffers: Pool<Buffer<u8>>,
    failure: Mutex<Option<StreamError>>,
}

impl<'a> Bands<'a> {
    /// `None` unless the file's rows can be read alone, and no step needs whole slices of voxels.
    pub fn new(task: &'a Task, slices: &Slices, size: Size) -> Option<Bands<'a>> {
        let rows = slices
            .rows()
            .filter(|_| task.filters.median.is_none() && task.filters.labels.is_none())
            .filter(|_| task.filters.keep.is_none() && !task.has_labels())?;
        let form = Form::of(slices, size);
        let row = slices.size.sides()[0] * slices.voxel_type.bytes();
        Some(Bands {
            task,
            rows,
            form,
            row,
            buffers: Pool::default(),
            failure: Mutex::default(),
        })
    }

    fn height(&self) -> usize {
        (BAND / self.row).clamp(1, self.task.filters.crop[1].len())
    }

    /// The memory of a thread's band.
    pub fn bytes(&self) -> usize {
        self.height() * self.row
    }

    fn pack(&self, z: usize, buffer: &mut Buffer<u8>, words: &mut [u64]) -> Result<Range<usize>> {
        if buffer.is_empty() {
            *buffer = Buffer::zeroed(self.bytes())?;
        }
        let [xs, ys, zs] = &self.task.filters.crop;
        let options = &self.task.options;
        let mut filled = None::<Range<usize>>;
        let stride = words.len() / ys.len();
        let width = self.form.voxel_type.bytes();
        for (y, words) in (0..)
            .step_by(self.height())
            .zip(words.chunks_mut(self.height() * stride))
        {
            let count = words.len() / stride;
            let kept = xs.len() * width;
            self.rows
                .read(ys.start + y, zs.start + z, &mut buffer[..count * self.row])?;
            for i in (0..count).filter(|_| kept < self.row) {
                let start = i * self.row + xs.start * width;
                buffer.copy_within(start..start + kept, i * kept);
            }
            let band = Form {
                size: Size::new(xs.len(), count, 1)?,
                ..self.form
            }
            .view(&buffer[..count * kept])?;
            let rows = Segment::new(&band, options.selection, options.isa).pack_slice(0, words);
            if !rows.is_empty() {
                filled = Some(filled.map_or(y + rows.start, |known| known.start)..y + rows.end);
            }
        }
        Ok(filled.unwrap_or(0..0))
    }

    /// Packs a slice as [`Segment::pack_slice`] does. What went wrong is left for
    /// [`check`](Self::check).
    pub fn pack_slice(&self, z: usize, words: &mut [u64]) -> Range<usize> {
        let packed = self.buffers.with(|buffer| self.pack(z, buffer, words));
        packed.unwrap_or_else(|error| {
            self.failure
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .get_or_insert(error);
            words.fill(0);
            0..0
        })
    }

    /// Fails, once, if a slice could not be read.
    pub fn check(&self) -> Result<()> {
        self.failure
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
            .map_or(Ok(()), Err)
    }
}
