//! Labels that overlap: each layer of them goes through the stages alone.

use super::finish::{MeshStage, Unfinished};
use super::run::Run;
use super::select::Voxels;
use super::stages::Pipeline;
use super::surface::Extracted;
use crate::Part;
use crate::error::Result;
use bricksurf_mesh::{Goal, join_layers};

/// The faces of all layers, and each label's own surface.
pub fn finished<'a>(
    pipeline: &Pipeline,
    mut voxels: Voxels<'a>,
    run: &mut Run,
) -> Result<(Unfinished<'a>, Vec<Part>)> {
    let grid = voxels.options.grid(&voxels.volume);
    let mut surfaces = Vec::new();
    for layer in std::mem::take(&mut voxels.layers) {
        voxels.volume = layer;
        surfaces.push(pipeline.surface.on_whole(&voxels, run)?);
    }
    let triangles = |surface: &Extracted| surface.mesh().triangles().len() as u128;
    let all: u128 = surfaces.iter().map(triangles).sum();
    let mut layers = Vec::new();
    let mut parts = Vec::new();
    for surface in surfaces {
        let own = triangles(&surface);
        let mut work = Unfinished::of(surface, grid.clone());
        let earlier_bound = run.report.error_bound;
        for mut stage in pipeline.finish.iter().copied() {
            // Each layer has its share of a count.
            if let MeshStage::Simplify(Goal::AtMost(count)) = &mut stage {
                *count = (u128::from(*count) * own / all) as u64;
            }
            run.step(stage.step(), |run| stage.on_whole(&mut work, run))?;
        }
        run.report.error_bound = run
            .report
            .error_bound
            .map(|bound| bound.max(earlier_bound.unwrap_or(0.0)));
        if let Extracted::Labels(shared) = work.surface {
            parts.extend(shared.parts(run.job.manifold)?);
            layers.push(shared);
        }
    }
    parts.sort_by_key(|part| part.label);
    Ok((
        Unfinished::of(Extracted::Labels(join_layers(&layers)?), grid),
        parts,
    ))
}
