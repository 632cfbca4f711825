//! Where the voxels come from.

use super::context::Step;
use super::execution::Execution;
use super::select::Voxels;
use crate::error::{JobError, Result};
use crate::{Job, Legend, Options, ReadOptions, Threshold, Volume, VolumeFile};
use bricksurf_formats::{Opened, Slices, open_volume};
use std::{ops::RangeInclusive, path::Path};

pub enum Source<'a> {
    File(Opened),
    Memory(Volume<'a>, Legend),
}

impl<'a> Source<'a> {
    /// Opens the job's input, and reads no more voxels than it must.
    pub fn open(job: &Job, reading: &ReadOptions, run: &mut Execution<'a>) -> Result<Source<'a>> {
        let Some(volume) = &run.context.volume else {
            return open(&job.input[0], reading, Use::Selecting, run).map(Source::File);
        };
        let mut geometry = volume.geometry().clone();
        if let Some(spacing) = job.spacing {
            geometry = geometry.with_spacing(spacing)?;
        }
        if let Some(origin) = job.origin {
            geometry = geometry.with_origin(origin)?;
        }
        Ok(Source::Memory(
            volume.clone().with_geometry(geometry)?,
            table(job)?,
        ))
    }

    /// The slices, or why the volume can only be had whole.
    pub fn slices(&mut self) -> Result<&mut Slices, &'static str> {
        match self {
            Source::File(opened) => opened.slices(),
            Source::Memory(..) => Err("the volume is in memory already"),
        }
    }

    /// Every voxel, with nothing selected yet.
    pub fn whole(self, options: Options, run: &mut Execution) -> Result<Voxels<'a>> {
        Ok(match self {
            Source::File(opened) => Voxels::of(load(opened, run)?, options),
            Source::Memory(volume, legend) => Voxels {
                volume,
                layers: Vec::new(),
                legend,
                options,
            },
        })
    }
}

fn table(job: &Job) -> Result<Legend> {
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
