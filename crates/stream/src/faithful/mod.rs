//! Faithful smoothing as passes over the layers, with the result of that in memory.
//!
//! The bending and the untangling reach only so far, and are done in rounds with margins. A body's
//! volume is summed over all slabs and processes, in integers.

mod bend;
mod boundary;
mod finish;
mod opening;
mod roster;

use crate::Result;
use crate::crew::Crew;
use crate::layers::Layers;
use crate::work::Work;
use boundary::Boundary;
use bricksurf_mesh::faithful::{FINISHES, Step};
use finish::Finish;
use opening::Opening;

pub(crate) fn run(crew: &mut Crew, layers: &mut Layers, iterations: u32) -> Result<()> {
    if layers.spread().total() == 0 {
        return Ok(());
    }
    let whole_budget = crew.budget.clone();
    layers.fetch_margin(crew, 1 + Step::OPENING)?;
    let precision = boundary::precision(crew, layers)?;
    let Opening {
        roster,
        entries,
        thin,
    } = opening::run(&Boundary {
        crew,
        layers,
        precision,
        thin: &[],
    })?;
    crew.budget
        .reserve(crew.greatest(roster.bytes() as f64)? as u64);
    crew.check(&|sheets| layers.counts(sheets))?;

    let reach = Step::all(iterations).map(Step::reach).sum();
    let margin = crew.widest_margin(
        Work::Faithful,
        &|sheets| boundary::counts(layers, &thin, sheets),
        reach,
    )?;
    layers.fetch_margin(crew, margin)?;
    let boundary = Boundary {
        crew,
        layers,
        precision,
        thin: &thin,
    };
    let mut finish = Finish::new(&boundary, roster)?;
    let positions = bend::run(&boundary, entries, iterations, margin, &mut |bent| {
        finish.start(bent)
    })?;
    finish.take(positions)?;
    for round in 0..FINISHES {
        if finish.weigh(|_| true)? && round > 0 {
            break;
        }
        finish.press()?;
        finish.untangle(margin)?;
    }
    let smooth = finish.into_layers()?;
    layers.take_smooth(smooth);
    crew.budget = whole_budget;
    Ok(())
}
