//! Overlapping slabs of grey values, as the stages before the surface leave them.

use crate::Result;
use crate::budget::Budget;
use crate::components::Components;
use crate::reader::Reader;
use crate::task::Task;
use bricksurf_extract::slabs::VoxelSlab;
use bricksurf_formats::Slices;
use bricksurf_lar::bits;
use bricksurf_machine::Buffer;
use bricksurf_volume::{Segment, Size};
use std::ops::Range;

pub(crate) struct Voxels<'a> {
    task: &'a Task<'a>,
    reader: Reader<'a>,
    components: Option<Components>,
    /// The value that dropped components are overwritten with: that of the volume's first voxel
    /// that is not selected.
    paint: Option<Vec<u8>>,
    bytes: Buffer<u8>,
    held: Range<usize>,
}

/// The voxels that a slice's rows of bits have, by their places in the slice.
fn places(words: impl Iterator<Item = u64>, size: Size) -> impl Iterator<Item = usize> {
    let nx = size.sides()[0];
    let stride = nx / 64 + 1;
    words.enumerate().flat_map(move |(i, word)| {
        let columns = bits::ones(word).map(move |bit| 64 * (i % stride) + bit);
        columns
            .filter(move |&x| x < nx)
            .map(move |x| i / stride * nx + x)
    })
}

fn packed(segment: &Segment, z: usize) -> Vec<u64> {
    let mut words = vec![0; segment.stride() * segment.size().sides()[1]];
    segment.pack_slice(z, &mut words);
    words
}

impl<'a> Voxels<'a> {
    /// A source of slabs of at most `depth` slices among the `needed`.
    pub fn new(
        task: &'a Task<'a>,
        slices: &'a mut Slices,
        budget: &Budget,
        size: Size,
        needed: &Range<usize>,
        depth: usize,
    ) -> Result<Voxels<'a>> {
        let mut reader = Reader::new(task, slices, size, depth)?;
        let find = |keep| Components::find(task, keep, &mut reader, budget, needed, depth);
        let components = task.filters.keep.map(find).transpose()?;
        let mut voxels = Voxels {
            task,
            bytes: Buffer::zeroed(depth * reader.form.slice())?,
            reader,
            components,
            paint: None,
            held: 0..0,
        };
        if task.filters.keep.is_some() {
            voxels.paint = voxels.first_outside()?;
        }
        Ok(voxels)
    }

    fn first_outside(&mut self) -> Result<Option<Vec<u8>>> {
        let options = &self.task.options;
        let form = self.reader.form;
        let width = form.voxel_type.bytes();
        let slice = &mut self.bytes[..form.slice()];
        for z in 0..form.size.sides()[2] {
            self.reader.fill(z..z + 1, slice)?;
            let words = packed(
                &Segment::new(&form.view(slice)?, options.selection, options.isa),
                0,
            );
            if let Some(place) = places(words.into_iter().map(|word| !word), form.size).next() {
                return Ok(Some(slice[place * width..][..width].to_vec()));
            }
        }
        Ok(None)
    }

    /// Reads some slices to the buffer's slice `at`.
    fn read(&mut self, slices: Range<usize>, at: usize) -> Result<()> {
        let options = &self.task.options;
        let form = self.reader.form;
        let out = &mut self.bytes[at * form.slice()..][..slices.len() * form.slice()];
        self.reader.fill(slices.clone(), out)?;
        let Some((components, paint)) = self.components.as_ref().zip(self.paint.as_ref()) else {
            return Ok(());
        };
        let kept = components.kept(slices)?;
        for (z, slice) in out.chunks_mut(form.slice()).enumerate() {
            let selected = packed(
                &Segment::new(&form.view(slice)?, options.selection, options.isa),
                0,
            );
            let dropped = selected
                .into_iter()
                .zip(packed(&kept, z))
                .map(|(all, kept)| all & !kept);
            for place in places(dropped, form.size) {
                slice[place * paint.len()..][..paint.len()].copy_from_slice(paint);
            }
        }
        Ok(())
    }

    /// Hands some slices to `work`, with their segment. Slices that the last call has read are not
    /// read again.
    pub fn with<R>(
        &mut self,
        slices: Range<usize>,
        work: impl FnOnce(VoxelSlab, &Segment) -> Result<R>,
    ) -> Result<R> {
        let options = &self.task.options;
        let form = self.reader.form;
        let mut known = 0;
        if self.held.contains(&slices.start) {
            known = self.held.end.min(slices.end) - slices.start;
            let start = (slices.start - self.held.start) * form.slice();
            self.bytes
                .copy_within(start..start + known * form.slice(), 0);
        }
        self.held = slices.clone();
        if known < slices.len() {
            self.read(slices.start + known..slices.end, known)?;
        }
        let volume = form.view(&self.bytes[..slices.len() * form.slice()])?;
        let slab = VoxelSlab {
            voxels: &volume,
            first: slices.start,
            whole: form.size,
            grid: &self.task.grid,
        };
        // Where every voxel is selected, none can paint over the others.
        let segment = match &self.components {
            Some(components) => components.kept(slices)?,
            None => Segment::new(&volume, options.selection, options.isa),
        };
        work(slab, &segment)
    }
}
