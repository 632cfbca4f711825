//! The stage that smooths the surface.

use super::{DeviceStage, Findings, MeshStage, Need, Scope, Step};
use crate::{Constraint, ExtractError, Job, Smoother};
use bricksurf_device::DeviceSurface;
use bricksurf_mesh::{GridSurface, faithful};
use bricksurf_stream::{Margin, StreamError, Streaming, Work};

pub struct Smooth {
    smoother: Smoother,
    /// The distance by which faithful smoothing may leave the cells.
    leeway: f64,
}

impl Smooth {
    pub fn of(job: &Job, smoother: Smoother) -> Smooth {
        Smooth {
            smoother,
            leeway: job.leeway.unwrap_or(0.0),
        }
    }
}

impl MeshStage for Smooth {
    fn step(&self) -> Step {
        Step::Smooth
    }

    fn need(&self) -> Need {
        match self.smoother {
            _ if self.leeway > 0.0 => Need::WholeMesh("--leeway".into()),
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
        let smoother = match (self.smoother, scope.repetitions) {
            (Smoother::Free(all), Some(some)) => Smoother::Free(all.with_iterations(some as u32)),
            (smoother, _) => smoother,
        };
        Ok(Findings {
            iterations: bricksurf_extract::smooth(surface, smoother, self.leeway, scope.cancel)?,
            volume_error: surface.volume_error(),
            ..Findings::default()
        })
    }

    fn on_device(&self) -> Option<&dyn DeviceStage> {
        (self.leeway == 0.0 && DeviceSurface::can_smooth(self.smoother)).then_some(self)
    }

    fn stream(&self, streaming: &mut Streaming) -> Result<Findings, StreamError> {
        let Need::Passes(Work::Faithful(iterations)) = self.need() else {
            return Err(StreamError::Order);
        };
        Ok(Findings {
            volume_error: streaming.smooth_faithfully(iterations)?,
            iterations: Some(if streaming.triangles()? > 0 {
                iterations
            } else {
                0
            }),
            ..Findings::default()
        })
    }
}

impl DeviceStage for Smooth {
    fn apply_on_device(
        &self,
        surface: &mut DeviceSurface,
        scope: &Scope,
    ) -> Result<Findings, ExtractError> {
        let smoothed = surface.smooth(self.smoother, scope.cancel)?;
        Ok(Findings {
            iterations: smoothed.iterations,
            volume_error: smoothed.volume_error,
            ..Findings::default()
        })
    }
}
