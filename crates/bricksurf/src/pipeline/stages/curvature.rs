//! The stage that finds the curvature at each vertex.

use super::{Findings, MeshStage, Need, Scope, Step};
use crate::{CurvatureFrom, ExtractError, Job, image_curvature};
use bricksurf_mesh::{GridSurface, fit_curvature};
use bricksurf_stream::{CurvatureSource, Work};

/// A streamed surface gets its curvature together with its normals, while it is cut into the pieces
/// that are written. So this stage makes no pass of its own.
pub struct FindCurvature(pub CurvatureSource);

impl FindCurvature {
    pub fn of(job: &Job) -> Option<FindCurvature> {
        Some(FindCurvature(match job.curvature? {
            CurvatureFrom::Image => CurvatureSource::OfImage(job.curvature_scale),
            CurvatureFrom::Mesh => CurvatureSource::OfMesh(job.curvature_scale),
        }))
    }
}

impl MeshStage for FindCurvature {
    fn step(&self) -> Step {
        Step::Curvature
    }

    fn need(&self) -> Need {
        Need::Passes(Work::Curvature(self.0))
    }

    fn apply(&self, surface: &mut GridSurface, scope: &Scope) -> Result<Findings, ExtractError> {
        let mesh = surface.mesh();
        let curvature = match self.0 {
            CurvatureSource::OfMesh(radius) => fit_curvature(mesh, radius, scope.cancel)?,
            CurvatureSource::OfImage(scale) => {
                let voxels = scope.voxels.expect("`reads_voxels` has kept the voxels");
                image_curvature(&voxels.volume, &voxels.options, mesh, scale)?
            }
        };
        Ok(Findings {
            curvature: Some(curvature),
            ..Findings::default()
        })
    }

    fn reads_voxels(&self) -> bool {
        matches!(self.0, CurvatureSource::OfImage(_))
    }
}
