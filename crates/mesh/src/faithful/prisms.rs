//! The volume between quads and the plane z = 0, four at a time.

use super::fixed_sum::{FixedSum, PartialSums};
use crate::lanes::Points;
use wide::f32x4;

/// The most quads that wait.
pub(super) const BATCH: usize = 128;

/// A batch of quads whose volumes are still to be measured, each with its connected component.
pub(super) struct Prisms {
    quads: [[u32; 4]; BATCH],
    components: [u32; BATCH],
    count: usize,
}

impl Default for Prisms {
    fn default() -> Prisms {
        Prisms {
            quads: [[0; 4]; BATCH],
            components: [0; BATCH],
            count: 0,
        }
    }
}

impl Prisms {
    #[inline(always)]
    pub fn push(&mut self, component: u32, quad: [u32; 4]) {
        self.quads[self.count] = quad;
        self.components[self.count] = component;
        self.count += 1;
    }

    /// Adds the volumes of the batch to the sums, and empties the batch.
    #[inline(always)]
    pub fn drain(&mut self, positions: &[f32x4], runs: &mut PartialSums) {
        let count = std::mem::take(&mut self.count);
        let mut found = [[FixedSum::default(); 4]; BATCH / 4];
        let fours = &self.quads.as_chunks().0[..count.div_ceil(4)];
        for (found, four) in found.iter_mut().zip(fours) {
            *found = volumes(positions, four);
        }
        runs.add_all(&self.components[..count], &found.as_flattened()[..count]);
    }
}

/// Each quad is the triangles a b c and a c d. The products are taken in 64 bits, since the prisms of a
/// closed surface nearly cancel.
#[inline(always)]
fn volumes(positions: &[f32x4], quads: &[[u32; 4]; 4]) -> [FixedSum; 4] {
    let a = Points::of_corners(positions, quads, 0);
    let b = Points::of_corners(positions, quads, 1);
    let c = Points::of_corners(positions, quads, 2);
    let d = Points::of_corners(positions, quads, 3);
    let diagonal = c - a;
    let first = shadows(b - a, diagonal);
    let second = shadows(diagonal, d - a);
    let mut volumes = [FixedSum::default(); 4];
    for (lane, volume) in volumes.iter_mut().enumerate() {
        let shared = double(a.z, lane) + double(c.z, lane);
        let under_first = first[lane] * (shared + double(b.z, lane));
        let under_second = second[lane] * (shared + double(d.z, lane));
        *volume = FixedSum::of((under_first + under_second) * (1.0 / 6.0));
    }
    volumes
}

#[inline(always)]
fn double(lanes: f32x4, lane: usize) -> f64 {
    lanes.to_array()[lane].into()
}

/// Twice the area of the triangles with these sides, seen along z.
#[inline(always)]
fn shadows(from: Points, to: Points) -> [f64; 4] {
    let mut areas = [0.0; 4];
    for (lane, area) in areas.iter_mut().enumerate() {
        *area =
            double(from.x, lane) * double(to.y, lane) - double(from.y, lane) * double(to.x, lane);
    }
    areas
}
