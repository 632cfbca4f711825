//! A whole surface, on the host or on a device. It stays on the device until a stage has no kernel.

use super::report::Place;
use super::stages::{Findings, MeshStage, Scope};
use crate::error::Result;
use bricksurf_device::DeviceSurface;
use bricksurf_mesh::GridSurface;

pub enum Held {
    Host(GridSurface),
    Device(DeviceSurface),
}

impl Held {
    pub fn triangles(&self) -> usize {
        match self {
            Held::Host(surface) => surface.mesh().triangles().len(),
            Held::Device(surface) => surface.triangles(),
        }
    }

    pub fn place(&self) -> Place {
        match self {
            Held::Host(_) => Place::Host,
            Held::Device(_) => Place::Device,
        }
    }

    /// Runs a stage where the surface lies, or else on the host.
    pub fn apply(&mut self, stage: &dyn MeshStage, scope: &Scope) -> Result<Findings> {
        match (&mut *self, stage.on_device()) {
            (Held::Host(surface), _) => Ok(stage.apply(surface, scope)?),
            (Held::Device(surface), Some(kernels)) => Ok(kernels.apply_on_device(surface, scope)?),
            (Held::Device(surface), None) => {
                *self = Held::Host(surface.download(true)?);
                self.apply(stage, scope)
            }
        }
    }

    /// The surface on the host. Only labels still need their corners, which tell how to make them manifolds.
    pub fn into_host(self, with_corners: bool) -> Result<GridSurface> {
        match self {
            Held::Host(surface) => Ok(surface),
            Held::Device(surface) => Ok(surface.download(with_corners)?),
        }
    }

    pub fn into_device(self) -> Option<DeviceSurface> {
        match self {
            Held::Host(_) => None,
            Held::Device(surface) => Some(surface),
        }
    }
}
