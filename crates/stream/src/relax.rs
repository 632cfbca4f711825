//! Laplacian and Taubin smoothing, in rounds.
//!
//! A pass reaches one sheet, so a slab comes out exactly as in the whole mesh if it is smoothed with a
//! margin of as many sheets as there are passes.

use crate::Result;
use crate::crew::{Crew, Pass};
use crate::layers::Layers;
use crate::work::Work;
use bricksurf_mesh::{Smoothing, smooth};

pub(crate) fn run(crew: &Crew, layers: &mut Layers, smoothing: Smoothing) -> Result<()> {
    let (iterations, reach) = smoothing.reach();
    let widest = crew.widest_margin(
        Work::Relaxing,
        &|sheets| layers.counts(sheets),
        iterations * reach,
    )?;
    let round = widest / reach;
    layers.fetch_margin(crew, widest)?;
    let mut spare = None;
    for done in (0..iterations.max(1)).step_by(round) {
        let count = round.min(iterations - done);
        let mut positions = spare.map_or_else(|| crew.column(), Ok)?;
        let pass = Pass {
            work: Work::Relaxing,
            census: &|sheets| layers.counts(sheets),
            seen: &|slab| crew.around(slab, count * reach),
        };
        crew.sweep(&pass, crew.own(), |slab| {
            let mut window = layers.load((pass.seen)(&slab))?;
            let smoothing = smoothing.with_iterations(count as u32);
            smooth(&mut window.mesh, smoothing, &crew.task.options.cancel)?;
            Ok(window
                .frame
                .put(&mut positions, slab, window.mesh.vertices())?)
        })?;
        positions.commit();
        if done + count < iterations {
            crew.fetch(&mut positions, widest)?;
        }
        spare = layers.smoothed.replace(positions);
    }
    Ok(())
}
