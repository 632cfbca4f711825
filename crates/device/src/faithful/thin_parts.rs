//! Keeps the volume of thin parts where it is.
//!
//! The CPU averages the swept volumes over one thin quad after another, so their order matters. It
//! matters only among quads that share a slot, though. A *patch* is the thin quads of one sheet that are
//! connected through slots. One thread takes a patch in order, and all patches of the even sheets, or of
//! the odd ones, run at once.

use super::cells::Cells;
use super::plate::{Plate, filter_pass};
use crate::Result;
use crate::gpu::Array;
use crate::label_surfaces::LabelSurfaces;
use crate::surface::{Padded, Quad};
use bricksurf_mesh::Corner;
use bricksurf_mesh::faithful::tuning::{CANCELLED, LONGEST_CORRECTION, NORMAL_FILTER};

/// The sheets' parity, and whether the quads go backwards, in each pass of one averaging.
const DIFFUSION: [[u32; 2]; 4] = [[0, 0], [1, 0], [1, 1], [0, 1]];

/// The state of each slot: three numbers and three points.
struct ThinSlots {
    numbers: [Array<f32>; 3],
    points: [Array<Padded>; 3],
}

impl ThinSlots {
    /// The kernels' `ThinSlots`.
    fn view(&self) -> [[u64; 3]; 2] {
        [
            self.numbers.each_ref().map(|own| own.address),
            self.points.each_ref().map(|own| own.address),
        ]
    }

    fn swept(&self) -> &Array<f32> {
        &self.numbers[2]
    }
}

pub(super) struct ThinParts<'a> {
    cells: &'a Cells<'a>,
    surfaces: LabelSurfaces<'a>,
    slots: ThinSlots,
    /// For each vertex, its greatest thinness in any label.
    pub thinness: Array<f32>,
    /// For each label quad, the parity of its sheet if all its corners are thin.
    classes: Array<u32>,
    /// For each label quad, where the patch that starts with it lies in `patches`. Most are empty.
    starts: Array<u32>,
    patches: Array<Quad>,
}

/// Each slot's normal, averaged along its label's surface.
fn averaged_normals(cells: &Cells, surfaces: LabelSurfaces) -> Result<Array<Padded>> {
    let gpu = cells.gpu;
    let mut normals = gpu.array(surfaces.net.vertices())?;
    let mut spare = gpu.zeros(normals.len)?;
    gpu.run(
        c"find_normals",
        normals.len,
        &[&normals, &surfaces.view, &cells.centres],
    )?;
    for done in 0..NORMAL_FILTER.passes {
        filter_pass(
            gpu,
            surfaces.net,
            NORMAL_FILTER.shares(done),
            &spare,
            &normals,
        )?;
        std::mem::swap(&mut normals, &mut spare);
    }
    Ok(normals)
}

impl<'a> ThinParts<'a> {
    pub fn new(
        cells: &'a Cells,
        surfaces: LabelSurfaces<'a>,
        corners: &Array<Corner>,
    ) -> Result<ThinParts<'a>> {
        let gpu = cells.gpu;
        let (count, quads) = (surfaces.net.vertices(), surfaces.net.quads());
        let normals = averaged_normals(cells, surfaces)?;
        let slots = ThinSlots {
            numbers: [gpu.array(count)?, gpu.array(count)?, gpu.array(count)?],
            points: [gpu.array(count)?, gpu.array(count)?, gpu.array(count)?],
        };
        let thinness = gpu.array(corners.len)?;
        gpu.run(
            c"find_thin_slots",
            corners.len,
            &[
                &slots.view(),
                &thinness,
                &normals,
                &surfaces.view,
                &cells.centres,
                &CANCELLED,
            ],
        )?;

        let classes = gpu.array(quads)?;
        gpu.run(
            c"classify_thin_quads",
            quads,
            &[&classes, &slots.view(), &surfaces.view, corners],
        )?;
        let roots = gpu.connected_quads(&surfaces.net.corners, Some(&classes))?;
        let starts = gpu.counts(quads)?;
        gpu.run(c"count_keys", quads, &[&starts, &roots])?;
        let patches = gpu.array(gpu.scan_and_sum(&starts)?)?;
        let [own_quads, ..] = surfaces.net.view();
        gpu.run(
            c"list_patches",
            quads,
            &[&patches, &starts, &roots, &own_quads],
        )?;
        Ok(ThinParts {
            cells,
            surfaces,
            slots,
            thinness,
            classes,
            starts,
            patches,
        })
    }

    /// Adds up the volume that the thin vertices have swept, averages it, and moves them back by it.
    pub fn restore_volume(&self, plate: &Plate) -> Result<()> {
        let ThinParts {
            cells,
            surfaces,
            slots,
            classes,
            ..
        } = self;
        let Plate {
            positions, ahead, ..
        } = plate;
        let gpu = cells.gpu;
        gpu.run(
            c"sweep_thin_slots",
            surfaces.net.vertices(),
            &[&slots.view(), &surfaces.view, positions],
        )?;
        for [parity, is_backwards] in DIFFUSION {
            gpu.run(
                c"diffuse",
                classes.len,
                &[
                    slots.swept(),
                    &self.patches,
                    &self.starts,
                    classes,
                    &parity,
                    &is_backwards,
                ],
            )?;
        }
        gpu.run(
            c"restore_thin_volume",
            positions.len,
            &[
                positions,
                ahead,
                &slots.view(),
                &surfaces.view,
                &cells.view(),
                &LONGEST_CORRECTION,
            ],
        )
    }
}
