//! Cropping, padding and masks.

use crate::{Segment, Selection, Size, Volume, VolumeError};
use bricksurf_machine::{Buffer, Isa};
use rayon::prelude::*;
use std::ops::Range;

impl Volume<'_> {
    /// The voxels in these ranges of x, y and z, in the same place in space. Where a range passes
    /// the volume, it is padded with stored zeros.
    pub fn region(&self, ranges: [Range<i64>; 3]) -> Result<Volume<'static>, VolumeError> {
        let [nx, ny, nz] = ranges
            .clone()
            .map(|range| range.end.saturating_sub(range.start).max(0) as usize);
        let size = Size::new(nx, ny, nz)?;
        let width = self.voxel_type().bytes();
        let old = self.size().sides();
        let shared =
            |axis: usize| ranges[axis].start.max(0)..ranges[axis].end.min(old[axis] as i64);
        if (0..3).any(|axis| shared(axis).is_empty()) {
            return Err(VolumeError::Parameter(format!(
                "the region {ranges:?} lies outside the volume's {}",
                self.size()
            )));
        }
        let mut bytes = Buffer::<u8>::zeroed(size.voxels() * width)?;
        let from = shared(0).start as usize;
        let to = (shared(0).start - ranges[0].start) as usize;
        let len = shared(0).count();
        bytes
            .par_chunks_mut(nx * width)
            .enumerate()
            .for_each(|(i, row)| {
                let y = ranges[1].start + (i % ny) as i64;
                let z = ranges[2].start + (i / ny) as i64;
                if shared(1).contains(&y) && shared(2).contains(&z) {
                    let first = from + old[0] * (y as usize + old[1] * z as usize);
                    row[to * width..][..len * width]
                        .copy_from_slice(&self.bytes()[first * width..][..len * width]);
                }
            });
        let geometry = self
            .geometry()
            .starting_at(ranges.map(|range| range.start as f64), nz)?;
        crate::from_bytes(size, self.voxel_type(), bytes)?
            .with_geometry(geometry)?
            .with_rescale(self.rescale())
    }

    /// The volume with a margin of stored zeros on both sides of each axis.
    pub fn padded(&self, margin: [u32; 3]) -> Result<Volume<'static>, VolumeError> {
        self.region([0, 1, 2].map(|axis| {
            -i64::from(margin[axis])..self.size().sides()[axis] as i64 + i64::from(margin[axis])
        }))
    }

    /// The volume with a margin on both sides of each axis, which repeats the nearest voxel.
    #[doc(hidden)]
    pub fn extended(&self, margin: usize) -> Result<Volume<'static>, VolumeError> {
        let old = self.size().sides();
        let [nx, ny, nz] = old.map(|side| side + 2 * margin);
        let size = Size::new(nx, ny, nz)?;
        let width = self.voxel_type().bytes();
        let nearest = |place: usize, axis: usize| place.saturating_sub(margin).min(old[axis] - 1);
        let mut bytes = Buffer::<u8>::zeroed(size.voxels() * width)?;
        bytes
            .par_chunks_mut(nx * width)
            .enumerate()
            .for_each(|(i, row)| {
                let first = old[0] * (nearest(i % ny, 1) + old[1] * nearest(i / ny, 2));
                let own = &self.bytes()[first * width..][..old[0] * width];
                row[margin * width..][..own.len()].copy_from_slice(own);
                for x in (0..margin).chain(nx - margin..nx) {
                    row[x * width..][..width]
                        .copy_from_slice(&own[nearest(x, 0) * width..][..width]);
                }
            });
        crate::from_bytes(size, self.voxel_type(), bytes)?
            .with_geometry(self.geometry().starting_at([-(margin as f64); 3], nz)?)?
            .with_rescale(self.rescale())
    }

    /// Bytes that are 1 where a voxel is selected and 0 elsewhere.
    pub fn mask(&self, selection: Selection) -> Result<Volume<'static>, VolumeError> {
        let segment = Segment::new(self, selection, Isa::best());
        let [nx, ny, _] = self.size().sides();
        let mut bytes = Buffer::<u8>::zeroed(self.size().voxels())?;
        bytes.par_chunks_mut(nx * ny).enumerate().for_each_init(
            || vec![0; segment.stride() * ny],
            |words, (z, slice)| {
                segment.pack_slice(z, words);
                for (row, words) in slice.chunks_mut(nx).zip(words.chunks(segment.stride())) {
                    row.iter_mut()
                        .enumerate()
                        .for_each(|(x, voxel)| *voxel = (words[x / 64] >> (x % 64) & 1) as u8);
                }
            },
        );
        Volume::new(self.size(), bytes)?.with_geometry(self.geometry().clone())
    }
}
