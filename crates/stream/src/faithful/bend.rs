//! The bending, in rounds of as many steps as a margin allows.

use super::boundary::{Boundary, OpenSlab};
use super::thin_parts::ThinStates;
use crate::Result;
use crate::column::Column;
use bricksurf_machine::Buffer;
use bricksurf_mesh::faithful::{BendingStep, Bent, Index};

fn reach(steps: &[BendingStep]) -> usize {
    steps.iter().map(|step| step.reach()).sum()
}

/// The steps, in runs that reach at most so far.
fn rounds(iterations: u32, most: usize) -> Vec<Vec<BendingStep>> {
    let mut rounds: Vec<Vec<BendingStep>> = Vec::new();
    for step in BendingStep::all(iterations) {
        match rounds
            .last_mut()
            .filter(|round| reach(round) + step.reach() <= most)
        {
            Some(round) => round.push(step),
            None => rounds.push(vec![step]),
        }
    }
    rounds
}

/// Runs all steps of the bending, and returns the positions of this process's planes. Each slab is
/// shown to `last` once it is finished.
pub(super) fn run(
    boundary: &Boundary,
    mut states: ThinStates,
    iterations: u32,
    most: usize,
    last: &mut dyn FnMut(OpenSlab) -> Result<()>,
) -> Result<Column<Index>> {
    let partition = boundary.partition;
    let mut positions = partition.column()?;
    let mut ahead = partition.column()?;
    let rounds = rounds(iterations, most);
    for (done, steps) in rounds.iter().enumerate() {
        let margin = reach(steps);
        partition.fetch(&mut positions, margin)?;
        partition.fetch(&mut ahead, margin)?;
        partition.fetch(&mut states.0, margin)?;
        boundary.sweep(partition.own(), margin, |layout, slab| {
            let window = boundary.open(layout)?;
            let read = |column: &Column<Index>| match done {
                0 => Ok(Buffer::zeroed(layout.vertex_count())?),
                _ => layout.read(column),
            };
            let before = Bent {
                positions: read(&positions)?,
                ahead: read(&ahead)?,
                states: states.read(layout)?,
            };
            let mut bent = window.bend(steps, before, &partition.task.options.cancel)?;
            layout.put(&mut positions, slab.clone(), &bent.positions)?;
            if done + 1 < rounds.len() {
                layout.put(&mut ahead, slab.clone(), &bent.ahead)?;
                return Ok(states.put(layout, slab, bent.states)?);
            }
            drop((bent.ahead, bent.states));
            last(OpenSlab {
                layout,
                slab,
                window,
                positions: &mut bent.positions,
            })
        })?;
        positions.commit();
        ahead.commit();
        states.0.commit();
    }
    Ok(positions)
}
