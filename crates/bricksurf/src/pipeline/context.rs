//! The context of a run, and the events that a run tells its listener.

use crate::backend::Backends;
use crate::{Cancel, Geometry, Volume};
use bricksurf_device::Tensor;
use bricksurf_formats::{Alone, Team};

/// What a run gets besides its [`Job`](crate::Job): all that is no plain data.
///
/// ```
/// use bricksurf::{Cancel, Context, Event, Fault, Job, Size, Volume};
///
/// let listener = |event: Event| eprintln!("{event:?}");
/// let mut context = Context::default();
/// context.volume = Some(Volume::new(Size::new(3, 2, 1)?, vec![1u8; 6])?);
/// context.listener = Some(&listener);
/// assert_eq!(Job::default().run_in(&context)?.report.triangles, 44);
///
/// context.cancel = Cancel::when(|| true);
/// assert_eq!(Job::default().run_in(&context).unwrap_err().fault(), Fault::Cancelled);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Context<'a> {
    /// A volume in memory, in place of the job's input.
    pub volume: Option<Volume<'a>>,
    /// For a job with `argmax`, each class's scores in memory, in place of the job's input.
    pub scores: Vec<Volume<'a>>,
    /// Voxels or class scores [on a CUDA device](crate::cuda) with their geometry, in place of the job's input.
    pub tensor: Option<(Tensor, Geometry)>,
    /// A function that receives progress and warnings as they happen. It may be called from any
    /// thread.
    pub listener: Option<&'a (dyn Fn(Event) + Sync)>,
    /// Stops the run, which then leaves no output.
    pub cancel: Cancel,
    /// The backends that the job can name; by default the built-in ones.
    pub backends: Backends,
    pub(crate) team: &'a dyn Team,
    /// Whether the job is all that the process does.
    pub(crate) owns_process: bool,
}

impl Default for Context<'_> {
    fn default() -> Self {
        Context {
            volume: None,
            scores: Vec::new(),
            tensor: None,
            listener: None,
            cancel: Cancel::default(),
            backends: Backends::builtin(),
            team: &Alone,
            owns_process: false,
        }
    }
}

impl Context<'_> {
    pub(crate) fn tell(&self, event: Event) {
        if let Some(listener) = self.listener {
            listener(event);
        }
    }

    /// Whether the context has the voxels, so that the job names no input.
    pub(crate) fn has_voxels(&self) -> bool {
        self.volume.is_some() || !self.scores.is_empty() || self.tensor.is_some()
    }

    pub(crate) fn is_shared(&self) -> bool {
        let (_, ranks) = self.team.place();
        ranks > 1
    }
}

/// What a run tells its listener.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A step starts, whose length is not known.
    Started(Step),
    /// A streamed step has come further.
    Slices {
        /// The step that is running.
        step: Step,
        /// The slices that are done.
        done: usize,
        /// The number of slices that this pass goes through.
        all: usize,
    },
    /// Another label has been meshed by itself.
    Labels {
        /// The number of labels that are done.
        done: usize,
        /// The number of all labels.
        all: usize,
    },
    /// Something that the user should know, with the input's name in front.
    Warning(&'a str),
}

/// A part of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// Reading the volume.
    Read,
    /// Cropping, filtering and selecting.
    Prepare,
    /// Extracting the surface from the voxels.
    Extract,
    /// Smoothing the surface.
    Smooth,
    /// Simplifying the surface.
    Simplify,
    /// Finding the curvature.
    Curvature,
    /// Writing the outputs.
    Write,
    /// Remeshing the surface.
    Remesh,
}
