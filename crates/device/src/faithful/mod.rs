//! Faithful smoothing on the device. The module `faithful` of the crate `mesh` explains the method, and
//! gives the order of its steps. The files here have the names of the files there.

mod cells;
mod plate;
mod thin_parts;
mod untangle;
mod volumes;

use crate::gpu::Array;
use crate::label_surfaces::{LabelSurfaces, Net, Slots};
use crate::surface::{Padded, Quad};
use crate::{DeviceSurface, Result, Smoothed};
use bricksurf_extract::ExtractError;
use bricksurf_machine::Cancel;
use bricksurf_mesh::Corner;
use bricksurf_mesh::faithful::{BendingStep, Corrector, ITERATIONS, Measured, Precision, correct};
use cells::Cells;
use plate::Plate;
use thin_parts::ThinParts;
use untangle::Untangler;
use volumes::Volumes;

/// Smooths a voxel boundary, which has these quads and corners.
pub(crate) fn smooth(
    surface: &DeviceSurface,
    quads: &Array<Quad>,
    corners: &Array<Corner>,
    iterations: Option<u32>,
    cancel: &Cancel,
) -> Result<Smoothed> {
    if quads.len == 0 {
        return Ok(Smoothed {
            iterations: Some(0),
            volume_error: 0.0,
        });
    }
    let gpu = &surface.gpu;
    let iterations = iterations.unwrap_or(ITERATIONS);
    let precision = Precision::of(surface.bounds()?, &surface.geometry.grid);
    let net = Net::of(gpu, quads, corners.len)?;
    let cells = Cells::of(surface, corners, &net, precision)?;
    let (slots, counting);
    let (surfaces, labels) = match &surface.labels {
        Some(labels) => {
            slots = Slots::of(gpu, &net, &labels.sides)?;
            (slots.surfaces(), labels.values.len() - 1)
        }
        None => {
            counting = gpu.count_up(quads.len.max(corners.len) + 1)?;
            (LabelSurfaces::of_segment(&net, &counting), 1)
        }
    };
    let positions = bend(&cells, surfaces, corners, iterations, cancel)?;
    let untangler = Untangler::new(surface, quads, &cells, precision)?;
    let mut bent = Bent {
        volumes: Volumes::new(&cells, surfaces, labels, &untangler.is_turned)?,
        untangler,
        positions,
        cancel,
    };
    bent.untangler.choose_diagonals(&bent.positions)?;
    correct(&mut bent)?;
    gpu.run(
        c"turn_quads",
        quads.len,
        &[quads, &bent.untangler.is_turned],
    )?;
    Ok(Smoothed {
        iterations: Some(iterations),
        volume_error: bent.volumes.error(),
    })
}

/// Takes all steps of the bending, and returns the positions. The host only queues them.
fn bend(
    cells: &Cells,
    surfaces: LabelSurfaces,
    corners: &Array<Corner>,
    iterations: u32,
    cancel: &Cancel,
) -> Result<Array<Padded>> {
    let thin_parts = ThinParts::new(cells, surfaces, corners)?;
    let mut plate = Plate::new(cells)?;
    for step in BendingStep::all(iterations) {
        cancel.check()?;
        match step {
            BendingStep::Guess(pass) => plate.guess(pass)?,
            BendingStep::Bend(iteration) => plate.bend(iteration, &thin_parts.thinness)?,
            BendingStep::RestoreThinVolume => thin_parts.restore_volume(&plate)?,
        }
    }
    Ok(plate.positions)
}

/// A bent surface on the device.
struct Bent<'a> {
    positions: Array<Padded>,
    volumes: Volumes<'a>,
    untangler: Untangler<'a>,
    cancel: &'a Cancel,
}

impl Corrector for Bent<'_> {
    type Error = ExtractError;

    fn measure(&mut self, measured: Measured) -> Result<bool> {
        self.cancel.check()?;
        (self.volumes).measure(&self.positions, &self.untangler.is_turned, measured)
    }

    fn offset(&mut self) -> Result<()> {
        self.volumes.offset(&self.positions)
    }

    fn untangle(&mut self) -> Result<()> {
        self.untangler.run(&self.positions)
    }
}
