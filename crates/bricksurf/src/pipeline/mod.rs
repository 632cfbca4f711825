//! The one pipeline that every job runs through.
//!
//! ```text
//! Source → select → surface → finish → Sink
//!          crop      method    smooth
//!          median    split     simplify
//!          choose              curvature
//!          keep                labels apart
//! ```
//!
//! A job becomes a list of stages. Each says what it [needs](need::Need), and how it works on the
//! whole and on slabs. The planner reads the needs, and the stages then run one way or the other
//! into the same sink.

mod context;
mod finish;
mod layers;
mod masked;
mod need;
mod outcome;
mod plan;
mod report;
mod run;
mod select;
pub(crate) mod sink;
mod slabs;
mod source;
mod stages;
mod surface;
mod whole;

pub use context::{Context, Event, Step};
pub use outcome::{Labels, Outcome};
pub use report::{LabelReport, Report, Seconds};

use crate::error::{Fault, JobError, Result, usage};
use crate::job::check::check_device;
use crate::{Job, Volume, VolumeFile};
use plan::Plan;
use run::Run;
use select::VoxelStage;
use source::{Source, Use};
use stages::Pipeline;

impl Job {
    /// Reads the input, makes the surface and writes the outputs, which appear together or not at
    /// all.
    pub fn run(&self) -> Result<Outcome, JobError> {
        self.run_in(&Context::default())
    }

    /// The same, on a volume in memory, or with a listener, a way to cancel or other backends.
    pub fn run_in(&self, context: &Context) -> Result<Outcome, JobError> {
        let mut checked = self.checked(&context.backends)?;
        checked.options.cancel = context.cancel.clone();
        let own;
        let job = match (&context.volume, self.input.len()) {
            (Some(_), _) => {
                self.check_for_volume()?;
                self
            }
            (None, 1) => {
                check_device(&checked.options)?;
                own = self.each()?;
                &own[0]
            }
            (None, 0) => return Err(usage("the job has no input")),
            (None, _) => {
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
        let mut run = Run::new(self, context);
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
        select::prepared(self, file, &mut Run::new(self, context))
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

fn planned(job: &Job, pipeline: &Pipeline, context: &Context) -> Result<Outcome> {
    let mut run = Run::new(job, context);
    let mut source = Source::open(job, &pipeline.reading, &mut run)?;
    let plan = Plan::choose(pipeline, &mut source, &mut run)?;
    let mut outcome = match plan {
        Plan::Slabs => slabs::run(pipeline, source, &mut run),
        Plan::Whole | Plan::WholeOrElseSlabs => whole::run(pipeline, source, &mut run),
    };
    if plan == Plan::WholeOrElseSlabs
        && outcome
            .as_ref()
            .is_err_and(|error| error.fault() == Fault::Memory)
    {
        run = Run::new(job, context);
        let source = Source::open(job, &pipeline.reading, &mut run)?;
        outcome = slabs::run(pipeline, source, &mut run);
    }
    let outcome = outcome?;
    Ok(Outcome {
        report: run.commit()?,
        ..outcome
    })
}
