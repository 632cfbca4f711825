//! `bricksurf extract`

mod batch;
mod engine;
mod job;
mod labels;
mod streamed;
mod whole;

use super::outcome::{Outcome, usage};
use super::{input, output, segment, smooth, values};
use crate::backend::Backends;
use crate::{Interpolation, Method, Options, Smoother, Space};
use bricksurf_formats::Team;
use bricksurf_machine::{Bytes, OutOfMemory};
use job::Job;
use std::path::PathBuf;
use std::time::Instant;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum CurvatureFrom {
    /// The image's derivatives at each vertex
    Image,
    /// A quadric fitted round each vertex
    Mesh,
}

#[derive(clap::Args, Clone)]
pub struct Args {
    /// A volume: a file, a folder or a zip archive; or several, with {name} in OUT
    #[arg(required = true)]
    input: Vec<PathBuf>,

    /// The mesh to write; its name gives the format
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    /// The kind of surface [default: lar, the exact boundary of the voxels, but for cell-edge and diamond smoothing]
    #[arg(long, value_parser = values::one_of::<Method>(["lar", "marching-cubes", "wrapper"]), ignore_case = true)]
    method: Option<Method>,

    /// How the wrapper finds a crossing on a face's diagonal [default: bilinear]
    #[arg(long, value_parser = ["bilinear", "linear"])]
    interpolation: Option<String>,

    /// Extract every label; OUT is one OBJ, GLB or VTP file, or has {label} in its name
    #[arg(long, conflicts_with_all = ["label", "threshold", "range", "min_component", "keep_largest", "curvature"])]
    all_labels: bool,

    /// Split vertices where voxels touch only along an edge or at a corner
    #[arg(long)]
    manifold: bool,

    /// Remove triangles while the surface stays within this distance; 0 merges coplanar faces
    #[arg(long, value_name = "MM", value_parser = values::length, allow_negative_numbers = true)]
    simplify: Option<f64>,

    /// Add the curvature at each vertex to PLY, VTP and the preview
    #[arg(long, value_name = "FROM")]
    curvature: Option<CurvatureFrom>,

    /// The image's blur or the fit's radius [default: one or two voxels; four edges]
    #[arg(long, value_name = "MM", value_parser = values::positive, requires = "curvature")]
    curvature_scale: Option<f64>,

    /// The frame of the vertices [default: lps where the volume has a patient frame]
    #[arg(long, value_parser = values::one_of::<Space>(["lps", "ras", "index"]), ignore_case = true)]
    space: Option<Space>,

    #[command(flatten)]
    writing: output::Args,

    /// Also write the segment as a mask
    #[arg(long, value_name = "VOLUME")]
    save_mask: Option<PathBuf>,

    /// Stream the volume, and keep within this much memory, such as 256M [default: stream only what does not fit]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Bytes>,

    /// Under mpirun or srun, do a job of one's own and not a share of one
    #[arg(long)]
    pub no_mpi: bool,

    #[command(flatten)]
    reading: input::Args,

    #[command(flatten)]
    segment: segment::Args,

    #[command(flatten)]
    smoothing: smooth::Flags,

    #[command(flatten)]
    engine: engine::Engine,
}

type Checked = (Options, Option<Smoother>);

impl Args {
    /// What all ranks must agree on.
    #[cfg(feature = "mpi")]
    pub fn files(&self) -> String {
        format!("{:?} {:?}", self.input, self.output)
    }

    /// Refuses what cannot work, before a long read.
    fn check(&self) -> anyhow::Result<Checked> {
        let smoother = self.smoothing.smoother()?;
        labels::check_output(&self.output, self.all_labels, self.manifold)?;
        self.save_mask.as_deref().map(bricksurf_formats::check_volume_name).transpose().map_err(usage)?;
        let method =
            Smoother::choose_method(smoother, self.method.or(self.all_labels.then_some(Method::Lar)))
                .map_err(|needed| usage(format!("this smoothing needs --method {needed}")))?;
        if self.all_labels && (method != Method::Lar || self.engine.backend != Backends::fastest().name()) {
            return Err(usage(
                "--all-labels compares the labels directly, so it takes no other --method or --backend",
            ));
        } else if self.all_labels && self.manifold && self.simplify.is_some() {
            return Err(usage(
                "labels that are simplified together cannot be split; leave out --manifold, or extract each --label alone",
            ));
        } else if self.interpolation.is_some() && method != Method::Wrapper {
            return Err(usage("--interpolation needs --method wrapper"));
        }
        let mut options = self.engine.options()?;
        (options.method, options.space, options.manifold) = (method, self.space, self.manifold);
        options.first_index = self.segment.first_index();
        if self.interpolation.as_deref() == Some("linear") {
            options.interpolation = Interpolation::Linear;
        }
        Ok((options, smoother))
    }

    /// Extracts the first input, with what [`check`](Self::check) gave.
    fn one(&self, &(ref options, smoother): &Checked, team: &dyn Team) -> anyhow::Result<Outcome> {
        let (input, start) = (&self.input[0], Instant::now());
        self.writing.check(&self.output, self.curvature.is_some())?;
        labels::folder(&self.output)?;
        let new_job = || Job::new(self, options.clone(), smoother, team);
        let open = || self.reading.open(input, self.segment.label.as_deref());
        let (mut job, mut opened) = (new_job(), open()?);
        let obstacle = job.obstacle(&mut opened, team);
        if job.must_stream(&mut opened, obstacle.as_deref(), team)? {
            job.streamed(&mut opened, team)?;
            return job.finish(start);
        }
        match job.whole(opened) {
            Err(error) if obstacle.is_none() && error.chain().any(|cause| cause.is::<OutOfMemory>()) => {
                job = new_job();
                job.streamed(&mut open()?, team)?;
            }
            done => done?,
        }
        job.finish(start)
    }
}

/// What to print, and the failure to end with if only some inputs were extracted.
pub fn run(args: &Args, team: &dyn Team) -> anyhow::Result<(Outcome, Option<anyhow::Error>)> {
    if batch::is_wanted(args) { batch::run(args, team) } else { Ok((args.one(&args.check()?, team)?, None)) }
}
