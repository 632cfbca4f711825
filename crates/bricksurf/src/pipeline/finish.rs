//! The stages on the mesh.

use super::context::Step;
use super::need::Need;
use super::run::Run;
use super::select::Voxels;
use super::surface::Extracted;
use crate::error::Result;
use crate::{Curvature, CurvatureFrom, Geometry, Job, Smoother, image_curvature};
use bricksurf_extract::{smooth, smooth_labels};
use bricksurf_mesh::{Constraint, Goal, faithful, fit_curvature, simplify, simplify_labels};
use bricksurf_stream::{Bending, Smoothing, Task};

/// A surface on its way to the sink.
pub struct Unfinished<'a> {
    pub surface: Extracted,
    pub grid: Geometry,
    /// Kept only for a stage that [reads them](MeshStage::reads_voxels).
    pub voxels: Option<Voxels<'a>>,
    /// The positions before smoothing, which tell how to split pinched vertices.
    pub exact: Option<Vec<[f32; 3]>>,
    pub curvature: Option<Vec<Curvature>>,
}

impl Unfinished<'_> {
    pub fn of(surface: Extracted, grid: Geometry) -> Self {
        Unfinished {
            surface,
            grid,
            voxels: None,
            exact: None,
            curvature: None,
        }
    }
}

#[derive(Clone, Copy)]
pub enum MeshStage {
    /// Remembers the positions, for a later stage.
    KeepExact,
    Smooth(Smoother),
    Simplify(Goal),
    Curvature {
        from: CurvatureFrom,
        scale: Option<f64>,
    },
}

impl MeshStage {
    /// A job's, in order.
    pub fn of(job: &Job, smoother: Option<Smoother>) -> Vec<MeshStage> {
        let goal = job
            .simplify
            .map(Goal::Within)
            .or(job.triangles.map(Goal::AtMost));
        // Labels are simplified without being split.
        let splits_late = smoother.is_some() && goal.is_some() && !job.all_labels;
        let stages = [
            splits_late.then_some(MeshStage::KeepExact),
            smoother.map(MeshStage::Smooth),
            goal.map(MeshStage::Simplify),
            job.curvature.map(|from| MeshStage::Curvature {
                from,
                scale: job.curvature_scale,
            }),
        ];
        stages.into_iter().flatten().collect()
    }

    pub fn need(&self) -> Need {
        match self {
            MeshStage::Smooth(Smoother::InGrid(constraint, _))
                if *constraint != Constraint::Faithful =>
            {
                Need::WholeMesh("a --smooth other than faithful, laplacian or taubin".into())
            }
            MeshStage::Simplify(Goal::AtMost(_)) => Need::WholeMesh("--triangles".into()),
            _ => Need::Passes,
        }
    }

    pub fn reads_voxels(&self) -> bool {
        matches!(
            self,
            MeshStage::Curvature {
                from: CurvatureFrom::Image,
                ..
            }
        )
    }

    pub fn step(&self) -> Step {
        match self {
            MeshStage::KeepExact | MeshStage::Smooth(_) => Step::Smooth,
            MeshStage::Simplify(_) => Step::Simplify,
            MeshStage::Curvature { .. } => Step::Curvature,
        }
    }

    pub fn on_whole(&self, work: &mut Unfinished, run: &mut Run) -> Result<()> {
        let cancel = &run.context.cancel;
        match *self {
            MeshStage::KeepExact => work.exact = Some(work.surface.mesh().vertices().to_vec()),
            MeshStage::Smooth(smoother) => {
                run.report.iterations = match &mut work.surface {
                    Extracted::One(mesh) => smooth(mesh, smoother, &work.grid, cancel),
                    Extracted::Labels(shared) => {
                        smooth_labels(shared, smoother, &work.grid, cancel)
                    }
                }?;
            }
            MeshStage::Simplify(goal) => {
                let bound = match &mut work.surface {
                    Extracted::One(mesh) => {
                        run.report.triangles_before = Some(mesh.triangles().len() as u64);
                        simplify(mesh, work.exact.as_deref(), goal, cancel)
                    }
                    Extracted::Labels(shared) => simplify_labels(shared, goal, cancel),
                }?;
                run.report.error_bound = Some(bound);
            }
            MeshStage::Curvature { scale, .. } => {
                let mesh = work.surface.mesh();
                work.curvature = Some(match work.voxels.as_ref().filter(|_| self.reads_voxels()) {
                    Some(voxels) => image_curvature(&voxels.volume, &voxels.options, mesh, scale)?,
                    None => fit_curvature(mesh, scale, cancel)?,
                });
            }
        }
        Ok(())
    }

    pub fn on_slabs(&self, task: &mut Task) {
        match *self {
            MeshStage::KeepExact => {}
            MeshStage::Smooth(Smoother::Free(smoothing)) => {
                task.smoothing = Some(Smoothing::Free(smoothing))
            }
            MeshStage::Smooth(Smoother::InGrid(Constraint::Faithful, iterations)) => {
                task.smoothing = Some(Smoothing::Faithful(
                    iterations.unwrap_or(faithful::ITERATIONS),
                ));
            }
            MeshStage::Simplify(Goal::Within(tolerance)) => task.simplify = Some(tolerance),
            MeshStage::Curvature { scale, .. } if self.reads_voxels() => {
                task.curvature = Some(Bending::OfImage(scale))
            }
            MeshStage::Curvature { scale, .. } => task.curvature = Some(Bending::OfMesh(scale)),
            _ => unreachable!("the planner gives no slabs to a stage that needs the whole mesh"),
        }
    }
}
