//! The stage that simplifies the surface, to a tolerance or to a number of triangles.

use super::{Findings, MeshStage, Need, Scope, Step};
use crate::{ExtractError, Job};
use bricksurf_mesh::{Goal, GridSurface, simplify_surface};
use bricksurf_stream::{StreamError, Streaming, Work};

pub struct Simplify {
    pub goal: Goal,
    /// Whether each label is to become a manifold afterwards.
    pub splits_labels: bool,
}

impl Simplify {
    pub fn of(job: &Job) -> Option<Simplify> {
        let within = job.simplify.map(Goal::Within);
        Some(Simplify {
            goal: within.or(job.triangles.map(Goal::AtMost))?,
            splits_labels: job.shares_faces() && job.manifold,
        })
    }
}

impl MeshStage for Simplify {
    fn step(&self) -> Step {
        Step::Simplify
    }

    fn need(&self) -> Need {
        match self.goal {
            _ if self.splits_labels => {
                Need::WholeMesh("--manifold on labels that are simplified together".into())
            }
            Goal::Within(_) => Need::Passes(Work::Simplifying),
            Goal::AtMost(_) => Need::WholeMesh("--triangles".into()),
        }
    }

    fn apply(&self, surface: &mut GridSurface, scope: &Scope) -> Result<Findings, ExtractError> {
        let [own, all] = scope.share.map(u128::from);
        let goal = match self.goal {
            Goal::AtMost(count) if own < all => {
                Goal::AtMost((u128::from(count) * own / all) as u64)
            }
            goal => goal,
        };
        Ok(Findings {
            triangles_before: Some(surface.mesh().triangles().len() as u64),
            error_bound: Some(simplify_surface(surface, goal, scope.cancel)?),
            ..Findings::default()
        })
    }

    fn stream(&self, streaming: &mut Streaming) -> Result<Findings, StreamError> {
        let Goal::Within(tolerance) = self.goal else {
            return Err(StreamError::Order);
        };
        Ok(Findings {
            triangles_before: Some(streaming.triangles()?),
            error_bound: Some(streaming.simplify(tolerance)?),
            ..Findings::default()
        })
    }
}
