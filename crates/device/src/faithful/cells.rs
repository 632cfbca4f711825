//! The box that each vertex may move in.

use crate::gpu::{Array, Gpu};
use crate::label_surfaces::Net;
use crate::surface::Padded;
use crate::{DeviceSurface, Result};
use bricksurf_mesh::Corner;
use bricksurf_mesh::faithful::{Precision, tuning};

pub(super) struct Cells<'a> {
    pub gpu: &'a Gpu,
    /// The shared quads.
    pub net: &'a Net,
    pub centres: Array<Padded>,
    boxes: Array<[Padded; 3]>,
    box_numbers: Array<u8>,
    is_split: Array<u8>,
    steps_back: Array<u8>,
}

impl<'a> Cells<'a> {
    pub fn of(
        surface: &'a DeviceSurface,
        corners: &Array<Corner>,
        net: &'a Net,
        precision: Precision,
    ) -> Result<Cells<'a>> {
        let gpu = &surface.gpu;
        let count = corners.len;
        let (centres, box_numbers) = (gpu.array(count)?, gpu.array(count)?);
        let is_split = gpu.zeros(count)?;
        gpu.run(
            c"mark_split_vertices",
            surface.originals.len,
            &[&is_split, &surface.copies()],
        )?;
        gpu.run(
            c"find_cells",
            count,
            &[&centres, &box_numbers, &is_split, corners, &net.view()],
        )?;
        Ok(Cells {
            gpu,
            net,
            centres,
            boxes: gpu.upload(&tuning::boxes(precision))?,
            box_numbers,
            is_split,
            steps_back: gpu.zeros(count)?,
        })
    }

    /// The kernels' `Cells`.
    pub fn view(&self) -> [u64; 5] {
        [
            self.centres.address,
            self.boxes.address,
            self.box_numbers.address,
            self.is_split.address,
            self.steps_back.address,
        ]
    }
}
