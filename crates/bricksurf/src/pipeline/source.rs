//! Where the voxels come from.

use super::context::Step;
use super::run::Run;
use super::select::Voxels;
use crate::error::{JobError, Result};
use crate::{Job, Legend, Options, ReadOptions, Volume, VolumeFile};
use bricksurf_formats::{Opened, Slices, open_volume};
use std::path::Path;

pub enum Source<'a> {
    File(Opened),
    Memory(Volume<'a>, Legend),
}

impl<'a> Source<'a> {
    /// Reads no more voxels than it must.
    pub fn open(job: &Job, reading: &ReadOptions, run: &mut Run<'a>) -> Result<Source<'a>> {
        let Some(volume) = &run.context.volume else {
            return open(&job.input[0], reading, run).map(Source::File);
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
    pub fn whole(self, options: Options, run: &mut Run) -> Result<Voxels<'a>> {
        Ok(match self {
            Source::File(opened) => Voxels::of(load(opened, run)?, options),
            Source::Memory(volume, legend) => Voxels {
                volume,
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

pub fn open(path: &Path, reading: &ReadOptions, run: &mut Run) -> Result<Opened> {
    let mut reading = reading.clone();
    reading.legend = table(run.job)?;
    run.step(Step::Read, |_| {
        open_volume(path, &reading).map_err(JobError::unreadable)
    })
}

pub fn load(opened: Opened, run: &mut Run) -> Result<VolumeFile> {
    let file = run.step(Step::Read, |run| Ok(opened.load(&run.context.cancel)?))?;
    for warning in &file.warnings {
        run.warn(warning);
    }
    Ok(file)
}
