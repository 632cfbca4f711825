//! The one pipeline that every job runs through.
//!
//! ```text
//! Source → voxel stages → extract → GridSurface → mesh stages → Sink
//!          crop                                   smooth
//!          median                                 simplify
//!          select                                 remesh
//!          keep components                        curvature
//! ```
//!
//! A job becomes a list of stages, each of which states what it [needs](need::Need). From the needs
//! and the free memory, the planner chooses only where the data lies: `in_memory`, `streamed` or
//! `on_device`. All run the same list of stages into the same sink. With `--separate`, the stages from the extraction on
//! run once for each label.

mod context;
mod description;
mod execution;
mod extract;
mod held;
mod in_memory;
mod masked;
mod measure;
mod need;
mod on_device;
mod outcome;
mod plan;
mod probabilities;
mod report;
pub(crate) mod rework;
mod scene;
mod scores;
mod select;
mod separate;
pub(crate) mod sink;
mod source;
pub(crate) mod stages;
mod streamed;
#[cfg(test)]
mod tests;

pub use context::{Context, Event, Step};
pub use outcome::{Labels, Outcome, Resident};
pub(crate) use report::label_as_json;
pub use report::{LabelReport, Report, Seconds};

use crate::error::{Fault, JobError, Result, usage};
use crate::job::check::check_device;
use crate::{Job, MeshFormat, Volume, VolumeFile};
use description::Pipeline;
use execution::Execution;
use plan::Plan;
use select::VoxelStage;
use source::{Source, Use};

impl Job {
    /// Reads the input, makes the surface and writes the outputs, which appear together or not at
    /// all.
    pub fn run(&self) -> Result<Outcome, JobError> {
        self.run_in(&Context::default())
    }

    /// Runs the job in a [`Context`], which can add a volume in memory, a listener, a way to
    /// cancel, or other backends.
    pub fn run_in(&self, context: &Context) -> Result<Outcome, JobError> {
        match &context.tensor {
            Some((tensor, _)) => self.on_cuda_device(tensor.device())?.run_as_given(context),
            None => self.run_as_given(context),
        }
    }

    fn run_as_given(&self, context: &Context) -> Result<Outcome> {
        let mut checked = self.checked(&context.backends)?;
        checked.options.cancel = context.cancel.clone();
        let own;
        let job = match (context.has_voxels(), self.input.len()) {
            (true, _) => {
                self.check_for_volume()?;
                self
            }
            (false, 1) => {
                check_device(&checked.options)?;
                own = self.each()?;
                &own[0]
            }
            (false, 0) => return Err(usage("the job has no input")),
            (false, _) if self.is_scene() => return scene::run(self, context),
            (false, _) => {
                return Err(usage(
                    "the job has several inputs; `Job::each` gives a job for each",
                ));
            }
        };
        let pipeline = Pipeline::new(job, checked)?;
        on_threads(job.threads, || planned(job, &pipeline, context)).map_err(|error| {
            // A reader or a writer that is stopped knows only that it failed.
            let error = context
                .cancel
                .check()
                .map_or_else(JobError::from, |()| error);
            named(job, error)
        })
    }

    /// The input as it is stored.
    pub(crate) fn read_volume(&self, context: &Context) -> Result<VolumeFile> {
        self.check_keys()?;
        let mut run = Execution::new(self, context);
        if self.argmax {
            let labels = scores::on_host(&self.reading(), &mut run);
            return labels.map_err(|error| named(self, error));
        }
        let selects = VoxelStage::of(self).iter().any(VoxelStage::selects);
        let purpose = if selects {
            Use::Selecting
        } else {
            Use::Copying
        };
        let opened = source::open(&self.input[0], &self.reading(), purpose, &mut run)?;
        source::load(opened, &mut run)
    }

    /// The input after the stages on voxels: the segment's mask if the job chooses any, and else
    /// the values.
    pub(crate) fn prepared(&self, context: &Context) -> Result<Volume<'static>> {
        let file = self.read_volume(context)?;
        select::prepared(self, file, &mut Execution::new(self, context))
            .map_err(|error| named(self, error))
    }
}

fn named(job: &Job, error: JobError) -> JobError {
    match job.input.first() {
        Some(input) => error.about(input),
        None => error,
    }
}

fn on_threads<R: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<R> + Send,
) -> Result<R> {
    match threads.filter(|&threads| threads != rayon::current_num_threads()) {
        None => work(),
        Some(threads) => {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            pool.map_err(|error| JobError::new(Fault::Machine, error))?
                .install(work)
        }
    }
}

/// 3MF requires closed manifolds, and a printer's software may refuse any other mesh.
fn warn_unless_printable(outcome: &Outcome, run: &mut Execution) -> Result<()> {
    if !matches!(
        run.job.output.as_ref().map(MeshFormat::of),
        Some(Ok(MeshFormat::ThreeMf))
    ) {
        return Ok(());
    }
    let parts = outcome.labels.iter().flat_map(|labels| &labels.parts);
    for mesh in outcome.mesh.iter().chain(parts.map(|part| &part.mesh)) {
        let topology = mesh.topology()?;
        if !(topology.closed && topology.manifold) {
            run.warn("3MF requires closed manifolds, and a surface is none; add --manifold, and leave out --open");
            break;
        }
    }
    Ok(())
}

fn planned(job: &Job, pipeline: &Pipeline, context: &Context) -> Result<Outcome> {
    let mut run = Execution::new(job, context);
    let mut source = Source::open(job, &pipeline.reading, &mut run)?;
    let plan = Plan::choose(pipeline, &mut source, &mut run)?;
    if let (Plan::Streamed, Ok(slices)) = (plan, source.slices()) {
        let mut check = probabilities::ProbabilityCheck::new(job);
        check.add_first_slice(slices)?;
        check.warn(&mut run);
    }
    let mut outcome = match plan {
        Plan::Streamed => streamed::run(pipeline, source, &mut run),
        Plan::InMemory { mask, .. } => in_memory::run(pipeline, source, mask, &mut run),
        Plan::OnDevice => on_device::run(pipeline, source, &mut run),
    };
    if let (Plan::OnDevice, None, Err(error)) = (plan, &context.tensor, &outcome)
        && error.is_too_large_for_backend
    {
        run = Execution::new(job, context);
        run.warn(
            "it does not fit on the GPU whole, so the stages that need all of it run on the host",
        );
        let source = Source::open(job, &pipeline.reading, &mut run)?;
        outcome = in_memory::run(pipeline, source, None, &mut run);
    }
    let lacked_memory = (outcome.as_ref()).is_err_and(|error| error.fault() == Fault::Memory);
    if lacked_memory
        && matches!(
            plan,
            Plan::InMemory {
                may_stream: true,
                ..
            }
        )
    {
        run = Execution::new(job, context);
        let source = Source::open(job, &pipeline.reading, &mut run)?;
        outcome = streamed::run(pipeline, source, &mut run);
    }
    let outcome = outcome?;
    warn_unless_printable(&outcome, &mut run)?;
    Ok(Outcome {
        look: std::mem::take(&mut run.look),
        report: run.commit()?,
        ..outcome
    })
}
