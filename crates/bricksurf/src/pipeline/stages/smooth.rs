//! The stage that smooths the surface.

use super::{Findings, MeshStage, Need, Scope, Step};
use crate::{Constraint, ExtractError, Smoother};
use bricksurf_mesh::{GridSurface, faithful};
use bricksurf_stream::{Margin, StreamError, Streaming, Work};

pub struct Smooth(pub Smoother);

impl MeshStage for Smooth {
    fn step(&self) -> Step {
        Step::Smooth
    }

    fn need(&self) -> Need {
        match self.0 {
            Smoother::Free(smoothing) => {
                let (iterations, passes) = smoothing.reach();
                Need::Margin(Margin {
                    sheets: passes,
                    repetitions: iterations,
                    bytes_per_vertex: 60,
                    bytes_per_quad: 72,
                })
            }
            Smoother::InGrid(Constraint::Faithful, iterations) => {
                Need::Passes(Work::Faithful(iterations.unwrap_or(faithful::ITERATIONS)))
            }
            Smoother::InGrid(..) => {
                Need::WholeMesh("a --smooth other than faithful, laplacian or taubin".into())
            }
        }
    }

    fn apply(&self, surface: &mut GridSurface, scope: &Scope) -> Result<Findings, ExtractError> {
        let smoother = match (self.0, scope.repetitions) {
            (Smoother::Free(all), Some(some)) => Smoother::Free(all.with_iterations(some as u32)),
            (smoother, _) => smoother,
        };
        Ok(Findings {
            iterations: bricksurf_extract::smooth(surface, smoother, scope.cancel)?,
            ..Findings::default()
        })
    }

    fn stream(&self, streaming: &mut Streaming) -> Result<Findings, StreamError> {
        let Need::Passes(Work::Faithful(iterations)) = self.need() else {
            return Err(StreamError::Order);
        };
        streaming.smooth_faithfully(iterations)?;
        Ok(Findings {
            iterations: Some(if streaming.triangles()? > 0 {
                iterations
            } else {
                0
            }),
            ..Findings::default()
        })
    }
}
