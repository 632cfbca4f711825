//! The state of one run: its clock, its report and its unfinished files.

use super::context::{Context, Event, Step};
use super::report::{Engine, Report};
use crate::backend::Product;
use crate::error::Result;
use crate::{BrickShape, Geometry, Job, Offload, Options, Selection, Size};
use bricksurf_extract::rounding_in_voxels;
use bricksurf_formats::{Legend, Look, Outputs};
use std::{fmt, time::Instant};

/// In voxels: the copies of a split vertex, and a vertex and a voxel centre, stay apart up to here.
const COARSEST: f64 = 1.0 / 32.0;

pub struct Run<'a> {
    pub job: &'a Job,
    pub context: &'a Context<'a>,
    pub outputs: Outputs<'a>,
    pub report: Report,
    /// That of the one surface.
    pub look: Look,
}

impl<'a> Run<'a> {
    pub fn new(job: &'a Job, context: &'a Context) -> Run<'a> {
        Run {
            job,
            context,
            outputs: Outputs::of(context.team),
            report: Report::default(),
            look: Look::default(),
        }
    }

    /// Tells of a step, and times it.
    pub fn step<R>(&mut self, step: Step, work: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        self.context.cancel.check()?;
        self.context.tell(Event::Started(step));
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

    /// One label's surface takes its name and colour.
    pub fn choose(&mut self, selection: Selection, legend: &Legend) {
        if let Selection::Label(label) = selection {
            self.look = legend.look_alone(label);
        }
    }

    /// Notes what the surface was made with.
    pub fn record(&mut self, options: &Options, multiplied: Option<(BrickShape, Product)>) {
        let report = &mut self.report;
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

    /// Gives every output its name, unless the run has been cancelled.
    pub fn commit(mut self) -> Result<Report> {
        self.context.cancel.check()?;
        let start = Instant::now();
        self.outputs.commit()?;
        self.report.seconds.add(Step::Write, start.elapsed());
        Ok(self.report)
    }
}
