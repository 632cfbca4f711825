//! The state of one run: its clock, its report and its unfinished files.

use super::context::{Context, Event, Step};
use super::report::{Engine, Report};
use crate::backend::Product;
use crate::error::Result;
use crate::{BrickShape, Job, Offload, Options, Selection};
use bricksurf_formats::Outputs;
use std::{fmt, time::Instant};

pub struct Run<'a> {
    pub job: &'a Job,
    pub context: &'a Context<'a>,
    pub outputs: Outputs<'a>,
    pub report: Report,
}

impl<'a> Run<'a> {
    pub fn new(job: &'a Job, context: &'a Context) -> Run<'a> {
        Run {
            job,
            context,
            outputs: Outputs::of(context.team),
            report: Report::default(),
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
