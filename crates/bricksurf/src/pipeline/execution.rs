//! The state of one run: its clock, its report and its unfinished files.

use super::context::{Context, Event, Step};
use super::outcome::{Outcome, Resident};
use super::report::{Engine, Place, Report, name_of};
use super::stages::Findings;
use crate::error::Result;
use crate::{Geometry, Job, Method, Offload, Options, Selection, Size, Space};
use bricksurf_device::{BorrowedStream, Gpu};
use bricksurf_extract::{ExtractError, Products, add_device_time, rounding_in_voxels};
use bricksurf_formats::{Legend, Look, Outputs};
use std::{fmt, time::Instant};

/// The coarsest rounding of coordinates, in voxels, at which the copies of a split vertex stay
/// apart, and a vertex stays off a voxel centre.
const COARSEST: f64 = 1.0 / 32.0;

/// A stage that keeps the volume has broken its promise if the volume is off by more than this share.
const WORST_VOLUME: f64 = 0.01;

pub struct Execution<'a> {
    pub job: &'a Job,
    pub context: &'a Context<'a>,
    pub outputs: Outputs<'a>,
    pub report: Report,
    /// The name and colour of the one surface.
    pub look: Look,
    /// The device that runs stages, once one has.
    gpu: Option<Gpu>,
    /// The stream of the context's tensor, which that device works on until the run ends.
    stream: Option<BorrowedStream>,
}

impl<'a> Execution<'a> {
    pub fn new(job: &'a Job, context: &'a Context) -> Execution<'a> {
        Execution {
            job,
            context,
            outputs: Outputs::of(context.team),
            report: Report::default(),
            look: Look::default(),
            gpu: None,
            stream: None,
        }
    }

    /// The CUDA device of the options' backend. Its time and traffic go into the report.
    pub fn gpu(&mut self, options: &Options) -> Result<Gpu> {
        let gpu = match (self.gpu.take(), &self.context.tensor) {
            (Some(gpu), _) => gpu,
            (None, Some((tensor, _))) => {
                let (gpu, stream) = Gpu::open_for(tensor).map_err(ExtractError::from)?;
                self.stream = Some(stream);
                gpu
            }
            (None, None) => {
                Gpu::open(options.backend.cuda_device().unwrap_or(0)).map_err(ExtractError::from)?
            }
        };
        Ok(self.gpu.insert(gpu).clone())
    }

    /// Notes where a stage has run, if the job leaves that open. The first note of a stage stands.
    pub fn ran(&mut self, stage: &'static str, place: Place) {
        let places = &mut self.report.places;
        if self.job.offload == Offload::All && places.iter().all(|&(own, _)| own != stage) {
            places.push((stage, place));
        }
    }

    /// Announces a step to the listener, runs it and times it.
    pub fn step<R>(&mut self, step: Step, work: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        self.context.cancel.check()?;
        self.context.tell(Event::Started(step));
        self.timed(step, work)
    }

    /// Runs and times a step that reports its own progress.
    pub fn timed<R>(&mut self, step: Step, work: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        let start = Instant::now();
        let result = work(self);
        self.report.seconds.add(step, start.elapsed());
        result
    }

    pub fn warn(&mut self, warning: impl fmt::Display) {
        let warning = match self.job.input.first() {
            Some(input) => format!("{}: {warning}", input.display()),
            None => warning.to_string(),
        };
        self.context.tell(Event::Warning(&warning));
        self.report.warnings.push(warning);
    }

    /// Warns where 32-bit floats are too coarse for the promise that no triangles cross.
    pub fn check_precision(&mut self, grid: &Geometry, size: Size) {
        let rounding = rounding_in_voxels(grid, size);
        if rounding > COARSEST {
            self.warn(format_args!(
                "so far from the origin, 32-bit coordinates lie {rounding:.2} voxels apart, and triangles may \
                 cross or collapse; give --origin 0, or --space index"
            ));
        }
    }

    /// Warns if a volume that was promised is off by this share.
    pub fn check_volume(&mut self, error: f64) {
        if error > WORST_VOLUME {
            self.warn(format_args!(
                "the volume could not be kept, and is off by {:.1}%; the parts are too small for the \
                 leeway or the edge length, or for 32-bit coordinates so far from the origin",
                100.0 * error
            ));
        }
    }

    /// Gives the surface the name and colour of the selected label, if one label is selected.
    pub fn choose(&mut self, selection: Selection, legend: &Legend) {
        if let Selection::Label(label) = selection {
            self.look = legend.look_alone(label);
        }
    }

    /// Copies into the report what the stages on the mesh have found, and warns of a promise that
    /// they could not keep.
    pub fn record_findings(&mut self, findings: &Findings) {
        self.report.iterations = findings.iterations;
        self.report.error_bound = findings.error_bound;
        self.report.distance = findings.distance;
        self.check_volume(findings.volume_error);
        // The report counts the triangles of each label's own surface, and a stage the shared ones.
        self.report.triangles_before = findings.triangles_before.filter(|_| !self.job.all_labels);
    }

    /// Notes in the report how the surface was extracted.
    pub fn record_extraction(
        &mut self,
        options: &Options,
        products: Products,
        space: Option<Space>,
        place: Place,
    ) {
        self.ran(name_of(Step::Extract), place);
        if options.manifold && options.method == Method::Lar {
            self.ran("manifold", Place::Host);
        }
        let multiplied = products.kind;
        let report = &mut self.report;
        report.traffic += products.traffic;
        report.space = space;
        report.method = options.method;
        report.isa = options.isa;
        report.threads = rayon::current_num_threads();
        if let Selection::Threshold(threshold) = options.selection {
            report.threshold = Some(threshold);
        }
        if multiplied.is_some() || options.offload == Offload::All {
            report.engine = Some(Engine {
                backend: options.backend.name().into(),
                offload: options.offload,
                multiplied,
            });
        }
    }

    /// The outcome of a run whose surfaces stay on a device.
    pub fn keep(&mut self, resident: Resident, grid: Geometry) -> Outcome {
        for mesh in resident.meshes() {
            self.report.vertices += mesh.vertices.count() as u64;
            self.report.triangles += mesh.triangles.count() as u64;
        }
        Outcome {
            resident: Some(resident),
            grid,
            ..Outcome::default()
        }
    }

    /// Gives every output its name, unless the run has been cancelled.
    pub fn commit(mut self) -> Result<Report> {
        self.context.cancel.check()?;
        if let Some(usage) = self.gpu.map(|gpu| gpu.usage()) {
            self.report.traffic += usage.traffic;
            add_device_time(&self.report.timers, usage.time);
        }
        let start = Instant::now();
        self.outputs.commit()?;
        self.report.seconds.add(Step::Write, start.elapsed());
        Ok(self.report)
    }
}
