//! `--argmax`: from the scores of several classes to one volume of labels.

use super::context::Step;
use super::execution::Execution;
use super::report::Place;
use super::source::{placed, table};
use crate::error::{JobError, Result};
use crate::{Legend, ReadOptions, Volume, VolumeFile};
use bricksurf_device::{DeviceArgmax, DeviceVolume, Gpu};
use bricksurf_formats::Frames;
use bricksurf_volume::Argmax;

/// The name of this stage in the report.
pub const ARGMAX: &str = "argmax";

/// The scores of each class in turn: the context's volumes, or the frames of the job's file.
enum Classes<'a> {
    Memory(std::slice::Iter<'a, Volume<'a>>),
    File(Box<Frames>),
}

impl<'a> Classes<'a> {
    fn of(reading: &ReadOptions, run: &Execution<'a>) -> Classes<'a> {
        match (&run.context.scores[..], &run.context.volume) {
            ([], None) => Classes::File(Box::new(Frames::of(&run.job.input[0], reading))),
            ([], volume) => Classes::Memory(volume.as_slice().iter()),
            (scores, _) => Classes::Memory(scores.iter()),
        }
    }

    fn next(&mut self, run: &mut Execution) -> Result<Option<Volume<'a>>> {
        let frames = match self {
            Classes::Memory(scores) => {
                let with_geometry = |own: &Volume<'a>| {
                    Ok(own
                        .clone()
                        .with_geometry(placed(own.geometry(), run.job)?)?)
                };
                return scores.next().map(with_geometry).transpose();
            }
            Classes::File(frames) => frames,
        };
        let is_first = frames.done() == 0;
        let read = |run: &mut Execution| {
            frames
                .next(&run.context.cancel)
                .map_err(JobError::unreadable)
        };
        let Some(file) = run.step(Step::Read, read)? else {
            return Ok(None);
        };
        for warning in file.warnings.iter().filter(|_| is_first) {
            run.warn(warning);
        }
        Ok(Some(file.volume))
    }
}

/// Starts a state from the first class, and adds every class to it.
fn fold<S>(
    reading: &ReadOptions,
    run: &mut Execution,
    start: impl FnOnce(&Volume) -> Result<S>,
    add: impl Fn(&mut S, &Volume) -> Result<()>,
) -> Result<S> {
    let mut classes = Classes::of(reading, run);
    let mut next = classes.next(run)?;
    let mut state = start(next.as_ref().expect("every input has a first frame"))?;
    while let Some(scores) = next {
        run.step(Step::Prepare, |_| add(&mut state, &scores))?;
        drop(scores);
        next = classes.next(run)?;
    }
    Ok(state)
}

/// Finds the labels on the host.
pub fn on_host(reading: &ReadOptions, run: &mut Execution) -> Result<VolumeFile> {
    let Legend {
        names,
        colours,
        opacities,
        ..
    } = table(run.job)?;
    let argmax = fold(
        reading,
        run,
        |first| Ok(Argmax::like(first)?),
        |own, scores| Ok(own.add(scores)?),
    )?;
    run.ran(ARGMAX, Place::Host);
    let mut file = VolumeFile::from(argmax.labels()?);
    (file.names, file.colours, file.opacities) = (names, colours, opacities);
    Ok(file)
}

/// Finds the labels on a device, to which the classes go one at a time.
pub fn on_device(gpu: &Gpu, reading: &ReadOptions, run: &mut Execution) -> Result<DeviceVolume> {
    let argmax = fold(
        reading,
        run,
        |first| Ok(DeviceArgmax::like(gpu, first)?),
        |own, scores| Ok(own.add(scores)?),
    )?;
    run.ran(ARGMAX, Place::Device);
    Ok(argmax.labels()?)
}
