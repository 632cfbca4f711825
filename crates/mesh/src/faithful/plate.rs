//! The surface as a thin plate: the least sum of squared Laplacians, with each vertex in its box.
//!
//! The least area would pull the surface tight against the corners of the boxes, and keep the
//! terraces. Each step is one of projected gradient descent with Nesterov's momentum, and takes two
//! products with the averaging matrix.

use super::cells::Cells;
use super::filter::Filter;
use super::net::{Streams, Summed, mean};
use super::thin_parts::ThinParts;
use crate::MeshError;
use crate::arrays::share_of;
use bricksurf_machine::Buffer;
use rayon::prelude::*;
use wide::f32x4;

/// The filter that gives the first guess. A wider one would serve large balls better, but would
/// push small ones against their boxes.
pub const GUESS: Filter = Filter {
    passes: 10,
    stop: 0.095,
};
/// The step size of the gradient descent. With momentum, steps are stable below 4/3.
pub const STEP: f32 = 1.2;
/// The step at which the momentum is one half.
const RUN_UP: f32 = 0.75;
/// The momentum that a thin part goes without, for each unit of its thinness. With full momentum, a
/// tube would oscillate between two restorations of its volume.
pub const DAMPING: f32 = 0.5;

/// The momentum of the step with this number, from 1.
pub fn momentum(step: u32) -> f32 {
    step as f32 / (step as f32 + RUN_UP)
}

pub(super) struct Plate<'a> {
    cells: &'a Cells,
    pub positions: Buffer<f32x4>,
    /// The positions extrapolated by the momentum, at which the next gradient is taken.
    pub ahead: Buffer<f32x4>,
    laplacians: Buffer<f32x4>,
}

impl<'a> Plate<'a> {
    /// A plate whose positions are all zero, before the first guess.
    pub fn new(cells: &'a Cells) -> Result<Self, MeshError> {
        Ok(Plate {
            cells,
            positions: Buffer::zeroed(cells.centres.len())?,
            ahead: Buffer::zeroed(cells.centres.len())?,
            laplacians: Buffer::zeroed(cells.centres.len())?,
        })
    }

    /// Takes the pass with this number, from 0, towards the first guess: the filtered surface, clamped
    /// to the boxes.
    pub fn guess(&mut self, pass: u32) {
        let cells = self.cells;
        match pass.checked_sub(1) {
            None => GUESS.inflate(&cells.net, &cells.centres, &mut self.positions),
            Some(done) => GUESS.pass(done, &cells.net, &mut self.positions, &mut self.ahead),
        }
        if pass == GUESS.passes {
            let both = self.positions.par_iter_mut().zip(&mut *self.ahead);
            both.enumerate().for_each(|(vertex, (position, ahead))| {
                *position = cells.clamp(vertex, *position);
                *ahead = *position;
            });
        }
    }

    /// Takes the step with this number, from 1. Each vertex has a `thinness`.
    pub fn bend(&mut self, step: u32, thinness: &[f32]) {
        let net = &self.cells.net;
        let ahead = &*self.ahead;
        net.average(
            ahead,
            Streams::to(&mut self.laplacians),
            #[inline(always)]
            move |Summed {
                      first,
                      sums,
                      outputs: [laplacians],
                  }| {
                for ((laplacian, &own), &sum) in
                    laplacians.iter_mut().zip(&ahead[first..]).zip(sums)
                {
                    *laplacian = mean(sum) - own;
                }
            },
        );
        let momentum = f32x4::splat(momentum(step));
        let laplacians = &*self.laplacians;
        let cells = self.cells;
        net.average(
            laplacians,
            Streams {
                read: [&cells.centres],
                outputs: [&mut self.positions, &mut self.ahead],
            },
            #[inline(always)]
            move |Summed {
                      first,
                      sums,
                      outputs: [positions, ahead],
                  }| {
                let gradients = sums
                    .iter()
                    .zip(&laplacians[first..])
                    .map(|(&sum, &own)| mean(sum) - own);
                let states = positions.iter_mut().zip(ahead).zip(&thinness[first..]);
                for ((gradient, limits), ((position, ahead), &thinness)) in
                    gradients.zip(cells.boxes(first)).zip(states)
                {
                    let new = limits.clamp(*ahead - gradient * STEP);
                    let most = f32x4::ONE - f32x4::splat(thinness) * DAMPING;
                    *ahead = new + (new - *position) * momentum.fast_min(most);
                    *position = new;
                }
            },
        );
    }

    /// Moves the thin parts' vertices by their corrections, and leaves the momentum as it is.
    pub fn restore_thin_volume(&mut self, thin_parts: &ThinParts) {
        let share = share_of(self.positions.len());
        let parts = (self.positions.par_chunks_mut(share)).zip(self.ahead.par_chunks_mut(share));
        parts.enumerate().for_each(|(i, (positions, ahead))| {
            let first = i * share;
            let corrections = thin_parts.corrections(first, positions.len());
            corrections.for_each(|(vertex, by)| {
                let own = vertex as usize - first;
                let new = self.cells.clamp(vertex as usize, positions[own] + by);
                ahead[own] += new - positions[own];
                positions[own] = new;
            });
        });
    }
}
