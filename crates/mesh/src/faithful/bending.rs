//! The plate and the accounts in turns, as a list of steps that each reach a few sheets far.

use super::accounts::{Accounts, PAYMENT_REACH, SIGHT_REACH};
use super::cells::Cells;
use super::plate::{GUESS, Plate};
use crate::MeshError;
use bricksurf_machine::Cancel;

/// The terraces of thick slices need the most.
pub const ITERATIONS: u32 = 12;
/// The iterations between two payments, counted back from the last.
const ROUND: u32 = 4;
/// Payments at the end, with no more bending.
const SETTLING: usize = 2;

/// One step of the bending.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// A pass of the first guess, from 0.
    Guess(u32),
    /// An iteration, from 1.
    Bend(u32),
    /// Thin parts get their volume back.
    Pay,
}

impl Step {
    /// The sheets that opening the accounts reaches over, before the first step. No step reaches
    /// further.
    pub const OPENING: usize = SIGHT_REACH;

    /// Those of so many iterations.
    pub fn all(iterations: u32) -> impl Iterator<Item = Step> {
        let bend = move |done: u32| {
            let pays = (iterations - done).is_multiple_of(ROUND);
            [Step::Bend(done)]
                .into_iter()
                .chain(pays.then_some(Step::Pay))
        };
        (0..=GUESS.passes)
            .map(Step::Guess)
            .chain((1..=iterations).flat_map(bend))
            .chain([Step::Pay; SETTLING])
    }

    /// The sheets on each side that a vertex depends on.
    pub fn reach(self) -> usize {
        match self {
            Step::Guess(_) => 1,
            Step::Bend(_) => 2,
            Step::Pay => PAYMENT_REACH,
        }
    }
}

pub(super) struct Bending<'a> {
    pub plate: Plate<'a>,
    pub accounts: Accounts,
}

impl<'a> Bending<'a> {
    pub fn new(cells: &'a Cells, accounts: Accounts) -> Result<Self, MeshError> {
        Ok(Bending {
            plate: Plate::new(cells)?,
            accounts,
        })
    }

    pub fn take(
        &mut self,
        steps: impl IntoIterator<Item = Step>,
        cancel: &Cancel,
    ) -> Result<(), MeshError> {
        for step in steps {
            cancel.check()?;
            match step {
                Step::Guess(pass) => self.plate.guess(pass),
                Step::Bend(iteration) => self.plate.bend(iteration, &self.accounts.thinness),
                Step::Pay => {
                    self.accounts.settle(&self.plate.positions);
                    self.plate.pay(&self.accounts);
                }
            }
        }
        Ok(())
    }
}
