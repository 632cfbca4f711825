//! Runs a pipeline with the volume and the mesh in memory.

use super::context::Step;
use super::description::Pipeline;
use super::execution::Execution;
use super::extract::EMPTY;
use super::held::Held;
use super::outcome::{Labels, Outcome, Resident};
use super::probabilities::ProbabilityCheck;
use super::report::{LabelReport, Place, name_of};
use super::select::Voxels;
use super::separate;
use super::source::Source;
use super::stages::{Findings, MeshStage, Open, Scope};
use super::{masked, on_device};
use crate::error::Result;
use crate::{Census, Geometry, LabelledMesh, Legend, Part, Selection, Smooth, Volume};
use bricksurf_extract::SurfaceRequest;
use bricksurf_mesh::{GridSurface, ManifoldParts, SurfaceMesh, join_layers, manifold_parts};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Surfaces that have just been extracted, with what the later steps need of their voxels.
pub struct Extraction<'a> {
    /// One surface, or one for each layer where labels overlap.
    pub surfaces: Vec<Held>,
    pub grid: Geometry,
    pub legend: Legend,
    /// The number of voxels that each label has, if the labels [are measured](measures_labels).
    pub counts: Option<BTreeMap<i128, u64>>,
    /// The voxels, if a stage reads them.
    pub voxels: Option<Voxels<'a>>,
}

/// Whether the report has a row for each label.
pub fn measures_labels(pipeline: &Pipeline, run: &Execution) -> bool {
    run.job.all_labels && (pipeline.sink.is_file() || run.job.json)
}

/// `mask` is the selection to make while the file is read, if the planner has chosen to.
pub fn run<'a>(
    pipeline: &Pipeline,
    source: Source<'a>,
    mask: Option<Selection>,
    run: &mut Execution<'a>,
) -> Result<Outcome> {
    let mut voxels = select(pipeline, source, mask, run)?;
    if !run.job.open {
        return of_voxels(pipeline, voxels, run);
    }
    let counts = match run.job.all_labels {
        true => count_labels(&voxels),
        false => Census::of(&voxels.volume.mask(voxels.options.selection)?)
            .labels
            .unwrap_or_default(),
    };
    let grid = voxels.options.grid(&voxels.volume);
    if let margin @ 1.. = Open::margin(run.job) {
        voxels.change(|volume| Ok(volume.extended(margin)?))?;
        voxels.options.first_index = voxels.options.first_index.map(|own| own - margin as i32);
    }
    let outcome = of_voxels(pipeline, voxels, run)?;
    run.report.set_open(counts);
    Ok(Outcome { grid, ..outcome })
}

/// Runs the pipeline from the extraction on.
fn of_voxels(pipeline: &Pipeline, voxels: Voxels, run: &mut Execution) -> Result<Outcome> {
    let grid = voxels.options.grid(&voxels.volume);
    run.check_precision(&grid, voxels.volume.size());
    if pipeline.extract.is_separate {
        return separate::run(pipeline, voxels, run);
    }
    let extraction = Extraction {
        counts: measures_labels(pipeline, run).then(|| count_labels(&voxels)),
        surfaces: (voxels.volumes().iter())
            .map(|volume| extract(pipeline, volume, &voxels, run).map(Held::Host))
            .collect::<Result<_>>()?,
        grid,
        legend: voxels.legend.clone(),
        voxels: Some(voxels).filter(|_| pipeline.keeps_voxels()),
    };
    finish(pipeline, extraction, run)
}

/// Runs the stages on the mesh, and hands the surfaces to the sink.
pub fn finish(pipeline: &Pipeline, extraction: Extraction, run: &mut Execution) -> Result<Outcome> {
    let Extraction {
        mut surfaces,
        grid,
        legend,
        counts,
        voxels,
    } = extraction;
    let findings = apply(&pipeline.mesh_stages, &mut surfaces, voxels.as_ref(), run)?;
    drop(voxels);
    run.record_findings(&findings);

    let mut outcome = Outcome {
        grid,
        curvature: findings.curvature,
        ..Outcome::default()
    };
    if on_device::keeps_meshes(pipeline, run) {
        let surface = surfaces.pop().and_then(Held::into_device);
        let surface = surface.expect("every stage has kernels, and a tensor has no layers");
        let resident = run.step(Step::Write, |run| {
            Ok(match run.job.all_labels {
                false => Resident::Segment(surface.into_mesh()?),
                true => Resident::Labels {
                    parts: surface.parts()?,
                    shared: Some(Box::new(surface)),
                    legend,
                },
            })
        })?;
        return Ok(run.keep(resident, outcome.grid));
    }
    run.step(Step::Write, |run| {
        take_meshes(surfaces, legend, &mut outcome, run)?;
        if let Some(mesh) = &outcome.mesh {
            let curvature = outcome.curvature.as_deref();
            (pipeline.sink).mesh(mesh, curvature, &run.look, &run.outputs)?;
        }
        (outcome.labels.iter()).try_for_each(|labels| pipeline.sink.labels(labels, &run.outputs))
    })?;

    let parts = outcome.labels.iter().flat_map(|labels| &labels.parts);
    for mesh in outcome.mesh.iter().chain(parts.map(|part| &part.mesh)) {
        run.report.vertices += mesh.vertices().len() as u64;
        run.report.triangles += mesh.triangles().len() as u64;
    }
    if let Some((labels, counts)) = outcome.labels.as_ref().zip(counts) {
        let each = labels.parts.par_iter();
        let voxels = |part: &Part| counts.get(&part.label).copied().unwrap_or(0);
        let reports = each.map(|part| LabelReport::of(part, &labels.legend, voxels(part)));
        run.report.set_labels(reports.collect::<Result<_, _>>()?);
    }
    Ok(outcome)
}

/// Reads the voxels, and runs the stages on them.
pub fn select<'a>(
    pipeline: &Pipeline,
    mut source: Source<'a>,
    mask: Option<Selection>,
    run: &mut Execution<'a>,
) -> Result<Voxels<'a>> {
    if let Some((selection, slices)) = mask.zip(source.slices().ok()) {
        match masked::read(slices, selection, pipeline.options.clone(), run)? {
            Some(voxels) => return Ok(voxels),
            // The warning about an empty segment lists the values, so they are read after all.
            None => source = Source::open(run.job, &pipeline.reading, run)?,
        }
    }
    let mut voxels = source.whole(pipeline.options.clone(), run)?;
    let mut check = ProbabilityCheck::new(run.job);
    check.add(&voxels.volume);
    check.warn(run);
    for stage in &pipeline.voxel_stages {
        run.step(stage.step(), |run| stage.in_memory(&mut voxels, run))?;
        if !stage.needs_no_host() {
            run.ran(name_of(Step::Prepare), Place::Host);
        }
    }
    (voxels.layers).retain(|layer| Census::of(layer).range != Some((0.0, 0.0)));
    Ok(voxels)
}

/// The number of voxels that each label has.
fn count_labels(voxels: &Voxels) -> BTreeMap<i128, u64> {
    (voxels.volumes().iter())
        .flat_map(|volume| Census::of(volume).labels.unwrap_or_default())
        .collect()
}

fn extract(
    pipeline: &Pipeline,
    volume: &Volume,
    voxels: &Voxels,
    run: &mut Execution,
) -> Result<GridSurface> {
    let extracted = run.step(Step::Extract, |run| {
        let request = SurfaceRequest {
            options: &voxels.options,
            boundaries: pipeline.extract.boundaries,
            with_corners: !pipeline.mesh_stages.is_empty(),
            timers: &run.report.timers,
        };
        let mut extracted = request.extract(volume)?;
        if run.job.parts_labels() {
            extracted.surface.part_labels()?;
        }
        Ok(extracted)
    })?;
    let mesh = extracted.surface.mesh();
    let place = pipeline.extract.place();
    run.record_extraction(&voxels.options, extracted.products, mesh.space(), place);
    run.report.voxels = extracted.voxels;
    if mesh.triangles().is_empty() {
        run.warn(format_args!("{EMPTY}; {}", voxels.describe()));
    }
    Ok(extracted.surface)
}

/// Runs stages on whole surfaces. There are several only where labels overlap.
pub fn apply(
    stages: &[Box<dyn MeshStage>],
    surfaces: &mut [Held],
    voxels: Option<&Voxels>,
    run: &mut Execution,
) -> Result<Findings> {
    let triangles: Vec<_> = (surfaces.iter())
        .map(|surface| surface.triangles() as u64)
        .collect();
    let mut findings = Findings::default();
    for stage in stages {
        for (surface, &own) in surfaces.iter_mut().zip(&triangles) {
            let scope = Scope {
                voxels,
                share: [own, triangles.iter().sum()],
                ..Scope::whole(&run.context.cancel)
            };
            findings.add(run.step(stage.step(), |_| surface.apply(&**stage, &scope))?);
            run.ran(name_of(stage.step()), surface.place());
        }
    }
    Ok(findings)
}

/// Moves the finished surfaces into the outcome: one segment's mesh, or all layers of labels as one.
fn take_meshes(
    surfaces: Vec<Held>,
    legend: Legend,
    outcome: &mut Outcome,
    run: &mut Execution,
) -> Result<()> {
    let mut layers = Vec::new();
    let mut parts = Vec::new();
    for surface in surfaces {
        match surface.into_host(run.job.all_labels)?.into_mesh() {
            SurfaceMesh::Segment(mesh) => outcome.mesh = Some(mesh),
            SurfaceMesh::Labels(shared) => {
                parts.extend(parts_of(&shared, run)?);
                layers.push(shared);
            }
        }
    }
    if layers.len() > 1 {
        parts.sort_by_key(|part| part.label);
        layers = vec![join_layers(&layers)?];
    }
    outcome.labels = layers.pop().map(|shared| Labels {
        shared,
        parts,
        legend,
    });
    Ok(())
}

/// Each label's own surface. Where a job promises that no triangles intersect, the vertices that were
/// split off the grid are checked.
fn parts_of(shared: &LabelledMesh, run: &mut Execution) -> Result<Vec<Part>> {
    let job = run.job;
    let is_checked = match job.smooth {
        Smooth::None => !shared.mesh().is_quads(),
        smooth => smooth == Smooth::Faithful,
    };
    if !(job.manifold && is_checked) {
        return Ok(shared.parts(job.manifold)?);
    }
    let ManifoldParts {
        parts,
        crossings,
        volume_error,
    } = manifold_parts(shared)?;
    run.check_volume(volume_error);
    if crossings > 0 {
        run.warn(format_args!(
            "the surface crosses itself in {crossings} places where labels were split; --separate avoids that"
        ));
    }
    Ok(parts)
}
