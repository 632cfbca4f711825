//! Streams any stage that moves each vertex by looking only at its neighbourhood.
//!
//! The stage runs on a window: a slab with a margin on both sides. Near the window's ends its result
//! is wrong, since vertices there lack neighbours. One repetition carries that error inwards by the
//! stage's reach. So the slab comes out exactly as in the whole mesh if the margin is as wide as all
//! repetitions reach together.
//!
//! ```text
//! window   ├─ margin ─┼────── slab ──────┼─ margin ─┤
//! result    wrong ··· │      exact       │ ··· wrong
//! ```
//!
//! If the budget does not hold so wide a margin, the repetitions are spread over several passes.

use crate::Result;
use crate::partition::{Partition, Pass};
use crate::stored::StoredSurface;
use crate::work::{Margin, Work};
use bricksurf_extract::ExtractError;
use bricksurf_mesh::GridSurface;

pub(crate) fn run(
    partition: &Partition,
    stored: &mut StoredSurface,
    margin: Margin,
    mut apply: impl FnMut(&mut GridSurface, usize) -> Result<(), ExtractError>,
) -> Result<()> {
    let work = Work::Local(margin);
    let reach = margin.repetitions * margin.sheets;
    let widest = partition.widest_margin(work, &|sheets| stored.counts(sheets), reach)?;
    let in_one_pass = widest.checked_div(margin.sheets).unwrap_or(usize::MAX);
    stored.fetch_margin(partition, widest)?;
    for done in (0..margin.repetitions).step_by(in_one_pass) {
        if done > 0 {
            partition.fetch(&mut stored.positions, widest)?;
        }
        let repetitions = in_one_pass.min(margin.repetitions - done);
        let pass = Pass {
            work,
            counts_of: &|sheets| stored.counts(sheets),
            seen: &|slab| partition.around(slab, repetitions * margin.sheets),
        };
        let mut positions = partition.column()?;
        partition.sweep(&pass, partition.own(), |slab| {
            let (layout, mut surface) = stored.load_surface(partition, (pass.seen)(&slab))?;
            apply(&mut surface, repetitions)?;
            Ok(layout.put(&mut positions, slab, surface.mesh().vertices())?)
        })?;
        positions.commit();
        stored.positions = positions;
    }
    stored.has_left_corners = true;
    Ok(())
}
