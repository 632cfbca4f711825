//! The stages on the mesh. Each is written once, against a [`GridSurface`].
//!
//! To add a stage, write a file with a type that implements [`MeshStage`], and add one line to
//! [`of`]. The stage's [`Need`] decides where it can run:
//!
//! | need | in memory | streamed |
//! |---|---|---|
//! | `Margin` | `apply` on the whole surface | `apply` on each window |
//! | `Passes` | `apply` on the whole surface | the stage's own `stream` |
//! | `WholeMesh` | `apply` on the whole surface | the planner refuses |

mod components;
mod curvature;
mod open;
mod remesh;
mod simplify;
mod smooth;

pub use components::KeepComponents;
pub use curvature::FindCurvature;
pub use open::Open;
pub use remesh::Remesh;
pub use simplify::Simplify;
pub use smooth::Smooth;

use super::context::Step;
use super::need::Need;
use super::select::Voxels;
use crate::{Cancel, Component, Curvature, ExtractError, Job, Smoother};
use bricksurf_device::DeviceSurface;
use bricksurf_mesh::GridSurface;
use bricksurf_stream::{StreamError, Streaming};

/// A job's stages, in order. A stage that states a margin must come before simplifying, whose
/// triangles reach over any number of sheets.
pub fn of(job: &Job, smoother: Option<Smoother>) -> Vec<Box<dyn MeshStage>> {
    let smoothing = smoother.map(|smoother| Smooth::of(job, smoother));
    let stages = [
        match job.open {
            true => boxed(Some(Open {
                smoothing,
                margin: Open::margin(job),
            })),
            false => boxed(smoothing),
        },
        boxed(Simplify::of(job)),
        boxed(job.remesh.map(Remesh)),
        boxed(FindCurvature::of(job)),
    ];
    stages.into_iter().flatten().collect()
}

fn boxed(stage: Option<impl MeshStage + 'static>) -> Option<Box<dyn MeshStage>> {
    Some(Box::new(stage?))
}

/// A step between extracting a surface and writing it.
pub trait MeshStage: Sync {
    /// The step under which the stage's progress and time are reported.
    fn step(&self) -> Step;

    /// What the stage must see beyond a slab.
    fn need(&self) -> Need;

    /// Does the stage's work on the whole surface, or on a window if the stage states a margin.
    fn apply(&self, surface: &mut GridSurface, scope: &Scope) -> Result<Findings, ExtractError>;

    /// Makes the passes that [`Need::Passes`] has announced. No other stage needs this method.
    fn stream(&self, _streaming: &mut Streaming) -> Result<Findings, StreamError> {
        Ok(Findings::default())
    }

    /// The stage's kernels, if it has any. Without them, a surface on a device goes to the host.
    fn on_device(&self) -> Option<&dyn DeviceStage> {
        None
    }

    /// Whether the stage reads [`Scope::voxels`]. Otherwise they are freed after the extraction.
    fn reads_voxels(&self) -> bool {
        false
    }
}

/// A stage that can run on a device, where it gives the same bytes.
pub trait DeviceStage {
    /// Does the stage's work on the whole surface.
    fn apply_on_device(
        &self,
        surface: &mut DeviceSurface,
        scope: &Scope,
    ) -> Result<Findings, ExtractError>;
}

/// What a stage knows besides its surface.
pub struct Scope<'a> {
    /// The run's cancel flag, which a long loop checks between its steps.
    pub cancel: &'a Cancel,
    /// The voxels that the surface came from, if the stage reads them.
    pub voxels: Option<&'a Voxels<'a>>,
    /// In a window, how many of the margin's repetitions to do. `None` stands for all.
    pub repetitions: Option<usize>,
    /// The triangles that were extracted for this surface, and for all of the job's surfaces. The two
    /// differ only where labels overlap, since each layer of labels is then a surface of its own.
    pub share: [u64; 2],
}

impl<'a> Scope<'a> {
    /// The scope of a job's only surface, held whole.
    pub fn whole(cancel: &'a Cancel) -> Scope<'a> {
        Scope {
            cancel,
            voxels: None,
            repetitions: None,
            share: [1, 1],
        }
    }
}

/// What stages have found out about a surface.
#[derive(Default)]
pub struct Findings {
    /// The iterations that a smoothing within the grid took.
    pub iterations: Option<u32>,
    /// The number of triangles before simplifying.
    pub triangles_before: Option<u64>,
    /// The distance that simplifying stayed within.
    pub error_bound: Option<f64>,
    /// The greatest distance between the surfaces before and after remeshing.
    pub distance: Option<f64>,
    /// The share of the volume that faithful smoothing, or remeshing, could not keep.
    pub volume_error: f64,
    /// The curvature at each vertex. A streamed surface carries it in its scratch files instead.
    pub curvature: Option<Vec<Curvature>>,
    /// Each connected component, and whether it was kept.
    pub components: Vec<(Component, bool)>,
}

impl Findings {
    /// Adds what a later stage, or the same stage on other labels, has found.
    pub fn add(&mut self, later: Findings) {
        self.iterations = later.iterations.or(self.iterations);
        self.triangles_before = later.triangles_before.or(self.triangles_before);
        let bounds = self.error_bound.into_iter().chain(later.error_bound);
        self.error_bound = bounds.reduce(f64::max);
        self.distance = self
            .distance
            .into_iter()
            .chain(later.distance)
            .reduce(f64::max);
        self.volume_error = self.volume_error.max(later.volume_error);
        self.curvature = later.curvature.or(self.curvature.take());
        self.components.extend(later.components);
    }
}
