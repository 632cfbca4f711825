//! Where the voxels come from.

use super::context::Step;
use super::execution::Execution;
use super::report::Place;
use super::scores;
use super::select::Voxels;
use crate::error::{JobError, Result, usage};
use crate::{Geometry, Job, Legend, Options, ReadOptions, Threshold, Volume, VolumeFile};
use bricksurf_device::{DeviceVolume, Gpu, Tensor};
use bricksurf_formats::{Opened, Slices, open_volume};
use std::{ops::RangeInclusive, path::Path};

pub enum Source<'a> {
    File(Opened),
    Memory(Volume<'a>, Legend),
    /// The scores of several classes on the host, in the job's file or in the context.
    Scores(Box<ReadOptions>),
    /// Voxels, or with `--argmax` scores, on a CUDA device.
    Device(Tensor, Geometry),
}

impl<'a> Source<'a> {
    /// Opens the job's input, and reads no more voxels than it must.
    pub fn open(job: &Job, reading: &ReadOptions, run: &mut Execution<'a>) -> Result<Source<'a>> {
        let context = run.context;
        Ok(match (&context.tensor, &context.volume) {
            (Some((tensor, geometry)), _) => Source::Device(tensor.clone(), placed(geometry, job)?),
            _ if job.argmax => Source::Scores(Box::new(reading.clone())),
            _ if !context.scores.is_empty() => return Err(usage("class scores need --argmax")),
            (_, Some(volume)) => {
                let geometry = placed(volume.geometry(), job)?;
                Source::Memory(volume.clone().with_geometry(geometry)?, table(job)?)
            }
            _ => Source::File(open(&job.input[0], reading, Use::Selecting, run)?),
        })
    }

    /// The slices, or why the volume can only be had whole.
    pub fn slices(&mut self) -> Result<&mut Slices, &'static str> {
        match self {
            Source::File(opened) => opened.slices(),
            Source::Scores(_) => Err("--argmax reads each class's scores whole"),
            Source::Memory(..) | Source::Device(..) => Err("the volume is in memory already"),
        }
    }

    /// Every voxel, with nothing selected yet.
    pub fn whole(self, options: Options, run: &mut Execution) -> Result<Voxels<'a>> {
        Ok(match self {
            Source::File(opened) => Voxels::of(load(opened, run)?, options),
            Source::Memory(volume, legend) => Voxels::plain(volume, legend, options),
            Source::Scores(reading) => Voxels::of(scores::on_host(&reading, run)?, options),
            Source::Device(tensor, geometry) => {
                let volume = of_tensor(&tensor, geometry, &run.gpu(&options)?, run)?;
                Voxels::plain(volume.download()?, table(run.job)?, options)
            }
        })
    }

    /// The voxels on a device, if they start there or are made there. Any other source is handed back.
    pub fn on_device(
        self,
        gpu: &Gpu,
        run: &mut Execution,
    ) -> Result<Result<DeviceVolume, Source<'a>>> {
        Ok(match self {
            Source::Device(tensor, geometry) => Ok(of_tensor(&tensor, geometry, gpu, run)?),
            Source::Scores(reading) => Ok(scores::on_device(gpu, &reading, run)?),
            on_host => Err(on_host),
        })
    }
}

fn of_tensor(
    tensor: &Tensor,
    geometry: Geometry,
    gpu: &Gpu,
    run: &mut Execution,
) -> Result<DeviceVolume> {
    run.step(Step::Prepare, |run| {
        if !run.job.argmax {
            return Ok(tensor.volume(gpu, geometry)?);
        }
        run.ran(scores::ARGMAX, Place::Device);
        Ok(tensor.argmax(gpu, geometry)?)
    })
}

/// The geometry of a volume in memory, with the job's spacing and origin.
pub fn placed(geometry: &Geometry, job: &Job) -> Result<Geometry> {
    let mut geometry = geometry.clone();
    if let Some(spacing) = job.spacing {
        geometry = geometry.with_spacing(spacing)?;
    }
    if let Some(origin) = job.origin {
        geometry = geometry.with_origin(origin)?;
    }
    Ok(geometry)
}

/// The names and colours in the job's table of labels.
pub fn table(job: &Job) -> Result<Legend> {
    let table = job.label_table.as_ref().map(Legend::read).transpose();
    Ok(table.map_err(JobError::unreadable)?.unwrap_or_default())
}

/// What is done with a file's values.
#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    Selecting,
    /// The values are shown or written as they are stored.
    Copying,
}

/// Whether a job could take voxels of these values for part of its segment, or be misled by them.
fn could_select(job: &Job, values: &RangeInclusive<f64>) -> bool {
    match (job.threshold, &job.range, &job.label) {
        (Some(Threshold::Value(low)), ..) => *values.end() >= low,
        (Some(Threshold::Found(_)), ..) => true,
        (_, Some(range), _) => range.start() <= values.end() && values.start() <= range.end(),
        (.., Some(label)) => label.parse().is_ok_and(|label| values.contains(&label)),
        _ => *values != (0.0..=0.0),
    }
}

pub fn open(
    path: &Path,
    reading: &ReadOptions,
    purpose: Use,
    run: &mut Execution,
) -> Result<Opened> {
    let mut reading = reading.clone();
    reading.legend = table(run.job)?;
    let opened = run.step(Step::Read, |_| {
        open_volume(path, &reading).map_err(JobError::unreadable)
    })?;
    Ok(opened.without_padding(|values| purpose == Use::Selecting && could_select(run.job, values)))
}

pub fn load(opened: Opened, run: &mut Execution) -> Result<VolumeFile> {
    let file = run.step(Step::Read, |run| Ok(opened.load(&run.context.cancel)?))?;
    for warning in &file.warnings {
        run.warn(warning);
    }
    Ok(file)
}
