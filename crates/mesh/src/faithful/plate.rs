//! The surface as a thin plate: the least sum of squared Laplacians, with each vertex in its box.
//!
//! The least area would pull the surface tight against the corners of the boxes, and keep the
//! terraces. Each step is one of projected gradient descent with Nesterov's momentum, and takes two
//! products with the averaging matrix.

use super::cells::Cells;
use super::filter::Filter;
use super::net::mean;
use crate::MeshError;
use bricksurf_machine::Buffer;
use rayon::prelude::*;
use wide::f32x4;

/// The first guess. A wider one would serve large balls, and press small ones against their boxes.
pub(super) const GUESS: Filter = Filter {
    passes: 10,
    stop: 0.095,
};
/// With momentum, steps are stable below 4/3.
const STEP: f32 = 1.2;
/// The step at which the momentum is one half.
const RUN_UP: f32 = 0.75;
/// The momentum that a thin part goes without, for each unit of its thinness. With all of it, a tube
/// would swing between the payments.
const DAMPING: f32 = 0.5;

pub(super) struct Plate<'a> {
    cells: &'a Cells,
    pub positions: Buffer<f32x4>,
    /// Where the momentum carries them.
    pub ahead: Buffer<f32x4>,
    laplacians: Buffer<f32x4>,
    thinness: Vec<f32>,
}

impl<'a> Plate<'a> {
    /// With no positions yet.
    pub fn new(cells: &'a Cells, thinness: Vec<f32>) -> Result<Self, MeshError> {
        Ok(Plate {
            cells,
            positions: Buffer::zeroed(thinness.len())?,
            ahead: Buffer::zeroed(thinness.len())?,
            laplacians: Buffer::zeroed(thinness.len())?,
            thinness,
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

    /// Takes the step with this number, from 1.
    pub fn bend(&mut self, step: u32) {
        let net = &self.cells.net;
        let len = net.block_len();
        let ahead = &*self.ahead;
        let parts = self.laplacians.par_chunks_mut(len);
        net.average(ahead, parts, |laplacians, first, sums| {
            for ((laplacian, &own), &sum) in laplacians.iter_mut().zip(&ahead[first..]).zip(sums) {
                *laplacian = mean(sum) - own;
            }
        });
        let momentum = step as f32 / (step as f32 + RUN_UP);
        let laplacians = &*self.laplacians;
        let parts = (self.positions.par_chunks_mut(len)).zip(self.ahead.par_chunks_mut(len));
        let cells = self.cells;
        let thinness = &self.thinness[..];
        net.average(laplacians, parts, move |(positions, ahead), first, sums| {
            let gradients = sums
                .iter()
                .zip(&laplacians[first..])
                .map(|(&sum, &own)| mean(sum) - own);
            let states = positions.iter_mut().zip(ahead).zip(&thinness[first..]);
            for ((gradient, limits), ((position, ahead), thinness)) in
                gradients.zip(cells.boxes(first)).zip(states)
            {
                let new = limits.clamp(*ahead - gradient * STEP);
                *ahead = new + (new - *position) * momentum.min(1.0 - DAMPING * thinness);
                *position = new;
            }
        });
    }

    /// Moves some vertices, and leaves their momentum as it is.
    pub fn shift(&mut self, moves: impl Iterator<Item = (u32, f32x4)>) {
        let positions = &mut *self.positions;
        let ahead = &mut *self.ahead;
        moves.for_each(|(vertex, by)| {
            let vertex = vertex as usize;
            let new = self.cells.clamp(vertex, positions[vertex] + by);
            ahead[vertex] += new - positions[vertex];
            positions[vertex] = new;
        });
    }
}
