//! Runs a pipeline for each label alone, as `--label` would.
//!
//! One pass over the volume finds each label's voxels. A label is then extracted from a mask of its own
//! box, and put back in the whole grid before the mesh stages, so that they round as they would there.
//!
//! The largest labels come first. One that is a large share of the work gets all threads. The others get
//! one thread each, so no more labels are held unfinished than there are threads.

use super::context::{Event, Step};
use super::description::Pipeline;
use super::execution::Execution;
use super::extract::EMPTY;
use super::outcome::{Labels, Outcome};
use super::report::{LabelReport, Seconds};
use super::select::Voxels;
use super::stages::{Findings, Scope};
use crate::error::{Fault, JobError, Result};
use crate::{Geometry, Legend, Options, Part, Selection, Size};
use bricksurf_extract::{Boundaries, Extracted, Products, SurfaceRequest};
use bricksurf_mesh::join_parts;
use bricksurf_volume::{LabelRuns, LabelVoxels};
use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

/// What has become of one label.
struct Meshed {
    report: LabelReport,
    /// The label's mesh, unless its own file is all that needs it.
    part: Option<Part>,
    findings: Findings,
    products: Products,
    seconds: Seconds,
}

/// What the work on all labels has in common.
struct Mesher<'a> {
    pipeline: &'a Pipeline<'a>,
    run: &'a Execution<'a>,
    options: &'a Options,
    legend: &'a Legend,
    size: Size,
    /// The volume's geometry, in its own frame.
    geometry: &'a Geometry,
    /// The voxels, if a stage reads them.
    voxels: Option<&'a Voxels<'a>>,
    keeps_meshes: bool,
    /// The number of labels that are done, and of all labels.
    progress: (AtomicUsize, usize),
}

/// A label's box with a voxel round it. The extractor orders faces in groups of 64 along x, and the
/// Wrapper's tetrahedra alternate from voxel to voxel. So the box starts where both patterns do.
fn region_of(label: &LabelVoxels, size: Size) -> [Range<usize>; 3] {
    const PERIODS: [usize; 3] = [64, 2, 2];
    [0, 1, 2].map(|axis| {
        let Range { start, end } = label.bounds[axis];
        start.saturating_sub(1) / PERIODS[axis] * PERIODS[axis]..size.sides()[axis].min(end + 1)
    })
}

fn timed<R>(seconds: &mut Seconds, step: Step, work: impl FnOnce() -> Result<R>) -> Result<R> {
    let start = Instant::now();
    work().inspect(|_| seconds.add(step, start.elapsed()))
}

impl Mesher<'_> {
    fn extract(&self, label: &LabelVoxels) -> Result<Extracted> {
        let region = region_of(label, self.size);
        let first = region.each_ref().map(|range| range.start as i32);
        let geometry = self
            .geometry
            .starting_at(first.map(f64::from), region[2].len())?;
        let mask = label.mask(&region)?.with_geometry(geometry)?;
        let mut options = self.options.clone();
        options.selection = Selection::Label(1);
        options.first_index = [0, 1, 2].map(|axis| options.first_index[axis] + first[axis]);
        let request = SurfaceRequest {
            options: &options,
            boundaries: Boundaries::Segment,
            with_corners: !self.pipeline.mesh_stages.is_empty(),
            timers: &self.run.report.timers,
        };
        let extracted = request.extract(&mask)?;
        let (grid, _) = self.options.frame(self.geometry);
        Ok(Extracted {
            surface: extracted.surface.in_whole_grid(first, grid),
            ..extracted
        })
    }

    fn mesh(&self, label: &LabelVoxels) -> Result<Meshed> {
        let context = self.run.context;
        context.cancel.check()?;
        let mut seconds = Seconds::default();
        let Extracted {
            mut surface,
            products,
            ..
        } = timed(&mut seconds, Step::Extract, || self.extract(label))?;
        let voxels = self.voxels.map(|all| all.of_label(label.label));
        let scope = Scope {
            voxels: voxels.as_ref(),
            ..Scope::whole(&context.cancel)
        };
        let mut findings = Findings::default();
        for stage in &self.pipeline.mesh_stages {
            findings.add(timed(&mut seconds, stage.step(), || {
                Ok(stage.apply(&mut surface, &scope)?)
            })?);
        }
        let part = Part::new(label.label, std::mem::take(surface.mesh_mut()));
        let curvature = findings.curvature.take();
        let report = timed(&mut seconds, Step::Write, || {
            (self.pipeline.sink).label(
                &part,
                curvature.as_deref(),
                self.legend,
                &self.run.outputs,
            )?;
            Ok(LabelReport::of(&part, self.legend, label.count)?)
        })?;
        context.tell(Event::Labels {
            done: self.progress.0.fetch_add(1, Relaxed) + 1,
            all: self.progress.1,
        });
        Ok(Meshed {
            report,
            part: self.keeps_meshes.then_some(part),
            findings,
            products,
            seconds,
        })
    }

    /// Meshes the labels that no other thread has taken. After a failure, no thread takes another.
    fn take_turns(&self, labels: &[LabelVoxels], next: &AtomicUsize) -> Result<Vec<Meshed>> {
        let mut done = Vec::new();
        while let Some(label) = labels.get(next.fetch_add(1, Relaxed)) {
            done.push(self.mesh(label).map_err(|error| {
                next.store(labels.len(), Relaxed);
                error.within(format_args!("label {}", label.label))
            })?);
        }
        Ok(done)
    }

    fn mesh_all(&self, mut labels: Vec<LabelVoxels>) -> Result<Vec<Meshed>> {
        labels.sort_by_key(|label| Reverse(label.runs()));
        let threads = rayon::current_num_threads();
        // A label gets all threads while it would keep one busy for longer than the rest keep the others.
        let mut left: usize = labels.iter().map(LabelVoxels::runs).sum();
        let large = labels.iter().take_while(|label| {
            left -= label.runs();
            threads == 1 || label.runs() * (threads - 1) > left
        });
        let (large, small) = labels.split_at(large.count());
        let mut done = self.take_turns(large, &AtomicUsize::new(0))?;

        let next = AtomicUsize::new(0);
        let on_one_thread = || {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
            let pool = pool.map_err(|error| JobError::new(Fault::Machine, error))?;
            pool.install(|| self.take_turns(small, &next))
        };
        if !small.is_empty() {
            for own in rayon::broadcast(|_| on_one_thread()) {
                done.extend(own?);
            }
        }
        done.sort_by_key(|meshed| meshed.report.label);
        Ok(done)
    }
}

pub fn run(pipeline: &Pipeline, voxels: Voxels, run: &mut Execution) -> Result<Outcome> {
    let mut labels = Vec::new();
    run.step(Step::Extract, |_| {
        for volume in voxels.volumes() {
            labels.extend(LabelRuns::of(volume)?.into_labels()?);
        }
        Ok(())
    })?;
    if labels.is_empty() {
        run.warn(format_args!("{EMPTY}; {}", voxels.describe()));
    }
    let (options, legend) = (voxels.options.clone(), voxels.legend.clone());
    let (size, geometry) = (voxels.volume.size(), voxels.volume.geometry().clone());
    let voxels = Some(voxels).filter(|_| pipeline.keeps_voxels());
    // A program that calls the library gets the meshes back. The command needs them only for some outputs.
    let is_written_at_once = pipeline.sink.is_for_each_label();
    let needs_all = !run.context.owns_process || !is_written_at_once;
    let start = Instant::now();
    let mesher = Mesher {
        pipeline,
        run,
        options: &options,
        legend: &legend,
        size,
        geometry: &geometry,
        voxels: voxels.as_ref(),
        keeps_meshes: needs_all || run.job.preview.is_some(),
        progress: (AtomicUsize::new(0), labels.len()),
    };
    let done = mesher.mesh_all(labels)?;
    let seconds: Vec<_> = done.iter().map(|meshed| meshed.seconds).collect();
    run.report.seconds.add_parallel(&seconds, start.elapsed());

    let (grid, space) = options.frame(&geometry);
    run.record_extraction(&options, Products::default(), space);
    let mut findings = Findings::default();
    let (mut reports, mut parts) = (Vec::new(), Vec::new());
    for meshed in done {
        run.record_extraction(&options, meshed.products, space);
        findings.add(meshed.findings);
        reports.push(meshed.report);
        parts.extend(meshed.part);
    }
    run.record_findings(&findings);
    run.report.set_labels(reports);
    run.step(Step::Write, |run| {
        let labels = Labels {
            shared: join_parts(if needs_all { &parts } else { &[] })?,
            parts,
            legend,
        };
        match is_written_at_once {
            true => (pipeline.sink).preview_labels(&labels.parts, &labels.legend, &run.outputs)?,
            false => pipeline.sink.labels(&labels, &run.outputs)?,
        }
        Ok(Outcome {
            labels: Some(labels),
            grid,
            ..Outcome::default()
        })
    })
}
