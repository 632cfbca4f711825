//! Gives the copies of pinched corners their places and their faces.

use super::super::emit::Bits;
use super::find::Pinch;
use crate::planes::Layout;
use bricksurf_lar::bits;
use bricksurf_machine::{Isa, Pool};
use bricksurf_mesh::parted;
use bricksurf_volume::Geometry;
use glam::DVec3;
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// The quads that one mark stands for.
const MARKED: usize = 8;

/// A sheet that has just been written.
pub(in crate::lar) struct Site<'a> {
    pub layout: Layout,
    pub geometry: &'a Geometry,
    pub z: usize,
    pub bits: Bits<'a>,
    /// The numbers of its first quad, and of its lower plane's first copy among all copies.
    pub first_quad: usize,
    pub first_copy: usize,
}

/// The work on a sheet's copies that must wait until all vertices have been counted.
struct Split {
    z: usize,
    first_quad: usize,
    quads: usize,
    /// A bit for each few quads, of which some name a copy.
    marks: Vec<u64>,
    /// The positions of the copies in the sheet's lower plane.
    copies: Vec<[f32; 3]>,
}

/// The pending [`Split`] of each sheet of a pass, in any order.
#[derive(Default)]
pub(in crate::lar) struct Splits {
    all: Mutex<Vec<Split>>,
    /// For each word of a sheet, its first quad across each axis.
    starts: Pool<Vec<[u32; 3]>>,
}

impl Site<'_> {
    /// Moves the lower plane's pinched vertices, and returns their copies.
    #[inline(always)]
    fn place(&self, vertices: &mut [[f32; 3]]) -> Vec<[f32; 3]> {
        let corners = self.bits.corners[0];
        let origin = |dz: f64| {
            self.geometry
                .position([-0.5, -0.5, self.z as f64 - 0.5 + dz])
        };
        let [below, own, above] = [-1.0, 0.0, 1.0].map(|dz| DVec3::from(origin(dz)));
        let [along, down, _] = self.geometry.steps().map(DVec3::from);
        let mut copies = Vec::with_capacity(corners.pinches.copies);
        for &Pinch { place, rule } in &corners.pinches.all {
            let word = place / 64;
            let bit = place % 64;
            let (x, y) = self.layout.place(word);
            let [x, y] = [f64::from((x + bit) as u32), f64::from(y as u32)];
            // As they are emitted, to the last bit.
            let at = |origin: DVec3, x: f64, y: f64| {
                let position = (origin + y * down + x * along).as_vec3();
                [position.x, position.y, position.z, 0.0]
            };
            let neighbours = [
                at(own, x - 1.0, y),
                at(own, x + 1.0, y),
                at(own, x, y - 1.0),
                at(own, x, y + 1.0),
                at(below, x, y),
                at(above, x, y),
            ];
            let fans = rule.fans.iter();
            let fans = fans.map(|arms| arms.iter().map(|&arm| neighbours[usize::from(arm)]));
            let places = parted(at(own, x, y), fans);
            let before = corners.bits[word] & !(u64::MAX << bit);
            vertices[(corners.ranks[word] + before.count_ones()) as usize] = places[0];
            for &place in places.iter().take(rule.fans.len()).skip(1) {
                copies.push(place);
            }
        }
        copies
    }

    /// Returns the marks.
    #[inline(always)]
    fn rename(&self, quads: &mut [[u32; 6]], starts: &mut Vec<[u32; 3]>) -> Vec<u64> {
        let faces = self.bits.faces;
        starts.resize(self.layout.words(), [0; 3]);
        let mut count = 0;
        for &word in self.bits.corners[0].occupied() {
            for (start, faces) in starts[word as usize].iter_mut().zip(faces) {
                *start = count;
                count += faces[word as usize].count_ones();
            }
        }
        let mut marks = vec![0; quads.len().div_ceil(64 * MARKED)];
        let mut copy = self.first_copy as u32;
        // The sheet lies above its lower plane, and below its upper.
        for (corners, side) in self.bits.corners.into_iter().zip([1, 0]) {
            for &Pinch { place, rule } in &corners.pinches.all {
                for face in &rule.renamings[side] {
                    let [x, y] = face.back.map(usize::from);
                    let voxel = place - x - 64 * y * self.layout.stride;
                    let axis = usize::from(face.axis);
                    let before = faces[axis][voxel / 64] & !(u64::MAX << (voxel % 64));
                    let number = (starts[voxel / 64][axis] + before.count_ones()) as usize;
                    // A faulty backend may have left the face out.
                    if let Some(quad) = quads.get_mut(number) {
                        for slot in face.slots {
                            quad[usize::from(slot)] = !(copy + u32::from(face.copy));
                        }
                        marks[number / MARKED / 64] |= 1 << (number / MARKED % 64);
                    }
                }
                copy += rule.copies() as u32;
            }
        }
        marks
    }
}

impl Split {
    #[inline(always)]
    fn name_copies(&self, quads: &mut [[u32; 6]], first: u32) {
        let name = |number: &mut u32| {
            *number = if *number >= first {
                first.wrapping_add(!*number)
            } else {
                *number
            };
        };
        for (quads, &marks) in quads.chunks_mut(64 * MARKED).zip(&self.marks) {
            for mark in bits::ones(marks) {
                let rest = &mut quads[mark * MARKED..];
                match rest.first_chunk_mut::<MARKED>() {
                    Some(whole) => whole.as_flattened_mut().iter_mut().for_each(name),
                    None => rest.as_flattened_mut().iter_mut().for_each(name),
                }
            }
        }
    }
}

impl Splits {
    pub fn add(&self, isa: Isa, site: &Site, vertices: &mut [[f32; 3]], quads: &mut [[u32; 6]]) {
        if site
            .bits
            .corners
            .iter()
            .all(|plane| plane.pinches.copies == 0)
        {
            return;
        }
        let split = self.starts.with(|starts| {
            isa.run(
                #[inline(always)]
                || Split {
                    z: site.z,
                    first_quad: site.first_quad,
                    quads: quads.len(),
                    marks: site.rename(quads, starts),
                    copies: site.place(vertices),
                },
            )
        });
        let mut all = self.all.lock().unwrap_or_else(PoisonError::into_inner);
        all.push(split);
    }

    /// Drops what a pass that only counted has left.
    pub fn clear(&self) {
        self.all
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clear();
    }

    /// Fills the `copies`, which follow `first` other vertices, and gives them their numbers.
    pub fn finish(
        &self,
        isa: Isa,
        first: usize,
        mut copies: &mut [[f32; 3]],
        quads: &mut [[u32; 6]],
    ) {
        let mut all = std::mem::take(&mut *self.all.lock().unwrap_or_else(PoisonError::into_inner));
        all.sort_unstable_by_key(|split| split.z);
        let total = quads.len();
        let mut rest = quads;
        let mut tasks = Vec::with_capacity(all.len());
        for split in all {
            let skipped = split.first_quad - (total - rest.len());
            rest = &mut std::mem::take(&mut rest)[skipped..];
            let own = rest.split_off_mut(..split.quads);
            let own = own.zip(copies.split_off_mut(..split.copies.len()));
            tasks.push((split, own.expect("the sheets were counted")));
        }
        tasks.into_par_iter().for_each(|(split, (quads, copies))| {
            copies.copy_from_slice(&split.copies);
            isa.run(
                #[inline(always)]
                || split.name_copies(quads, first as u32),
            );
        });
    }
}
