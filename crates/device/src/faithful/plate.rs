//! The surface as a thin plate: a first guess by a filter, and then steps of gradient descent.

use super::cells::Cells;
use crate::Result;
use crate::gpu::{Array, Gpu};
use crate::label_surfaces::Net;
use crate::surface::Padded;
use bricksurf_mesh::faithful::tuning::{DAMPING, GUESS, STEP, momentum};

/// Sets `older` to `newer`, moved by two shares of the ways to `older` and to its own averages.
pub(super) fn filter_pass(
    gpu: &Gpu,
    net: &Net,
    [back, forth]: [f32; 2],
    older: &Array<Padded>,
    newer: &Array<Padded>,
) -> Result<()> {
    gpu.run(
        c"filter_pass",
        older.len,
        &[older, newer, &net.view(), &back, &forth],
    )
}

pub(super) struct Plate<'a> {
    cells: &'a Cells<'a>,
    pub positions: Array<Padded>,
    /// The positions extrapolated by the momentum.
    pub ahead: Array<Padded>,
    laplacians: Array<Padded>,
}

impl<'a> Plate<'a> {
    pub fn new(cells: &'a Cells) -> Result<Plate<'a>> {
        let Cells { gpu, centres, .. } = cells;
        Ok(Plate {
            cells,
            positions: gpu.zeros(centres.len)?,
            ahead: gpu.zeros(centres.len)?,
            laplacians: gpu.array(centres.len)?,
        })
    }

    /// Takes the pass with this number, from 0, towards the first guess.
    pub fn guess(&mut self, pass: u32) -> Result<()> {
        let Cells {
            gpu, net, centres, ..
        } = self.cells;
        let Some(done) = pass.checked_sub(1) else {
            return filter_pass(gpu, net, GUESS.inflation(), &self.positions, centres);
        };
        filter_pass(gpu, net, GUESS.shares(done), &self.ahead, &self.positions)?;
        std::mem::swap(&mut self.positions, &mut self.ahead);
        if pass == GUESS.passes {
            gpu.run(
                c"clamp_guess",
                centres.len,
                &[&self.positions, &self.ahead, &self.cells.view()],
            )?;
        }
        Ok(())
    }

    /// Takes the step with this number, from 1. Each vertex has a `thinness`.
    pub fn bend(&self, step: u32, thinness: &Array<f32>) -> Result<()> {
        let Plate {
            cells,
            positions,
            ahead,
            laplacians,
        } = self;
        let net = cells.net.view();
        (cells.gpu).run(c"find_laplacians", ahead.len, &[laplacians, ahead, &net])?;
        cells.gpu.run(
            c"bend",
            ahead.len,
            &[
                positions,
                ahead,
                laplacians,
                thinness,
                &net,
                &cells.view(),
                &STEP,
                &momentum(step),
                &DAMPING,
            ],
        )
    }
}
