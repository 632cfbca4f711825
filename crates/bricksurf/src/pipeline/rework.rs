//! Runs a mesh stage on a mesh from a file, for the commands `smooth`, `simplify`, `remesh`,
//! `curvature` and `components`.

use super::context::Context;
use super::execution::Execution;
use super::held::Held;
use super::in_memory;
use super::stages::{Findings, MeshStage};
use crate::error::Result;
use crate::{Geometry, Job, Seconds};
use bricksurf_formats::Scene;
use bricksurf_mesh::{GridSurface, SurfaceMesh};

/// What is done with the labels of a file's triangles.
#[derive(Clone, Copy, PartialEq)]
pub enum Labelling {
    /// The stage sees one segment, and must keep the triangles or work on a file with one label.
    Ignored,
    /// The stage sees the label on each side of each triangle.
    ByTriangle,
    /// The stage sees the labels, and pairs of triangles as quads if they all pair up. Labels that
    /// merely touch get a vertex each.
    ByQuad,
}

/// Runs a stage on a scene. Names and colours stay with the triangles and vertices that are left.
pub fn rework(
    scene: &mut Scene,
    stage: impl MeshStage + 'static,
    labelling: Labelling,
    grid: Geometry,
    context: &Context,
) -> Result<(Findings, Seconds)> {
    // The colours of the vertices that are left are found by their old positions.
    let mesh = match scene.vertex_colours.is_empty() {
        true => std::mem::take(&mut scene.mesh),
        false => scene.mesh.clone(),
    };
    let faces = match (&scene.naming, labelling) {
        (Some(naming), Labelling::ByTriangle) => SurfaceMesh::Labels(naming.labelled(mesh)),
        (Some(naming), Labelling::ByQuad) => SurfaceMesh::Labels(naming.labelled(mesh.paired())),
        _ => SurfaceMesh::Segment(mesh),
    };
    let mut surface = GridSurface::new(faces, None, grid);
    if labelling == Labelling::ByQuad {
        surface.part_labels()?;
    }
    let mut surfaces = [Held::Host(surface)];
    let job = Job::default();
    let mut run = Execution::new(&job, context);
    let findings = in_memory::apply(&[Box::new(stage)], &mut surfaces, None, &mut run)?;
    run.record_findings(&findings);
    let [surface] = surfaces;
    let surface = surface.into_host(false)?;
    let is_rebuilt = surface.is_rebuilt();
    let mesh = match (surface.into_mesh(), &mut scene.naming) {
        (SurfaceMesh::Labels(shared), Some(naming)) => {
            let triangles_per_face = 1 + usize::from(shared.mesh().is_quads());
            naming.sides = (shared.sides().iter())
                .flat_map(|&sides| std::iter::repeat_n(sides, triangles_per_face))
                .collect();
            shared.mesh().clone()
        }
        (SurfaceMesh::Labels(shared), None) => shared.mesh().clone(),
        (SurfaceMesh::Segment(mesh), naming) => {
            if let Some(naming) = naming.as_mut().filter(|_| is_rebuilt) {
                naming.sides = vec![[1, 0]; mesh.triangles().len()];
            }
            mesh
        }
    };
    match is_rebuilt {
        true => scene.replace(mesh),
        false => scene.mesh = mesh,
    }
    Ok((findings, run.report.seconds))
}
