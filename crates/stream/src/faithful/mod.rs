//! Faithful smoothing as passes over a stored surface, with the same result as in memory.
//!
//! The bending and the untangling have a limited reach, so they are done in rounds with margins. A
//! connected component's volume is summed over all slabs and processes, in integers.

mod bend;
mod boundary;
mod components;
mod finish;
mod thin_parts;

use crate::Result;
use crate::partition::Partition;
use crate::stored::StoredSurface;
use crate::work::Work;
use boundary::Boundary;
use bricksurf_mesh::faithful::{BendingStep, correct};
use finish::Finish;
use thin_parts::FirstPass;

/// Smooths a stored surface, and returns the share of its volume that could not be kept.
pub(crate) fn run(
    partition: &mut Partition,
    stored: &mut StoredSurface,
    iterations: u32,
) -> Result<f64> {
    if stored.spread().total() == 0 {
        return Ok(0.0);
    }
    let whole_budget = partition.budget.clone();
    stored.fetch_margin(partition, 1 + BendingStep::FINDING_THIN_PARTS)?;
    let precision = boundary::precision(partition, stored)?;
    let FirstPass {
        index,
        states,
        thin,
    } = thin_parts::run(&Boundary {
        partition,
        stored,
        precision,
        thin: &[],
    })?;
    partition
        .budget
        .reserve(partition.greatest(index.bytes() as f64)? as u64);
    partition.check(&|sheets| stored.counts(sheets))?;

    let reach = BendingStep::reach_of_all(iterations);
    let margin = partition.widest_margin(
        Work::Bending,
        &|sheets| boundary::counts(stored, &thin, sheets),
        reach,
    )?;
    stored.fetch_margin(partition, margin)?;
    let boundary = Boundary {
        partition,
        stored,
        precision,
        thin: &thin,
    };
    let mut finish = Finish::new(&boundary, index, margin)?;
    let positions = bend::run(&boundary, states, iterations, margin, &mut |bent| {
        finish.start(bent)
    })?;
    finish.take(positions)?;
    correct(&mut finish)?;
    let volume_error = partition.greatest(finish.volume_error())?;
    let smooth = finish.into_stored()?;
    stored.take_smooth(smooth);
    partition.budget = whole_budget;
    Ok(volume_error)
}
