//! The bending, in rounds of as many steps as a margin allows.

use super::boundary::{Boundary, Opened};
use super::opening::Entries;
use crate::Result;
use crate::column::Column;
use bricksurf_machine::Buffer;
use bricksurf_mesh::faithful::{Bent, Index, Step};

fn reach(steps: &[Step]) -> usize {
    steps.iter().map(|step| step.reach()).sum()
}

/// The steps, in runs that reach at most so far.
fn rounds(iterations: u32, most: usize) -> Vec<Vec<Step>> {
    let mut rounds: Vec<Vec<Step>> = Vec::new();
    for step in Step::all(iterations) {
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

/// Returns the positions of the own planes, and shows each slab to `last` once it has them.
pub(super) fn run(
    boundary: &Boundary,
    mut entries: Entries,
    iterations: u32,
    most: usize,
    last: &mut dyn FnMut(Opened) -> Result<()>,
) -> Result<Column<Index>> {
    let crew = boundary.crew;
    let mut positions = crew.column()?;
    let mut ahead = crew.column()?;
    let rounds = rounds(iterations, most);
    for (done, steps) in rounds.iter().enumerate() {
        let margin = reach(steps);
        crew.fetch(&mut positions, margin)?;
        crew.fetch(&mut ahead, margin)?;
        crew.fetch(&mut entries.0, margin)?;
        boundary.sweep(crew.own(), margin, |frame, slab| {
            boundary.open(frame, |window| {
                let read = |column: &Column<Index>| match done {
                    0 => Ok(Buffer::zeroed(frame.vertex_count())?),
                    _ => frame.read(column),
                };
                let before = Bent {
                    positions: read(&positions)?,
                    ahead: read(&ahead)?,
                    entries: entries.read(frame)?,
                };
                let mut bent = window.bend(steps, before, &crew.task.options.cancel)?;
                frame.put(&mut positions, slab.clone(), &bent.positions)?;
                if done + 1 < rounds.len() {
                    frame.put(&mut ahead, slab.clone(), &bent.ahead)?;
                    return Ok(entries.put(frame, slab, bent.entries)?);
                }
                drop((bent.ahead, bent.entries));
                last(Opened {
                    frame,
                    slab,
                    window,
                    positions: &mut bent.positions,
                })
            })
        })?;
        positions.commit();
        ahead.commit();
        entries.0.commit();
    }
    Ok(positions)
}
