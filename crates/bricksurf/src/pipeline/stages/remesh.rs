//! The stage that replaces the triangles by well-shaped ones, with edges of about one length.

use super::{Findings, MeshStage, Need, Scope, Step};
use crate::ExtractError;
use bricksurf_mesh::{GridSurface, remesh_surface};

pub struct Remesh(pub f64);

impl MeshStage for Remesh {
    fn step(&self) -> Step {
        Step::Remesh
    }

    fn need(&self) -> Need {
        Need::WholeMesh("--remesh".into())
    }

    fn apply(&self, surface: &mut GridSurface, scope: &Scope) -> Result<Findings, ExtractError> {
        Ok(Findings {
            triangles_before: Some(surface.mesh().triangles().len() as u64),
            distance: Some(remesh_surface(surface, self.0, scope.cancel)?),
            volume_error: surface.volume_error(),
            ..Findings::default()
        })
    }
}
