//! Runs a pipeline with the voxels and the surface on a CUDA device.
//!
//! Selecting and cropping need no work there. Any other stage on voxels runs on the host first, and its
//! result is sent up. After the extraction, the steps are those of `in_memory` and `separate`.

use super::context::Step;
use super::description::Pipeline;
use super::execution::Execution;
use super::extract::EMPTY;
use super::held::Held;
use super::in_memory::{self, Extraction};
use super::outcome::Outcome;
use super::report::Place;
use super::select::{VoxelStage, Voxels};
use super::separate::{self, Cutout, Labelled};
use super::source::{Source, table};
use crate::error::Result;
use crate::{Legend, Method, Offload, Options};
use bricksurf_device::{DeviceSurface, DeviceVolume, Gpu};
use bricksurf_extract::{Boundaries, Products};
use std::collections::BTreeMap;

/// Whether a job runs here. The plain exact boundary of a volume on the host does not: the backend's
/// mesher sends that up in slabs, which overlaps the copies and needs little memory.
pub fn takes(pipeline: &Pipeline, source: &Source) -> bool {
    let Pipeline {
        options, extract, ..
    } = pipeline;
    let is_plain = matches!(source, Source::File(_) | Source::Memory(..))
        && options.method == Method::Lar
        && extract.boundaries == Boundaries::Segment
        && !extract.is_separate
        && (pipeline.mesh_stages.first()).is_none_or(|stage| stage.on_device().is_none());
    options.offload == Offload::All
        && !pipeline.is_open
        && options.backend.cuda_device().is_some()
        && DeviceVolume::can_extract(options.method)
        && !is_plain
}

/// Whether the finished meshes stay on the device: they do if the voxels came from there, and nothing
/// needs them on the host.
pub fn keeps_meshes(pipeline: &Pipeline, run: &Execution) -> bool {
    let job = run.job;
    run.context.tensor.is_some()
        && takes_every_stage(pipeline)
        && job.output.is_none()
        && job.preview.is_none()
        && !(job.all_labels && job.json)
        && !(job.shares_faces() && job.manifold)
}

fn takes_every_stage(pipeline: &Pipeline) -> bool {
    DeviceVolume::can_extract(pipeline.options.method)
        && (pipeline.mesh_stages.iter()).all(|stage| stage.on_device().is_some())
}

/// Volumes on the device, on their way to the surface.
pub struct DeviceVoxels {
    /// One volume, or one for each layer where labels overlap.
    pub volumes: Vec<DeviceVolume>,
    pub legend: Legend,
    /// The extractor's options, with the selection that the stages so far have made.
    pub options: Options,
}

impl DeviceVoxels {
    /// What the volume holds, for a message.
    pub fn describe(&self) -> String {
        let described =
            |volume| Voxels::plain(volume, self.legend.clone(), Options::default()).describe();
        match self.volumes[0].download() {
            Ok(volume) => described(volume),
            Err(cause) => format!("its values could not be fetched, since {cause}"),
        }
    }
}

/// Gets the voxels to the device, and runs the stages on them. It also returns the voxels on the host, if
/// a later stage reads them.
fn select<'a>(
    pipeline: &Pipeline,
    gpu: &Gpu,
    source: Source<'a>,
    run: &mut Execution<'a>,
) -> Result<(DeviceVoxels, Option<Voxels<'a>>)> {
    let options = pipeline.options.clone();
    let host = match source.on_device(gpu, run)? {
        Ok(volume)
            if !pipeline.keeps_voxels()
                && pipeline.voxel_stages.iter().all(VoxelStage::needs_no_host) =>
        {
            let mut voxels = DeviceVoxels {
                volumes: vec![volume],
                legend: table(run.job)?,
                options,
            };
            for stage in &pipeline.voxel_stages {
                stage.on_device(&mut voxels, run)?;
            }
            return Ok((voxels, None));
        }
        Ok(volume) => Source::Memory(volume.download()?, table(run.job)?),
        Err(source) => source,
    };
    let host = in_memory::select(pipeline, host, None, run)?;
    let upload = |volume| DeviceVolume::upload(gpu, volume);
    let voxels = DeviceVoxels {
        volumes: run.timed(Step::Extract, |_| {
            Ok(host
                .volumes()
                .iter()
                .map(upload)
                .collect::<Result<_, _>>()?)
        })?,
        legend: host.legend.clone(),
        options: host.options.clone(),
    };
    Ok((voxels, Some(host).filter(|_| pipeline.keeps_voxels())))
}

/// The surface of the selected voxels, and their number.
pub fn extract_segment(
    pipeline: &Pipeline,
    volume: &DeviceVolume,
    options: &Options,
) -> Result<(DeviceSurface, u64)> {
    let with_corners = options.manifold || !pipeline.mesh_stages.is_empty();
    let (mut surface, voxels) = volume.extract_segment(options, with_corners)?;
    if options.manifold && options.method == Method::Lar {
        surface.make_manifold()?;
    }
    Ok((surface, voxels))
}

/// Extracts one volume. If there are `counts`, each label's voxels are added to them.
fn extract(
    pipeline: &Pipeline,
    volume: &DeviceVolume,
    options: &Options,
    counts: Option<&mut BTreeMap<i128, u64>>,
    run: &mut Execution,
) -> Result<DeviceSurface> {
    if !run.job.shares_faces() {
        let (surface, voxels) = extract_segment(pipeline, volume, options)?;
        run.report.voxels = Some(voxels);
        return Ok(surface);
    }
    let (mut surface, census) = volume.extract_labels(options, counts.is_some())?;
    if let Some((counts, census)) = counts.zip(census) {
        counts.extend(census.iter().map(|own| (own.label, own.voxels)));
    }
    if run.job.parts_labels() {
        surface.part_labels()?;
    }
    Ok(surface)
}

pub fn run<'a>(
    pipeline: &Pipeline,
    source: Source<'a>,
    run: &mut Execution<'a>,
) -> Result<Outcome> {
    let gpu = run.gpu(&pipeline.options)?;
    let (voxels, host) = select(pipeline, &gpu, source, run)?;
    let DeviceVoxels {
        volumes,
        legend,
        options,
    } = &voxels;
    let (size, geometry) = (volumes[0].size(), volumes[0].geometry().clone());
    let (grid, space) = options.frame(&geometry);
    run.check_precision(&grid, size);
    run.record_extraction(options, Products::default(), space, Place::Device);
    if pipeline.extract.is_separate {
        let mut labels = Vec::new();
        for volume in volumes {
            let census = run.step(Step::Extract, |_| Ok(volume.census()?))?;
            labels.extend(census.into_iter().map(|own| Cutout::Device(own, volume)));
        }
        if labels.is_empty() {
            run.warn(format_args!("{EMPTY}; {}", voxels.describe()));
        }
        let (options, legend) = (options.clone(), legend.clone());
        let labelled = Labelled {
            labels,
            options,
            legend,
            size,
            geometry,
            voxels: host,
        };
        return separate::finish(pipeline, labelled, run);
    }
    let mut counts = in_memory::measures_labels(pipeline, run).then(BTreeMap::new);
    let mut surfaces = Vec::new();
    for volume in volumes {
        let surface = run.step(Step::Extract, |run| {
            extract(pipeline, volume, options, counts.as_mut(), run)
        })?;
        if surface.triangles() == 0 {
            run.warn(format_args!("{EMPTY}; {}", voxels.describe()));
        }
        surfaces.push(Held::Device(surface));
    }
    let legend = legend.clone();
    drop(voxels);
    let extraction = Extraction {
        surfaces,
        grid,
        legend,
        counts,
        voxels: host,
    };
    in_memory::finish(pipeline, extraction, run)
}
