//! Connected components of a segment, over runs of voxels.

use super::Runs;
use crate::{Segment, Selection, Volume, VolumeError};
use bricksurf_machine::{Buffer, Isa, ensure_memory};
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// What two voxels must share to be connected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Connectivity {
    /// Connected voxels share a face, so each has 6 neighbours.
    #[default]
    Faces,
    /// Connected voxels share at least an edge, so each has 18 neighbours.
    Edges,
    /// Connected voxels share at least a corner, so each has 26 neighbours.
    Corners,
}

/// Which components stay.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Keep {
    /// Keeps only the components with at least this many voxels.
    pub at_least: u64,
    /// Keeps only the largest component. Of equal ones, the first in memory is kept.
    pub largest: bool,
    /// Which neighbouring voxels count as connected.
    pub connectivity: Connectivity,
}

/// Disjoint sets that threads can join at once. A root only ever links to a lower number, so each
/// set's root is its first run, whatever the order.
pub struct Sets(Vec<AtomicUsize>);

impl Sets {
    /// A set for each number below `count`.
    pub fn new(count: usize) -> Sets {
        Sets((0..count).map(AtomicUsize::new).collect())
    }

    /// The least number in an item's set.
    pub fn root(&self, mut item: usize) -> usize {
        loop {
            let parent = self.0[item].load(Relaxed);
            let grandparent = self.0[parent].load(Relaxed);
            if parent == grandparent {
                return parent;
            }
            self.0[item].store(grandparent, Relaxed);
            item = grandparent;
        }
    }

    /// Makes two items' sets one.
    pub fn join(&self, mut a: usize, mut b: usize) {
        loop {
            a = self.root(a);
            b = self.root(b);
            if a == b
                || self.0[a.max(b)]
                    .compare_exchange(a.max(b), a.min(b), Relaxed, Relaxed)
                    .is_ok()
            {
                return;
            }
        }
    }
}

impl Volume<'_> {
    /// The volume without the components of the selection that are not kept, and the selection to
    /// use on it.
    ///
    /// The grey values of all other voxels stay, so marching cubes still interpolates between them.
    pub fn keep_components(
        &self,
        selection: Selection,
        keep: Keep,
    ) -> Result<(Volume<'static>, Selection), VolumeError> {
        let segment = Segment::new(self, selection, Isa::best());
        let [nx, ny, nz] = self.size().sides();
        let runs_of = |words: &mut Vec<u64>, z: usize| Runs::of(&segment, z, words);
        let slices: Vec<Runs> = (0..nz)
            .into_par_iter()
            .map_init(|| vec![0; segment.stride() * ny], runs_of)
            .collect();
        let mut first = vec![0];
        slices
            .iter()
            .enumerate()
            .for_each(|(z, slice)| first.push(first[z] + slice.spans.len()));
        ensure_memory(16 * first[nz] as u64)?;
        let row = |y: usize, z: usize| {
            (
                first[z] + slices[z].rows[y],
                &slices[z].spans[slices[z].rows[y]..slices[z].rows[y + 1]],
            )
        };

        let sets = Sets::new(first[nz]);
        (0..ny * nz).into_par_iter().for_each(|i| {
            let y = i % ny;
            let z = i / ny;
            slices[z].for_each_touching(
                y,
                slices[..z].last(),
                keep.connectivity,
                |run, other, is_below| {
                    sets.join(first[z] + run, first[z - usize::from(is_below)] + other);
                },
            );
        });
        let mut sizes = vec![0u64; first[nz]];
        slices
            .iter()
            .flat_map(|slice| &slice.spans)
            .enumerate()
            .for_each(|(run, [from, to])| sizes[sets.root(run)] += u64::from(to - from));
        let largest = (0..sizes.len()).rev().max_by_key(|&root| sizes[root]);
        let kept =
            |root: usize| sizes[root] >= keep.at_least && (!keep.largest || Some(root) == largest);

        // Any voxel that is not selected will do to paint over the others.
        let outside = (0..ny * nz).find_map(|i| match row(i % ny, i / ny).1 {
            [[0, end], ..] => (*end < nx as u32).then(|| i * nx + *end as usize),
            _ => Some(i * nx),
        });
        let width = self.voxel_type().bytes();
        let mut bytes = Buffer::<u8>::zeroed(self.bytes().len())?;
        if outside.is_none() && !kept(0) {
            return Ok((
                crate::from_bytes(self.size(), self.voxel_type(), bytes)?
                    .with_geometry(self.geometry().clone())?,
                Selection::NonZero,
            ));
        }
        let paint = &self.bytes()[outside.unwrap_or(0) * width..][..width];
        bytes
            .par_chunks_mut(nx * width)
            .zip(self.bytes().par_chunks(nx * width))
            .enumerate()
            .for_each(|(i, (to, from))| {
                to.copy_from_slice(from);
                let (first, spans) = row(i % ny, i / ny);
                for (_, &[start, end]) in (first..)
                    .zip(spans)
                    .filter(|(run, _)| !kept(sets.root(*run)))
                {
                    to[start as usize * width..end as usize * width]
                        .chunks_mut(width)
                        .for_each(|voxel| voxel.copy_from_slice(paint));
                }
            });
        let volume = crate::from_bytes(self.size(), self.voxel_type(), bytes)?
            .with_geometry(self.geometry().clone())?;
        Ok((volume.with_rescale(self.rescale())?, selection))
    }
}
