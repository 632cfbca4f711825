//! The numbers of the exact boundary's vertices and quads.

use crate::Result;
use crate::faces::Faces;
use crate::gpu::{Array, THREADS, or_null};
use crate::lists::ensure_countable;
use crate::surface::DeviceGeometry;
use bricksurf_mesh::Corner;

/// Where each run's vertices and quads lie in the mesh, and how many there are in all.
pub(crate) struct Numbering {
    corners: Array<u64>,
    ranks: Array<u32>,
    blocks: Array<[u32; 2]>,
    pub vertices: usize,
    pub quads: usize,
    /// The voxels that are not background.
    pub voxels: u64,
}

impl Numbering {
    /// Counts the boundary, and waits for the totals.
    pub fn of(faces: &Faces) -> Result<Numbering> {
        let gpu = faces.gpu;
        let blocks = faces.runs.div_ceil(THREADS);
        let mut own = Numbering {
            corners: gpu.array(blocks * THREADS)?,
            ranks: gpu.array(blocks * THREADS)?,
            blocks: gpu.array(blocks + 1)?,
            vertices: 0,
            quads: 0,
            voxels: 0,
        };
        let counts = gpu.array::<u64>(blocks)?;
        gpu.run(
            c"number_runs",
            faces.runs,
            &[&own.view(), &counts, &faces.view],
        )?;
        let totals = gpu.array::<[u64; 3]>(1)?;
        gpu.run(
            c"start_blocks",
            THREADS,
            &[&own.blocks, &totals, &counts, &(blocks as u32)],
        )?;
        let [vertices, quads, voxels] = gpu.download(&totals)?[0];
        own.vertices = ensure_countable(vertices)?;
        own.quads = ensure_countable(quads)?;
        own.voxels = voxels;
        Ok(own)
    }

    /// Writes each vertex's corner of the grid and its position, into those arrays that are given.
    pub fn write_vertices(
        &self,
        faces: &Faces,
        geometry: &DeviceGeometry,
        corners: Option<&Array<Corner>>,
        positions: Option<&Array<[f32; 3]>>,
    ) -> Result<()> {
        let [corners, positions] = [or_null(corners), or_null(positions)];
        faces.gpu.run(
            c"write_vertices",
            faces.runs,
            &[
                &corners,
                &positions,
                &faces.view,
                &self.view(),
                &geometry.view,
            ],
        )
    }

    /// The kernels' `Numbering`.
    pub fn view(&self) -> [u64; 3] {
        [
            self.corners.address,
            self.ranks.address,
            self.blocks.address,
        ]
    }
}
