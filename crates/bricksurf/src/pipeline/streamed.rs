//! Runs a pipeline a slab at a time, alone or as one of several MPI ranks.

use super::context::{Event, Step};
use super::description::Pipeline;
use super::execution::Execution;
use super::extract::EMPTY;
use super::need::Need;
use super::outcome::{Labels, Outcome};
use super::plan::Budget;
use super::report::Place;
use super::report::{LabelReport, Rank};
use super::select::legend_of;
use super::sink::{Order, Sink};
use super::source::Source;
use super::stages::{Findings, MeshStage, Scope};
use crate::error::{Fault, JobError, Result, of_stream, usage};
use crate::{Cancel, Legend, Part};
use bricksurf_formats::{Labelled, Slices, Surface, Team};
use bricksurf_mesh::LabelledArrays;
use bricksurf_stream::{
    Gathered, Phase, Progress, Resources, StreamError, Streamed, Streaming, Task, gather,
};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

pub fn run(pipeline: &Pipeline, mut source: Source, run: &mut Execution) -> Result<Outcome> {
    let context = run.context;
    let running_stage = Mutex::new(Step::Extract);
    let progress = |phase, done, all| {
        let step = match phase {
            Phase::Reading => Step::Read,
            Phase::Cleaning => Step::Prepare,
            Phase::Building => Step::Extract,
            Phase::Stage => *running_stage.lock().unwrap_or_else(PoisonError::into_inner),
        };
        context.tell(Event::Slices { step, done, all })
    };
    let slices = source.slices().map_err(usage)?;
    let task = task(pipeline, slices, &progress, run)?;
    run.check_precision(&task.grid, task.size()?);

    let mut streaming = run.timed(Step::Extract, |_| {
        Streaming::extract(&task, slices, context.team).map_err(of_stream)
    })?;
    (run.report.seconds).reassign(streaming.reading, Step::Extract, Step::Read);
    run.record_extraction(&task.options, streaming.products, task.space, Place::Host);
    let mut findings = Findings::default();
    for stage in &pipeline.mesh_stages {
        *running_stage.lock().unwrap_or_else(PoisonError::into_inner) = stage.step();
        findings.add(run.timed(stage.step(), |_| {
            stream(&**stage, &mut streaming, &context.cancel).map_err(of_stream)
        })?);
    }
    run.record_findings(&findings);
    let own_slices = streaming.own_slices.clone();
    let streamed = run.timed(Step::Extract, |_| streaming.deliver().map_err(of_stream))?;

    for warning in &slices.warnings {
        run.warn(warning);
    }
    let mut outcome = run.step(Step::Write, |run| match run.job.all_labels {
        true => deliver_labels(&streamed, legend_of(slices), &pipeline.sink, run),
        false => deliver_one(&streamed, &pipeline.sink, run),
    })?;
    if run.report.triangles == 0 {
        run.warn(EMPTY);
    }
    run.report.streamed = true;
    run.report.ranks = ranks(own_slices, context.team)?;
    outcome.grid = task.grid;
    Ok(outcome)
}

/// Collects what streaming must know before it reads a voxel.
fn task<'a>(
    pipeline: &'a Pipeline,
    slices: &mut Slices,
    progress: Progress<'a>,
    run: &mut Execution,
) -> Result<Task<'a>> {
    let budget = Budget::of(run);
    let resources = Resources {
        budget: budget.bytes,
        in_use: budget.in_use,
        folder: &pipeline.sink.folder,
        progress,
        timers: run.report.timers.clone(),
    };
    let mut task = Task::new(slices, pipeline.options.clone(), resources);
    for stage in &pipeline.voxel_stages {
        stage.streamed(&mut task, slices, run)?;
    }
    task.boundaries = pipeline.extract.boundaries;
    task.parts_labels = run.job.parts_labels();
    task.stages = pipeline.needs().filter_map(|need| need.work()).collect();
    task.output = pipeline.sink.writer_needs();
    Ok(task)
}

/// Runs one stage on a streamed surface: window by window if the stage states a margin, and else by
/// the stage's own passes.
fn stream(
    stage: &dyn MeshStage,
    streaming: &mut Streaming,
    cancel: &Cancel,
) -> Result<Findings, StreamError> {
    let Need::Margin(margin) = stage.need() else {
        return stage.stream(streaming);
    };
    streaming.move_vertices(margin, |window, repetitions| {
        let scope = Scope {
            repetitions: Some(repetitions),
            ..Scope::whole(cancel)
        };
        stage.apply(window, &scope).map(drop)
    })?;
    Ok(Findings::default())
}

fn deliver_one(streamed: &Streamed, sink: &Sink, run: &mut Execution) -> Result<Outcome> {
    let totals = streamed.shares.totals(0);
    run.report.voxels = Some(totals.voxels);
    run.report.vertices = totals.vertices.iter().sum();
    run.report.triangles = totals.triangles;
    let surface = streamed.shares.surface(0);
    if sink.is_file() {
        sink.surface(&surface, &run.look, &run.outputs)?;
        return Ok(Outcome::default());
    }
    let Gathered {
        mesh, curvature, ..
    } = gather(&surface).map_err(of_stream)?;
    Ok(Outcome {
        mesh: Some(mesh),
        curvature,
        ..Outcome::default()
    })
}

fn deliver_labels(
    streamed: &Streamed,
    legend: Legend,
    sink: &Sink,
    run: &mut Execution,
) -> Result<Outcome> {
    let Streamed { shares, labels, .. } = streamed;
    let measure = |place: usize| {
        let totals = shares.totals(place);
        LabelReport {
            label: labels[place],
            name: legend.names.get(&labels[place]).cloned(),
            voxels: totals.voxels,
            vertices: totals.vertices.iter().sum(),
            triangles: totals.triangles,
            volume: totals.volume,
            area: totals.area,
            components: None,
        }
    };
    // The background's place holds the shared faces.
    run.report
        .set_labels((1..labels.len()).map(measure).collect());
    let surfaces: Vec<_> = (0..labels.len())
        .map(|place| shares.surface(place))
        .collect();
    let parts = (1..labels.len())
        .map(|place| (labels[place], &surfaces[place] as &dyn Surface))
        .collect();
    let all = Labelled {
        shared: &surfaces[0],
        labels,
        parts,
        names: &legend.names,
    };
    if sink.is_file() {
        sink.surfaces(&all, &legend, Order::OneByOne, &run.outputs)?;
        return Ok(Outcome::default());
    }
    Ok(Outcome {
        labels: Some(gather_labels(&all, &legend)?),
        ..Outcome::default()
    })
}

fn gather_labels(all: &Labelled, legend: &Legend) -> Result<Labels> {
    let Gathered { mesh, sides, .. } = gather(all.shared).map_err(of_stream)?;
    let shared = LabelledArrays {
        mesh,
        labels: all.labels.to_vec(),
        sides: sides.into(),
    }
    .into();
    let mut parts = Vec::new();
    for &(label, surface) in &all.parts {
        let mesh = gather(surface).map_err(of_stream)?.mesh;
        parts.push(Part::new(label, mesh));
    }
    Ok(Labels {
        shared,
        parts,
        legend: legend.clone(),
    })
}

fn ranks(slices: Range<usize>, team: &dyn Team) -> Result<Vec<Rank>> {
    let peak = bricksurf_machine::resident_and_peak_memory().map_or(0, |(_, peak)| peak);
    let own = [slices.start as u64, slices.end as u64, peak];
    let all = team
        .gather_values(&[own])
        .map_err(|error| JobError::new(Fault::Machine, error))?;
    let rank = |[start, end, peak_bytes]: [u64; 3]| Rank {
        slices: start..end,
        peak_bytes,
    };
    Ok(all.into_iter().flatten().map(rank).collect())
}
