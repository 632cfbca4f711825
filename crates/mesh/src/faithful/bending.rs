//! The bending phase of faithful smoothing, as a list of steps. Steps of the thin plate alternate
//! with steps that restore the volume of thin parts. Each step reaches only a few sheets, so the
//! list can be run on windows.

use super::cells::Cells;
use super::plate::{GUESS, Plate};
use super::thin_parts::{RESTORING_REACH, THINNESS_REACH, ThinParts};
use crate::MeshError;
use bricksurf_machine::Cancel;

/// The terraces of thick slices need the most.
pub const ITERATIONS: u32 = 12;
/// The iterations between two restorations of the thin parts' volume, counted back from the last
/// iteration.
const ROUND: u32 = 4;
/// The restorations at the end, after the last iteration of bending.
const FINAL_RESTORATIONS: usize = 2;

/// One step of the bending.
#[derive(Clone, Copy, Debug)]
pub enum BendingStep {
    /// A pass of the first guess, from 0.
    Guess(u32),
    /// An iteration, from 1.
    Bend(u32),
    /// Thin parts get their volume back.
    RestoreThinVolume,
}

impl BendingStep {
    /// The sheets on each side that finding the thin parts depends on. No later step reaches
    /// further.
    pub const FINDING_THIN_PARTS: usize = THINNESS_REACH;

    /// All steps of a smoothing with this number of iterations, in order.
    pub fn all(iterations: u32) -> impl Iterator<Item = BendingStep> {
        let bend = move |done: u32| {
            let restores = (iterations - done).is_multiple_of(ROUND);
            [BendingStep::Bend(done)]
                .into_iter()
                .chain(restores.then_some(BendingStep::RestoreThinVolume))
        };
        (0..=GUESS.passes)
            .map(BendingStep::Guess)
            .chain((1..=iterations).flat_map(bend))
            .chain([BendingStep::RestoreThinVolume; FINAL_RESTORATIONS])
    }

    /// The sheets on each side that a vertex depends on after all steps of so many iterations.
    pub fn reach_of_all(iterations: u32) -> usize {
        BendingStep::all(iterations).map(BendingStep::reach).sum()
    }

    /// The sheets on each side that a vertex depends on.
    pub fn reach(self) -> usize {
        match self {
            BendingStep::Guess(_) => 1,
            BendingStep::Bend(_) => 2,
            BendingStep::RestoreThinVolume => RESTORING_REACH,
        }
    }
}

pub(super) struct Bending<'a> {
    pub plate: Plate<'a>,
    pub thin_parts: ThinParts,
}

impl<'a> Bending<'a> {
    pub fn new(cells: &'a Cells, thin_parts: ThinParts) -> Result<Self, MeshError> {
        Ok(Bending {
            plate: Plate::new(cells)?,
            thin_parts,
        })
    }

    pub fn take(
        &mut self,
        steps: impl IntoIterator<Item = BendingStep>,
        cancel: &Cancel,
    ) -> Result<(), MeshError> {
        for step in steps {
            cancel.check()?;
            match step {
                BendingStep::Guess(pass) => self.plate.guess(pass),
                BendingStep::Bend(iteration) => {
                    self.plate.bend(iteration, &self.thin_parts.thinness)
                }
                BendingStep::RestoreThinVolume => {
                    self.thin_parts.update(&self.plate.positions);
                    self.plate.restore_thin_volume(&self.thin_parts);
                }
            }
        }
        Ok(())
    }
}
