//! Slabs of the cropped and filtered volume, each read while the one before is worked on.

use crate::Result;
use crate::task::Task;
use bricksurf_formats::Slices;
use bricksurf_machine::{Buffer, Cancel};
use bricksurf_volume::{Median, Rescale, Size, SomeLabels, Volume, VoxelType, with_voxel_type};
use std::ops::Range;

/// The size, type and rescaling that make a volume of some slices' bytes.
#[derive(Clone, Copy)]
pub(crate) struct Form {
    pub size: Size,
    pub voxel_type: VoxelType,
    pub rescale: Rescale,
}

impl Form {
    /// `size` is what a crop leaves of the slices.
    pub fn of(slices: &Slices, size: Size) -> Form {
        Form {
            size,
            voxel_type: slices.voxel_type,
            rescale: slices.rescale,
        }
    }

    pub fn slice(self) -> usize {
        self.size.slice_voxels() * self.voxel_type.bytes()
    }

    pub fn view(self, bytes: &[u8]) -> Result<Volume<'_>> {
        let [nx, ny, _] = self.size.sides();
        let size = Size::new(nx, ny, bytes.len() / self.slice())?;
        let volume = with_voxel_type!(self.voxel_type, T => Volume::new(size, bytemuck::cast_slice::<u8, T>(bytes)));
        Ok(volume?.with_rescale(self.rescale)?)
    }
}

pub(crate) struct Reader<'a> {
    slices: &'a mut Slices,
    crop: [Range<usize>; 3],
    median: Option<[usize; 3]>,
    votes: bool,
    labels: Option<SomeLabels>,
    cancel: Cancel,
    pub form: Form,
    /// Whole slices before a crop.
    uncropped: Buffer<u8>,
    /// The slices `held` before the median, which reaches over several.
    unfiltered: Buffer<u8>,
    held: Range<usize>,
}

impl<'a> Reader<'a> {
    /// A reader of slabs of up to `depth` slices.
    pub fn new(
        task: &Task,
        slices: &'a mut Slices,
        size: Size,
        depth: usize,
    ) -> Result<Reader<'a>> {
        let form = Form::of(slices, size);
        let most = depth + task.filters.margin();
        let uncropped = Buffer::zeroed(if form.slice() == slices.slice_bytes() {
            0
        } else {
            most * slices.slice_bytes()
        })?;
        let unfiltered = Buffer::zeroed(task.filters.median.map_or(0, |_| most * form.slice()))?;
        Ok(Reader {
            slices,
            crop: task.filters.crop.clone(),
            median: task.filters.median,
            votes: task.filters.votes,
            labels: task.filters.labels.clone(),
            cancel: task.options.cancel.clone(),
            form,
            uncropped,
            unfiltered,
            held: 0..0,
        })
    }

    fn cropped(&mut self, first: usize, out: &mut [u8]) -> Result<()> {
        let first = self.crop[2].start + first;
        let whole = self.slices.slice_bytes();
        let width = self.form.voxel_type.bytes();
        if out.is_empty() {
            return Ok(());
        } else if self.uncropped.is_empty() {
            return Ok(self.slices.read(first, out)?);
        }
        let stored = &mut self.uncropped[..out.len() / self.form.slice() * whole];
        self.slices.read(first, stored)?;
        let [xs, ys, _] = &self.crop;
        let row = self.slices.size.sides()[0] * width;
        let rows = stored
            .chunks(whole)
            .flat_map(|slice| slice.chunks(row).skip(ys.start).take(ys.len()));
        out.chunks_mut(xs.len() * width)
            .zip(rows)
            .for_each(|(out, row)| out.copy_from_slice(&row[xs.start * width..xs.end * width]));
        Ok(())
    }

    pub fn fill(&mut self, slab: Range<usize>, out: &mut [u8]) -> Result<()> {
        self.filtered(slab, out)?;
        if let Some(labels) = &self.labels {
            labels.rewrite(out);
        }
        Ok(())
    }

    fn filtered(&mut self, slab: Range<usize>, out: &mut [u8]) -> Result<()> {
        let Some(window @ [_, _, deep]) = self.median else {
            return self.cropped(slab.start, out);
        };
        let wanted = slab.start.saturating_sub(deep / 2)
            ..(slab.end + (deep - 1) / 2).min(self.form.size.sides()[2]);
        let mut bytes = std::mem::take(&mut self.unfiltered);
        let slice = self.form.slice();
        let known = if self.held.contains(&wanted.start) {
            self.held.end.min(wanted.end) - wanted.start
        } else {
            0
        };
        if known > 0 {
            let start = (wanted.start - self.held.start) * slice;
            bytes.copy_within(start..start + known * slice, 0);
        }
        self.cropped(
            wanted.start + known,
            &mut bytes[known * slice..wanted.len() * slice],
        )?;
        let unfiltered = self.form.view(&bytes[..wanted.len() * slice])?;
        Median {
            window,
            votes: self.votes,
            cancel: &self.cancel,
        }
        .fill(&unfiltered, slab.start - wanted.start, out)?;
        drop(unfiltered);
        self.unfiltered = bytes;
        self.held = wanted;
        Ok(())
    }

    /// Hands each slab of `range` to `work` with the number of its first slice. With `overlap`, a
    /// slab starts with the last slice of the one before.
    pub fn for_each(
        &mut self,
        range: Range<usize>,
        depth: usize,
        overlap: bool,
        mut work: impl FnMut(usize, &Volume) -> Result<()> + Send,
    ) -> Result<()> {
        let form = self.form;
        let slice = self.form.slice();
        let room = depth.min(range.len()) + usize::from(overlap);
        let mut current = Buffer::<u8>::zeroed(room * slice)?;
        let mut next = Buffer::<u8>::zeroed(room * slice)?;
        let mut ready = 0..0;
        for start in range.clone().step_by(depth).chain([range.end]) {
            let slab = start..range.end.min(start + depth);
            let lead = usize::from(overlap && !ready.is_empty());
            let filled = &current[..ready.len() * slice];
            next[..lead * slice].copy_from_slice(&filled[filled.len() - lead * slice..]);
            let (worked, read) = rayon::join(
                || {
                    if filled.is_empty() {
                        Ok(())
                    } else {
                        work(ready.start, &form.view(filled)?)
                    }
                },
                || {
                    if slab.is_empty() {
                        Ok(())
                    } else {
                        self.fill(
                            slab.clone(),
                            &mut next[lead * slice..][..slab.len() * slice],
                        )
                    }
                },
            );
            worked.and(read)?;
            std::mem::swap(&mut current, &mut next);
            ready = slab.start - lead..slab.end;
        }
        Ok(())
    }
}
