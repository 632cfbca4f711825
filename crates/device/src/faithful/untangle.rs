//! Removes the self-intersections of a smoothed surface. After each round, the host asks whether any vertex
//! has moved.

use super::cells::Cells;
use crate::gpu::Array;
use crate::label_surfaces::Net;
use crate::surface::{Padded, Quad};
use crate::{DeviceSurface, Result};
use bricksurf_mesh::faithful::{Precision, tuning};

pub(super) struct Untangler<'a> {
    surface: &'a DeviceSurface,
    quads: &'a Array<Quad>,
    cells: &'a Cells<'a>,
    rounding: f64,
    /// Whether each quad has its other diagonal.
    pub is_turned: Array<u8>,
    has_moved: Array<u8>,
    is_suspect: Array<u8>,
    steps: Array<f32>,
    /// If any vertex is split: the quads over the first vertex of each cell, and their net.
    of_cells: Option<(Array<Quad>, Net)>,
    has_run: bool,
}

impl<'a> Untangler<'a> {
    pub fn new(
        surface: &'a DeviceSurface,
        quads: &'a Array<Quad>,
        cells: &'a Cells,
        precision: Precision,
    ) -> Result<Untangler<'a>> {
        let gpu = &surface.gpu;
        let count = surface.vertices.len;
        let mut of_cells = None;
        if surface.originals.len > 0 {
            let on_grid = surface.without_copies(quads)?;
            let net = Net::of(gpu, &on_grid, count)?;
            of_cells = Some((on_grid, net));
        }
        Ok(Untangler {
            surface,
            quads,
            cells,
            rounding: precision.rounding,
            is_turned: gpu.zeros(quads.len)?,
            has_moved: gpu.array(count)?,
            is_suspect: gpu.zeros(count)?,
            steps: gpu.upload(&tuning::STEPS_BACK)?,
            of_cells,
            has_run: false,
        })
    }

    /// The kernels' `Tangle`.
    fn view(&self) -> [u64; 5] {
        [
            self.quads.address,
            self.is_turned.address,
            self.surface.vertices.address,
            self.has_moved.address,
            self.is_suspect.address,
        ]
    }

    /// Writes the positions to the surface's vertices, in millimetres.
    fn place(&self, positions: &Array<Padded>) -> Result<()> {
        let DeviceSurface { gpu, geometry, .. } = self.surface;
        let are_all_new = u32::from(!self.has_run);
        gpu.run(
            c"place_vertices",
            positions.len,
            &[&self.view(), positions, &geometry.view, &are_all_new],
        )
    }

    /// Splits each quad along its shorter diagonal.
    pub fn choose_diagonals(&self, positions: &Array<Padded>) -> Result<()> {
        self.place(positions)?;
        (self.surface.gpu).run(c"choose_diagonals", self.quads.len, &[&self.view()])
    }

    /// Tests the quads and steps vertices back, until none moves.
    pub fn run(&mut self, positions: &Array<Padded>) -> Result<()> {
        self.place(positions)?;
        self.has_run = true;
        let DeviceSurface { gpu, geometry, .. } = self.surface;
        let (tangle, cells, quads) = (self.view(), self.cells.view(), self.quads.len);
        loop {
            gpu.run(
                c"test_envelopes",
                quads,
                &[&tangle, &cells, &geometry.view, &self.rounding],
            )?;
            if let Some((_, net)) = &self.of_cells {
                gpu.run(
                    c"test_split_cells",
                    4 * quads,
                    &[&tangle, &cells, &net.view()],
                )?;
            }
            let has_any_moved = gpu.zeros::<u32>(1)?;
            gpu.run(
                c"step_back",
                positions.len,
                &[
                    positions,
                    &has_any_moved,
                    &tangle,
                    &cells,
                    &geometry.view,
                    &self.steps,
                    &(self.steps.len as u32),
                ],
            )?;
            if gpu.download(&has_any_moved)?[0] == 0 {
                return Ok(());
            }
        }
    }
}
