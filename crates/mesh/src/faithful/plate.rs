//! The surface as a thin plate: the least sum of squared Laplacians, with each vertex in its box.
//!
//! The least area would pull the surface tight against the corners of the boxes, and keep the
//! terraces. Each step is one of projected gradient descent with Nesterov's momentum, and takes two
//! products with the averaging matrix.

use crate::lanes::Region;
use crate::rings::Rings;
use rayon::prelude::*;
use wide::f32x4;

/// The longest step that is stable: the Laplacian's eigenvalues reach 2.
const STEP: f32 = 0.25;
/// How much of its momentum a thin part goes without. With all, it would collapse between payments.
const DAMPING: f32 = 0.7;

pub(super) struct Plate<'a> {
    rings: &'a [Rings],
    pub positions: Vec<f32x4>,
    /// Where the momentum carries them.
    ahead: Vec<f32x4>,
    laplacians: Vec<f32x4>,
    thinness: Vec<f32>,
}

impl<'a> Plate<'a> {
    pub fn new(rings: &'a [Rings], start: &[f32x4], thinness: Vec<f32>) -> Plate<'a> {
        Plate {
            rings,
            positions: start.to_vec(),
            ahead: start.to_vec(),
            laplacians: vec![f32x4::ZERO; start.len()],
            thinness,
        }
    }

    /// Takes the step with this number, from 1.
    pub fn bend(&mut self, regions: &[Region], step: u32) {
        let len = self.rings[0].len();
        self.laplacians
            .par_chunks_mut(len)
            .zip(self.rings)
            .for_each(|(laplacians, rings)| {
                rings.for_each_pull(
                    1.0,
                    &self.ahead,
                    #[inline(always)]
                    |place, _, pull| laplacians[place] = pull,
                )
            });
        let momentum = step as f32 / (step as f32 + 3.0);
        let blocks = self
            .positions
            .par_chunks_mut(len)
            .zip(self.ahead.par_chunks_mut(len));
        blocks
            .zip(self.rings)
            .enumerate()
            .for_each(|(block, ((positions, ahead), rings))| {
                let regions = &regions[block * len..];
                let thinness = &self.thinness[block * len..];
                rings.for_each_pull(
                    STEP,
                    &self.laplacians,
                    #[inline(always)]
                    |place, _, gradient| {
                        let new = regions[place].clamp(ahead[place] - gradient);
                        let kept = f32x4::splat(momentum * (1.0 - DAMPING * thinness[place]));
                        ahead[place] = new + kept * (new - positions[place]);
                        positions[place] = new;
                    },
                )
            });
    }

    /// Moves some vertices, and leaves their momentum as it is.
    pub fn shift(&mut self, regions: &[Region], moves: Vec<(u32, f32x4)>) {
        for (vertex, by) in moves {
            let vertex = vertex as usize;
            let new = regions[vertex].clamp(self.positions[vertex] + by);
            self.ahead[vertex] += new - self.positions[vertex];
            self.positions[vertex] = new;
        }
    }

    pub fn into_positions(self) -> Vec<f32x4> {
        self.positions
    }
}
