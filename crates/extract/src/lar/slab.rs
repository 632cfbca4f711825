//! A run of slices on its way from voxels to triangles.

use super::bricks::Bricks;
use super::corners::Corners;
use super::emit::{self, Sheet};
use super::record::Record;
use super::schedule::Totals;
use super::{Job, join};
use crate::planes::{Arena, Plane, count_ones};
use crate::{ExtractError, Stage};
use rayon::prelude::*;
use std::mem::swap;

/// The faces on the low sides of a slice's voxels, across x, y and z.
pub(super) type Faces<'s> = [Plane<'s>; 3];

/// The arena's planes for a sheet: its slice, three of faces and two for its corners.
const SHEET_PLANES: usize = 6;

fn no_faces<'s>(arena: &mut Arena<'s>) -> Faces<'s> {
    [(); 3].map(|()| Plane::new(arena))
}

/// What a slab hands to the one above: its last sheet, and the top faces of its top bricks.
pub(super) struct Seam<'s> {
    slice: Plane<'s>,
    faces: Faces<'s>,
    corners: Corners<'s>,
    lid: Plane<'s>,
}

impl<'s> Seam<'s> {
    pub const PLANES: usize = SHEET_PLANES + 1;

    pub fn new(arena: &mut Arena<'s>) -> Seam<'s> {
        Seam {
            slice: Plane::new(arena),
            faces: no_faces(arena),
            corners: Corners::new(arena),
            lid: Plane::new(arena),
        }
    }

    pub fn vertices(&self) -> usize {
        self.corners.vertices
    }
}

/// A slab's part of the mesh, and the number of its first vertex.
pub(super) struct Target<'m> {
    pub first: usize,
    pub vertices: &'m mut [[f32; 3]],
    pub quads: &'m mut [[u32; 6]],
}

/// Sheets 1 to `depth` are the slab's own, from slice `z` on. It takes sheet 0 over from the slab below
/// and leaves its last to the slab above, so it writes sheets 0 to `depth − 1`.
pub(super) struct Slab<'s> {
    z: usize,
    depth: usize,
    /// The voxels in each of its own slices.
    pub voxels: Vec<u64>,
    slices: Vec<Plane<'s>>,
    faces: Vec<Faces<'s>>,
    corners: Vec<Corners<'s>>,
    lid: Plane<'s>,
    bricks: Bricks,
}

impl<'s> Slab<'s> {
    /// The arena's planes for a slab of up to `depth` slices.
    pub fn planes(depth: usize) -> usize {
        SHEET_PLANES * (depth + 1) + 1
    }

    pub fn new(arena: &mut Arena<'s>, depth: usize) -> Slab<'s> {
        let slices = (0..=depth).map(|_| Plane::new(arena)).collect();
        let faces = (0..=depth).map(|_| no_faces(arena)).collect();
        let corners = (0..=depth).map(|_| Corners::new(arena)).collect();
        Slab {
            z: 0,
            depth,
            voxels: Vec::new(),
            slices,
            faces,
            corners,
            lid: Plane::new(arena),
            bricks: Bricks::default(),
        }
    }

    /// Does all the work on the slab from slice `z` on that needs no other slab.
    pub fn compute(&mut self, job: &Job, z: usize) -> Result<(), ExtractError> {
        let &Job { layout, isa, stages, .. } = job;

        let depth = job.depth.min(job.sheets() - z);
        (self.z, self.depth) = (z, depth);

        let pack = |(i, slice): (usize, &mut Plane)| {
            stages.time(Stage::Pack, || {
                slice.pack(job.segment, z + i);
                isa.run(
                    #[inline(always)]
                    || count_ones(&slice.bits[layout.span(&slice.rows)]),
                ) as u64
            })
        };
        let slices = self.slices[1..=depth].par_iter_mut().enumerate();
        slices.with_min_len(job.grain()).map(pack).collect_into_vec(&mut self.voxels);

        let inside = depth.min(layout.sides[2].saturating_sub(z));
        self.bricks.multiply(job, &self.slices[1..=inside])?;

        self.faces[1..=depth].par_iter_mut().enumerate().with_min_len(job.grain()).for_each(|(i, faces)| {
            stages.time(Stage::Join, || join::slice(job, &self.bricks, i, faces));
        });

        stages.time(Stage::Join, || {
            self.lid.clear(layout);
            join::tops(job, &self.bricks, depth, &mut self.lid);
        });

        let pairs = self.faces[1..=depth].par_windows(2);
        self.corners[2..depth + 1].par_iter_mut().zip(pairs).with_min_len(job.grain()).for_each(
            |(corners, faces)| {
                stages.time(Stage::Number, || corners.number(isa, layout, &faces[0], &faces[1]));
            },
        );
        Ok(())
    }

    /// Closes the seam with the slab below, leaves the next seam, and returns the size of what
    /// [`emit`](Self::emit) will write. Slabs do this one at a time, so it moves planes and copies few.
    pub fn take_over(&mut self, job: &Job, seam: &mut Seam<'s>) -> Totals {
        let (layout, last) = (job.layout, self.depth);
        job.stages.time(Stage::Join, || join::add_plane(layout, &mut self.faces[1][2], &seam.lid));
        job.stages.time(Stage::Number, || {
            self.corners[1].number(job.isa, layout, &seam.faces, &self.faces[1]);
            swap(&mut self.corners[0], &mut seam.corners);
            seam.corners.copy_from(layout, &self.corners[last]);
        });
        for sheet in [0, last] {
            swap(&mut self.slices[sheet], &mut seam.slice);
            swap(&mut self.faces[sheet], &mut seam.faces);
        }
        swap(&mut self.lid, &mut seam.lid);
        let sum = |count: fn(&Corners) -> usize| self.corners[..last].iter().map(count).sum();
        Totals {
            voxels: self.voxels.iter().sum(),
            vertices: sum(|sheet| sheet.vertices),
            quads: sum(|sheet| sheet.quads),
        }
    }

    /// What [`emit`](Self::emit) would write.
    pub fn records(&self) -> Vec<Record> {
        let record = |i: usize| Record::of(&self.faces[i], &self.corners[i], Some(self.slices[i].bits));
        (0..self.depth).into_par_iter().map(record).collect()
    }

    pub fn emit(&self, job: &Job, Target { mut first, mut vertices, mut quads }: Target) {
        let mut parts = Vec::with_capacity(self.depth);
        for (i, pair) in
            self.corners[..=self.depth].windows(2).enumerate().filter(|(_, pair)| pair[0].vertices > 0)
        {
            let (inside, faces) = (&*self.slices[i].bits, self.faces[i].each_ref().map(|plane| &*plane.bits));
            let sheet = Sheet::new(
                job.layout,
                job.geometry,
                self.z + i - 1,
                inside,
                faces,
                [&pair[0], &pair[1]],
                first,
            );
            first += pair[0].vertices;
            let own = vertices.split_off_mut(..pair[0].vertices).zip(quads.split_off_mut(..pair[0].quads));
            parts.push((sheet, own.expect("the target has the size that was counted")));
        }
        parts.into_par_iter().with_min_len(job.grain()).for_each(|(sheet, (vertices, quads))| {
            job.stages.time(Stage::Emit, || emit::sheet(job.isa, &sheet, vertices, quads));
        });
    }
}
