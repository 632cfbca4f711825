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
use super::held::Held;
use super::on_device;
use super::outcome::{Labels, Outcome, Resident};
use super::report::{LabelReport, Place, Seconds, name_of};
use super::select::Voxels;
use super::stages::{Findings, Scope};
use crate::error::{Fault, JobError, Result};
use crate::{Geometry, Legend, Options, Part, Selection, Size};
use bricksurf_device::{DeviceMesh, DeviceSurface, DeviceVolume, LabelCensus};
use bricksurf_extract::{Boundaries, Products, SurfaceRequest};
use bricksurf_mesh::join_parts;
use bricksurf_volume::{LabelRuns, LabelVoxels};
use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

/// One label's voxels, with where they lie.
pub enum Cutout<'a> {
    Host(LabelVoxels),
    /// The label within its whole volume.
    Device(LabelCensus, &'a DeviceVolume),
}

impl Cutout<'_> {
    /// The label's value, its number of voxels, and its box.
    fn census(&self) -> (i128, u64, &[Range<usize>; 3]) {
        match self {
            Cutout::Host(own) => (own.label, own.count, &own.bounds),
            Cutout::Device(own, _) => (own.label, own.voxels, &own.bounds),
        }
    }

    /// A number that grows with the label's surface, and so with its work.
    fn work(&self) -> usize {
        match self {
            Cutout::Host(own) => own.runs(),
            Cutout::Device(own, _) => own.bounds[1].len() * own.bounds[2].len(),
        }
    }
}

/// The labels of a volume, with what their meshing needs of it.
pub struct Labelled<'a> {
    pub labels: Vec<Cutout<'a>>,
    pub options: Options,
    pub legend: Legend,
    pub size: Size,
    /// The volume's geometry, in its own frame.
    pub geometry: Geometry,
    /// The voxels, if a stage reads them.
    pub voxels: Option<Voxels<'a>>,
}

/// What has become of one label.
#[derive(Default)]
struct Meshed {
    label: i128,
    /// The label's measures, unless its mesh stays on a device.
    report: Option<LabelReport>,
    resident: Option<DeviceMesh>,
    /// The label's mesh, unless its own file is all that needs it.
    part: Option<Part>,
    findings: Findings,
    products: Products,
    /// Where each of the stages on the mesh ran.
    places: Vec<Place>,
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
fn region_of(bounds: &[Range<usize>; 3], size: Size) -> [Range<usize>; 3] {
    const PERIODS: [usize; 3] = [64, 2, 2];
    [0, 1, 2].map(|axis| {
        let Range { start, end } = bounds[axis];
        start.saturating_sub(1) / PERIODS[axis] * PERIODS[axis]..size.sides()[axis].min(end + 1)
    })
}

fn timed<R>(seconds: &mut Seconds, step: Step, work: impl FnOnce() -> Result<R>) -> Result<R> {
    let start = Instant::now();
    work().inspect(|_| seconds.add(step, start.elapsed()))
}

impl Mesher<'_> {
    fn extract(&self, label: &Cutout) -> Result<(Held, Products)> {
        let region = region_of(label.census().2, self.size);
        let first = region.each_ref().map(|range| range.start as i32);
        let (grid, _) = self.options.frame(self.geometry);
        let mut options = self.options.clone();
        options.first_index = [0, 1, 2].map(|axis| options.first_index[axis] + first[axis]);
        let voxels = match label {
            Cutout::Host(voxels) => voxels,
            Cutout::Device(census, volume) => {
                options.selection = Selection::Label(census.label);
                let (surface, _) =
                    on_device::extract_segment(self.pipeline, &volume.region(&region)?, &options)?;
                let surface = surface.in_whole_grid(first, grid)?;
                return Ok((Held::Device(surface), Products::default()));
            }
        };
        let geometry = self
            .geometry
            .starting_at(first.map(f64::from), region[2].len())?;
        options.selection = Selection::Label(1);
        let request = SurfaceRequest {
            options: &options,
            boundaries: Boundaries::Segment,
            with_corners: !self.pipeline.mesh_stages.is_empty(),
            timers: &self.run.report.timers,
        };
        let extracted = request.extract(&voxels.mask(&region)?.with_geometry(geometry)?)?;
        Ok((
            Held::Host(extracted.surface.in_whole_grid(first, grid)),
            extracted.products,
        ))
    }

    /// Writes and measures a label's finished surface, or leaves it on its device.
    fn deliver(&self, surface: Held, voxels: u64, meshed: &mut Meshed) -> Result<()> {
        if on_device::keeps_meshes(self.pipeline, self.run) {
            meshed.resident = surface
                .into_device()
                .map(DeviceSurface::into_mesh)
                .transpose()?;
            return Ok(());
        }
        let part = Part::new(
            meshed.label,
            std::mem::take(surface.into_host(false)?.mesh_mut()),
        );
        let curvature = meshed.findings.curvature.take();
        (self.pipeline.sink).label(&part, curvature.as_deref(), self.legend, &self.run.outputs)?;
        meshed.report = Some(LabelReport::of(&part, self.legend, voxels)?);
        meshed.part = self.keeps_meshes.then_some(part);
        Ok(())
    }

    fn mesh(&self, cutout: &Cutout) -> Result<Meshed> {
        let context = self.run.context;
        context.cancel.check()?;
        let (label, count, _) = cutout.census();
        let mut seconds = Seconds::default();
        let (mut surface, products) = timed(&mut seconds, Step::Extract, || self.extract(cutout))?;
        let voxels = self.voxels.map(|all| all.of_label(label));
        let scope = Scope {
            voxels: voxels.as_ref(),
            ..Scope::whole(&context.cancel)
        };
        let mut meshed = Meshed {
            label,
            products,
            ..Meshed::default()
        };
        for stage in &self.pipeline.mesh_stages {
            let findings = timed(&mut seconds, stage.step(), || {
                surface.apply(&**stage, &scope)
            })?;
            meshed.findings.add(findings);
            meshed.places.push(surface.place());
        }
        timed(&mut seconds, Step::Write, || {
            self.deliver(surface, count, &mut meshed)
        })?;
        context.tell(Event::Labels {
            done: self.progress.0.fetch_add(1, Relaxed) + 1,
            all: self.progress.1,
        });
        Ok(Meshed { seconds, ..meshed })
    }

    /// Meshes the labels that no other thread has taken. After a failure, no thread takes another.
    fn take_turns(&self, labels: &[Cutout], next: &AtomicUsize) -> Result<Vec<Meshed>> {
        let mut done = Vec::new();
        while let Some(label) = labels.get(next.fetch_add(1, Relaxed)) {
            done.push(self.mesh(label).map_err(|error| {
                next.store(labels.len(), Relaxed);
                error.within(format_args!("label {}", label.census().0))
            })?);
        }
        Ok(done)
    }

    fn mesh_all(&self, mut labels: Vec<Cutout>) -> Result<Vec<Meshed>> {
        labels.sort_by_key(|label| Reverse(label.work()));
        let threads = rayon::current_num_threads();
        // A label gets all threads while it would keep one busy for longer than the rest keep the others.
        let mut left: usize = labels.iter().map(Cutout::work).sum();
        let large = labels.iter().take_while(|label| {
            left -= label.work();
            threads == 1 || label.work() * (threads - 1) > left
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
        done.sort_by_key(|meshed| meshed.label);
        Ok(done)
    }
}

pub fn run(pipeline: &Pipeline, voxels: Voxels, run: &mut Execution) -> Result<Outcome> {
    let mut labels = Vec::new();
    run.step(Step::Extract, |_| {
        for volume in voxels.volumes() {
            labels.extend(
                LabelRuns::of(volume)?
                    .into_labels()?
                    .into_iter()
                    .map(Cutout::Host),
            );
        }
        Ok(())
    })?;
    if labels.is_empty() {
        run.warn(format_args!("{EMPTY}; {}", voxels.describe()));
    }
    let labelled = Labelled {
        labels,
        options: voxels.options.clone(),
        legend: voxels.legend.clone(),
        size: voxels.volume.size(),
        geometry: voxels.volume.geometry().clone(),
        voxels: Some(voxels).filter(|_| pipeline.keeps_voxels()),
    };
    finish(pipeline, labelled, run)
}

/// Meshes every label, and hands the meshes to the sink.
pub fn finish(pipeline: &Pipeline, labelled: Labelled, run: &mut Execution) -> Result<Outcome> {
    let Labelled {
        labels,
        options,
        legend,
        size,
        geometry,
        voxels,
    } = labelled;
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
    let place = pipeline.extract.place();
    run.record_extraction(&options, Products::default(), space, place);
    let mut findings = Findings::default();
    let (mut reports, mut parts, mut resident) = (Vec::new(), Vec::new(), Vec::new());
    for meshed in done {
        run.record_extraction(&options, meshed.products, space, place);
        for (stage, place) in pipeline.mesh_stages.iter().zip(meshed.places) {
            run.ran(name_of(stage.step()), place);
        }
        findings.add(meshed.findings);
        reports.extend(meshed.report);
        parts.extend(meshed.part);
        resident.extend(meshed.resident.map(|mesh| (meshed.label, mesh)));
    }
    run.record_findings(&findings);
    if on_device::keeps_meshes(pipeline, run) {
        let labels = Resident::Labels {
            shared: None,
            parts: resident,
            legend,
        };
        return Ok(run.keep(labels, grid));
    }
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
