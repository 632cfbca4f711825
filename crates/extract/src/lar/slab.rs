//! A run of slices on its way from voxels to triangles.
//!
//! # The idea
//!
//! A face is on the surface if exactly one of its two voxels is inside, and a corner is a vertex if
//! a face touches it. Both are known from two neighbouring slices, so a few slices can go the whole
//! way while they are in the cache:
//!
//! ```text
//! for each slab:
//!     pack its slices into bits                        ┐
//!     cut them into bricks, and multiply: B = ∂₃·S     │ compute: needs no other slab
//!     add the bricks' boundaries, so shared walls go   │
//!     mark and count the corners that faces touch      ┘
//!     add the lid of the slab below, and learn         ┐ take_over: in order, one slab
//!       where this slab's part of the mesh starts      ┘   at a time
//!     write vertices and faces                           emit: in parallel again
//! ```
//!
//! # Sheet, seam and lid
//!
//! A *sheet* is a slice with the faces on its voxels' low sides and the plane of corners below it.
//! Seen from the side, for a slab of three slices:
//!
//! ```text
//!   z   ┄┄┄┄┄┄┄┄┄┄┄┄┄┄┄   lid: the top bricks' top faces  ┐ the seam that it leaves
//!   ↑   │ │▓│▓│▓│ │ │ │   sheet 3                         ┘ to the slab above
//!       o─o─o─o─o─o─o─o
//!       │ │▓│▓│▓│▓│ │ │   sheet 2  ┐
//!       o─o─o─o─o─o─o─o            │
//!       │ │ │▓│▓│▓│ │ │   sheet 1  │ the sheets that it writes
//!       o┄o┄o┄o┄o┄o┄o┄o            │ ← the lid of the slab below is added here
//!       │ │ │▓│▓│ │ │ │   sheet 0  ┘ ← from the seam of the slab below
//!       o─o─o─o─o─o─o─o
//! ```
//!
//! A brick's boundary is closed, so the top bricks of a slab have faces on top of it: the *lid*.
//! Where the voxel above is inside too, the next slab has the same face, and adding the two mod 2
//! removes it.
//!
//! A sheet's upright faces reach the plane of corners above, whose vertices are not known until the
//! lid has been added. So a slab cannot write its last sheet. It hands that sheet and its lid, the
//! *seam*, to the slab above.
//!
//! # The tricks
//!
//! - The seam's planes are swapped and not copied, since no two slabs can take over at once.
//! - Every plane knows the rows that can hold bits, and all work skips the others.
//! - A slab's planes come from one arena and serve the next slab too, so nothing is allocated for
//!   them.

use super::bricks::Bricks;
use super::corners::Corners;
use super::emit::{self, Bits, Sheet};
use super::join;
use super::pass::Pass;
use super::pinches::{Site, Voxels};
use super::record::Record;
use crate::planes::{Arena, Faces, Plane, count_ones, no_faces};
use crate::{ExtractError, Stage};
use rayon::prelude::*;
use std::mem::swap;

/// What a slab hands to the one above: its last sheet, and the top faces of its top bricks.
pub(super) struct Seam<'s> {
    slice: Plane<'s>,
    faces: Faces<'s>,
    corners: Corners<'s>,
    lid: Plane<'s>,
}

impl<'s> Seam<'s> {
    pub fn new(arena: &mut Arena<'s>) -> Seam<'s> {
        Seam {
            slice: Plane::new(arena),
            faces: no_faces(arena),
            corners: Corners::new(arena),
            lid: Plane::new(arena),
        }
    }

    pub fn vertices(&self) -> usize {
        self.corners.vertices + self.corners.pinches.copies
    }
}

/// The size of a mesh, or of a part of it.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub voxels: u64,
    pub vertices: usize,
    pub quads: usize,
    /// The number of copies of pinched vertices.
    pub copies: usize,
}

impl Totals {
    pub fn add(&mut self, other: Totals) {
        self.voxels += other.voxels;
        self.vertices += other.vertices;
        self.quads += other.quads;
        self.copies += other.copies;
    }

    pub fn bytes(self) -> u64 {
        // A copy waits in a list of its own.
        12 * (self.vertices + 2 * self.copies) as u64 + 24 * self.quads as u64
    }
}

/// A slab's part of the mesh, and the size of all before it.
pub(super) struct Target<'m> {
    pub before: Totals,
    pub vertices: &'m mut [[f32; 3]],
    pub quads: &'m mut [[u32; 6]],
}

/// Sheets 1 to `depth` are the slab's own, from slice `z` on. It takes sheet 0 over from the slab
/// below and leaves its last to the slab above, so it writes sheets 0 to `depth − 1`.
pub(super) struct SlabBuffers<'s> {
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

impl<'s> SlabBuffers<'s> {
    pub fn new(arena: &mut Arena<'s>, depth: usize) -> SlabBuffers<'s> {
        let slices = (0..=depth).map(|_| Plane::new(arena)).collect();
        let faces = (0..=depth).map(|_| no_faces(arena)).collect();
        let corners = (0..=depth).map(|_| Corners::new(arena)).collect();
        SlabBuffers {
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
    pub fn compute(&mut self, pass: &Pass, z: usize) -> Result<(), ExtractError> {
        pass.cancel.check()?;
        let &Pass {
            layout,
            isa,
            stages,
            ..
        } = pass;

        let depth = pass.depth.min(pass.sheets() - z);
        self.z = z;
        self.depth = depth;

        let pack = |(i, slice): (usize, &mut Plane)| {
            stages.time(Stage::Pack, || {
                slice.pack(pass.segment, z + i);
                isa.run(
                    #[inline(always)]
                    || count_ones(&slice.bits[layout.span(&slice.rows)]),
                ) as u64
            })
        };
        let slices = self.slices[1..=depth].par_iter_mut().enumerate();
        slices
            .with_min_len(pass.grain())
            .map(pack)
            .collect_into_vec(&mut self.voxels);

        let inside = depth.min(layout.sides[2].saturating_sub(z));
        self.bricks.multiply(pass, &self.slices[1..=inside])?;

        self.faces[1..=depth]
            .par_iter_mut()
            .enumerate()
            .with_min_len(pass.grain())
            .for_each(|(i, faces)| {
                stages.time(Stage::Join, || join::slice(pass, &self.bricks, i, faces));
            });

        stages.time(Stage::Join, || {
            self.lid.clear(layout);
            join::tops(pass, &self.bricks, depth, &mut self.lid);
        });

        let planes = self.corners[..=depth].par_iter_mut().enumerate().skip(2);
        planes.with_min_len(pass.grain()).for_each(|(i, corners)| {
            let own = |i: usize| (1..=depth).contains(&i).then(|| &*self.slices[i].bits);
            let voxels = Voxels {
                z: z + i - 1,
                slices: [self.slices[i - 1].bits, self.slices[i].bits],
                further: [own(i - 2), own(i + 1)],
            };
            let faces = [&self.faces[i - 1], &self.faces[i]];
            stages.time(Stage::Number, || pass.number(corners, faces, voxels));
        });
        Ok(())
    }

    /// Closes the seam with the slab below, leaves the next seam, and returns the size of what
    /// [`emit`](Self::emit) will write. Slabs do this one at a time, so it moves planes and copies
    /// few.
    pub fn take_over(&mut self, pass: &Pass, seam: &mut Seam<'s>) -> Totals {
        let layout = pass.layout;
        let last = self.depth;
        pass.stages.time(Stage::Join, || {
            join::add_plane(layout, &mut self.faces[1][2], &seam.lid)
        });
        pass.stages.time(Stage::Number, || {
            let voxels = Voxels {
                z: self.z,
                slices: [seam.slice.bits, self.slices[1].bits],
                further: [None, (last > 1).then(|| &*self.slices[2].bits)],
            };
            let faces = [&seam.faces, &self.faces[1]];
            pass.number(&mut self.corners[1], faces, voxels);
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
            copies: sum(|sheet| sheet.pinches.copies),
        }
    }

    /// The records of the sheets that [`emit`](Self::emit) would write.
    pub fn records(&self) -> Vec<Record> {
        let record =
            |i: usize| Record::of(&self.faces[i], &self.corners[i], Some(self.slices[i].bits));
        (0..self.depth).into_par_iter().map(record).collect()
    }

    pub fn emit(
        &self,
        pass: &Pass,
        Target {
            mut before,
            mut vertices,
            mut quads,
        }: Target,
    ) {
        let mut parts = Vec::with_capacity(self.depth);
        for (i, pair) in self.corners[..=self.depth]
            .windows(2)
            .enumerate()
            .filter(|(_, pair)| pair[0].vertices > 0)
        {
            let bits = Bits {
                inside: self.slices[i].bits,
                faces: self.faces[i].each_ref().map(|plane| &*plane.bits),
                corners: [&pair[0], &pair[1]],
            };
            let z = self.z + i - 1;
            let sheet = Sheet::new(pass.layout, pass.geometry, z, bits, before.vertices);
            let site = Site {
                layout: pass.layout,
                geometry: pass.geometry,
                z,
                bits,
                first_quad: before.quads,
                first_copy: before.copies,
            };
            before.vertices += pair[0].vertices;
            before.quads += pair[0].quads;
            before.copies += pair[0].pinches.copies;
            let own = vertices
                .split_off_mut(..pair[0].vertices)
                .zip(quads.split_off_mut(..pair[0].quads));
            parts.push((
                sheet,
                site,
                own.expect("the target has the size that was counted"),
            ));
        }
        parts.into_par_iter().with_min_len(pass.grain()).for_each(
            |(sheet, site, (vertices, quads))| {
                pass.stages.time(Stage::Emit, || {
                    emit::sheet(pass.isa, &sheet, vertices, quads);
                    if let Some(list) = &pass.corner_list {
                        list.add(pass.layout, site.z, site.bits.corners[0]);
                    }
                    if let Some(splits) = &pass.splits {
                        splits.add(pass.isa, &site, vertices, quads);
                    }
                });
            },
        );
    }
}
