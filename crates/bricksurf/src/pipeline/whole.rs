//! Runs the stages with the volume and the mesh in memory.

use super::context::Step;
use super::finish::{MeshStage, Unfinished};
use super::outcome::{Labels, Outcome};
use super::report::LabelReport;
use super::run::Run;
use super::select::Voxels;
use super::source::Source;
use super::stages::Pipeline;
use super::surface::Extracted;
use super::{layers, masked};
use crate::error::Result;
use crate::{Census, Part};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The voxels after the stages that select.
fn selected<'a>(
    pipeline: &Pipeline,
    mut source: Source<'a>,
    run: &mut Run<'a>,
) -> Result<Voxels<'a>> {
    if let Ok(slices) = source.slices()
        && let Some(selection) = masked::selection(pipeline, slices)
    {
        match masked::read(slices, selection, pipeline.options.clone(), run)? {
            Some(voxels) => return Ok(voxels),
            None => source = Source::open(run.job, &pipeline.reading, run)?,
        }
    }
    let mut voxels = source.whole(pipeline.options.clone(), run)?;
    for stage in &pipeline.select {
        run.step(stage.step(), |run| stage.on_whole(&mut voxels, run))?;
    }
    Ok(voxels)
}

/// The surface of one volume, after the stages on the mesh.
fn finished<'a>(pipeline: &Pipeline, voxels: Voxels<'a>, run: &mut Run) -> Result<Unfinished<'a>> {
    let surface = pipeline.surface.on_whole(&voxels, run)?;
    let mut work = Unfinished::of(surface, voxels.options.grid(&voxels.volume));
    // Unless they are needed again, the voxels make room.
    work.voxels = Some(voxels).filter(|_| pipeline.finish.iter().any(MeshStage::reads_voxels));
    for stage in &pipeline.finish {
        run.step(stage.step(), |run| stage.on_whole(&mut work, run))?;
    }
    Ok(work)
}

/// The voxels of each label, in all layers.
fn census(voxels: &Voxels) -> BTreeMap<i128, u64> {
    let volumes = match &voxels.layers[..] {
        [] => std::slice::from_ref(&voxels.volume),
        layers => layers,
    };
    volumes
        .iter()
        .flat_map(|volume| Census::of(volume).labels.unwrap_or_default())
        .collect()
}

pub fn run<'a>(pipeline: &Pipeline, source: Source<'a>, run: &mut Run<'a>) -> Result<Outcome> {
    let mut voxels = selected(pipeline, source, run)?;
    let measures_labels = run.job.all_labels && (pipeline.sink.is_file() || run.job.json);
    let census = measures_labels.then(|| census(&voxels));
    let legend = voxels.legend.clone();
    run.check_precision(&voxels.options.grid(&voxels.volume), voxels.volume.size());
    voxels
        .layers
        .retain(|layer| Census::of(layer).range != Some((0.0, 0.0)));
    let mut parts = None;
    let work = if voxels.layers.is_empty() {
        finished(pipeline, voxels, run)?
    } else {
        let (work, own) = layers::finished(pipeline, voxels, run)?;
        parts = Some(own);
        work
    };

    let mut outcome = Outcome {
        grid: work.grid,
        curvature: work.curvature,
        ..Outcome::default()
    };
    run.step(Step::Write, |run| match work.surface {
        Extracted::One(mesh) => {
            let mesh = outcome.mesh.insert(mesh);
            pipeline
                .sink
                .mesh(mesh, outcome.curvature.as_deref(), &run.look, &run.outputs)
        }
        Extracted::Labels(shared) => {
            let parts = parts.map_or_else(|| shared.parts(run.job.manifold), Ok)?;
            let labels = outcome.labels.insert(Labels {
                shared,
                parts,
                legend,
            });
            pipeline.sink.labels(labels, &run.outputs)
        }
    })?;

    let parts = outcome.labels.iter().flat_map(|labels| &labels.parts);
    for mesh in outcome.mesh.iter().chain(parts.map(|part| &part.mesh)) {
        run.report.vertices += mesh.vertices().len() as u64;
        run.report.triangles += mesh.triangles().len() as u64;
    }
    if let Some((labels, census)) = outcome.labels.as_ref().zip(census) {
        run.report.set_labels(measure(labels, census)?);
    }
    Ok(outcome)
}

fn measure(labels: &Labels, voxels: BTreeMap<i128, u64>) -> Result<Vec<LabelReport>> {
    let of_part = |Part { label, mesh, .. }: &Part| {
        let measures = mesh.measures();
        Ok(LabelReport {
            label: *label,
            name: labels.legend.names.get(label).cloned(),
            voxels: voxels.get(label).copied().unwrap_or(0),
            vertices: mesh.vertices().len() as u64,
            triangles: mesh.triangles().len() as u64,
            volume: measures.volume,
            area: measures.area,
            components: Some(mesh.topology()?.components),
        })
    };
    labels.parts.par_iter().map(of_part).collect()
}
