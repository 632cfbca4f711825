//! The stage that smooths a surface and leaves it open at the volume's border.
//!
//! Smoothing a closed surface would round it off where it meets its caps. So the volume is first
//! extended by repeating its border, and the surface is cut back afterwards.

use super::{Findings, MeshStage, Need, Scope, Smooth, Step};
use crate::{ExtractError, Job};
use bricksurf_mesh::{Cut, GridSurface};

pub struct Open {
    pub smoothing: Option<Smooth>,
    pub margin: usize,
}

impl Open {
    /// The voxels by which a job's volume is extended on each side. Faithful smoothing leaves ripples beside
    /// the outer edges, which die out within this distance.
    pub fn margin(job: &Job) -> usize {
        if job.open && job.smooth != crate::Smooth::None {
            12
        } else {
            0
        }
    }
}

impl MeshStage for Open {
    fn step(&self) -> Step {
        self.smoothing.as_ref().map_or(Step::Extract, Smooth::step)
    }

    fn need(&self) -> Need {
        Need::WholeMesh("--open".into())
    }

    fn reads_voxels(&self) -> bool {
        true
    }

    fn apply(&self, surface: &mut GridSurface, scope: &Scope) -> Result<Findings, ExtractError> {
        let sides = scope
            .voxels
            .expect("the stage reads them")
            .volume
            .size()
            .sides();
        let cut = Cut::of(surface, sides.map(|side| self.margin..side - self.margin));
        let mut findings = Findings::default();
        if let Some(smoothing) = &self.smoothing {
            findings = smoothing.apply(surface, scope)?;
            cut.straighten(surface);
        }
        cut.apply(surface);
        Ok(findings)
    }
}
