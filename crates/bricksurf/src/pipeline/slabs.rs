//! Runs the stages a slab at a time, alone or as one of several ranks.

use super::context::{Event, Step};
use super::outcome::{Labels, Outcome};
use super::plan::Budget;
use super::report::{LabelReport, Rank};
use super::run::Run;
use super::select::legend_of;
use super::sink::{Order, Sink};
use super::source::Source;
use super::stages::Pipeline;
use super::surface::EMPTY;
use crate::error::{Fault, JobError, Result, of_stream, usage};
use crate::{Legend, Part, Size};
use bricksurf_formats::{Labelled, Surface, Team};
use bricksurf_mesh::LabelledArrays;
use bricksurf_stream::{Gathered, Phase, Smoothing, Streamed, Task, gather};
use std::ops::Range;

pub fn run(pipeline: &Pipeline, mut source: Source, run: &mut Run) -> Result<Outcome> {
    let context = run.context;
    let progress = |phase, done, all| {
        context.tell(Event::Slices {
            step: step_of(phase),
            done,
            all,
        })
    };
    let slices = source.slices().map_err(usage)?;
    let budget = Budget::of(run);
    let mut task = Task::new(
        slices,
        pipeline.options.clone(),
        &pipeline.sink.folder,
        budget.bytes,
    );
    task.in_use = budget.in_use;
    task.progress = &progress;
    task.margins = pipeline.margins();
    for stage in &pipeline.select {
        stage.on_slabs(&mut task, slices, run)?;
    }
    let [x, y, z] = task.crop.each_ref().map(Range::len);
    run.check_precision(&task.grid, Size::new(x, y, z)?);
    pipeline.surface.on_slabs(&mut task);
    for stage in &pipeline.finish {
        stage.on_slabs(&mut task);
    }
    pipeline.sink.on_slabs(&mut task);

    let streamed = bricksurf_stream::run(&task, slices, context.team).map_err(of_stream)?;
    for warning in &slices.warnings {
        run.warn(warning);
    }
    let mut outcome = run.step(Step::Write, |run| match task.all_labels {
        true => deliver_labels(&streamed, legend_of(slices), &pipeline.sink, run),
        false => deliver_one(&streamed, &pipeline.sink, run),
    })?;
    if run.report.triangles == 0 {
        run.warn(EMPTY);
    }

    run.record(
        &task.options,
        streamed.surveyed.brick.zip(streamed.surveyed.product),
    );
    let report = &mut run.report;
    report.streamed = true;
    report.space = task.space;
    for &(phase, time) in &streamed.times {
        report.seconds.add(step_of(phase), time);
    }
    if let Some(Smoothing::Faithful(iterations)) = task.smoothing {
        report.iterations = Some(if report.triangles > 0 { iterations } else { 0 });
    }
    report.triangles_before = streamed.triangles_before.filter(|_| !task.all_labels);
    report.error_bound = streamed.error_bound;
    report.traffic = streamed.surveyed.traffic;
    report.stages = Some(streamed.surveyed.stages);
    report.ranks = ranks(streamed.slices, context.team)?;
    outcome.grid = task.grid;
    Ok(outcome)
}

fn step_of(phase: Phase) -> Step {
    match phase {
        Phase::Reading => Step::Read,
        Phase::Cleaning => Step::Prepare,
        Phase::Smoothing => Step::Smooth,
        Phase::Simplifying => Step::Simplify,
        Phase::Building => Step::Extract,
    }
}

fn deliver_one(streamed: &Streamed, sink: &Sink, run: &mut Run) -> Result<Outcome> {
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
    run: &mut Run,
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
