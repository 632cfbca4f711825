//! From the frames of a series to the slices of one volume.

use super::frame::{Frame, Plane};
use super::levels::Levels;
use super::phases;
use crate::error::{Result, ensure, some_of};
use crate::groups::grouped;
use crate::volumes::ReadOptions;
use bricksurf_volume::Geometry;

/// More planes than this are the views of a rotation, and no stacks.
const MOST_PLANES: usize = 16;

/// The frames of one volume, one for each slice.
pub(super) struct Stack<'h> {
    pub frames: Vec<Frame<'h>>,
    pub geometry: Geometry,
}

/// The frames of each orientation. A lone picture that is turned from a stack shows where that
/// lies, and is passed over.
fn by_orientation<'h>(
    frames: Vec<Frame<'h>>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Vec<Frame<'h>>>> {
    let mut groups = Vec::<(Plane, Vec<Frame>)>::new();
    for &frame in &frames {
        let plane = frame.plane()?;
        match groups
            .iter_mut()
            .find(|(known, _)| !known.is_turned_from(plane))
        {
            Some((_, group)) => group.push(frame),
            None => groups.push((plane, vec![frame])),
        }
        if groups.len() > MOST_PLANES {
            return Ok(vec![frames]);
        }
    }
    let groups = groups.into_iter().map(|(_, group)| group);
    let (stacks, lone): (Vec<_>, Vec<_>) = groups.partition(|group| group.len() > 1);
    if 2 * lone.len() >= frames.len() {
        return Ok(vec![frames]);
    }
    if let Some(names) = some_of(lone.iter().map(|group| group[0].name())) {
        warnings.push(format!(
            "passed over, for an orientation unlike that of the slices: {names}"
        ));
    }
    Ok(stacks)
}

/// Reconstructions of several sizes or fields of view. One slice that is unlike the rest is a fault,
/// which is named later.
fn by_grid(frames: Vec<Frame<'_>>) -> Vec<Vec<Frame<'_>>> {
    let grid = |frame: &Frame| {
        let spacing = frame.pixel_spacing().ok().flatten().unwrap_or_default();
        (
            frame.file.size(),
            spacing.map(|length| (length * 1e3).round() as i64),
        )
    };
    let groups = grouped(frames.iter().copied(), grid);
    let is_like_first = |group: &Vec<Frame>| {
        let planes = frames[0].plane().ok().zip(group[0].plane().ok());
        group[0].file.size() == frames[0].file.size()
            && planes.is_none_or(|(first, own)| first.is_like(own))
    };
    match groups.iter().any(|group| group.len() == 1) || groups.iter().all(is_like_first) {
        true => vec![frames],
        false => groups,
    }
}

fn missing_slices(frames: &[Frame], gaps: &[f64]) -> Vec<String> {
    let mut warnings = Vec::new();
    for (i, gap) in gaps.iter().enumerate() {
        // Each side's lesser gap, so that two missing slices do not hide each other.
        let side = |places: [usize; 2]| {
            let near = places.into_iter().filter_map(|i| gaps.get(i).copied());
            near.reduce(f64::min)
        };
        let sides = [[i.wrapping_sub(1), i.wrapping_sub(2)], [i + 1, i + 2]];
        let beside = sides.into_iter().filter_map(side).reduce(f64::max);
        if beside.is_some_and(|beside| *gap > 1.75 * beside) {
            let before = frames[i].name();
            let after = frames[i + 1].name();
            warnings.push(format!("a slice seems to be missing between {before} and {after}, which are {gap:.3} mm apart; they share the gap"));
        }
    }
    warnings
}

impl<'h> Stack<'h> {
    /// Stacks the images of a series. Where the series holds several volumes, `--frame` picks one.
    pub fn of_images(
        frames: Vec<Frame<'h>>,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Stack<'h>> {
        let stacks: Vec<_> = by_orientation(frames, warnings)?
            .into_iter()
            .flat_map(by_grid)
            .collect();
        let mut reason = (stacks.len() > 1)
            .then(|| "its slices differ in orientation, size or pixel spacing".to_owned());
        let mut volumes = Vec::new();
        for stack in stacks {
            let phases = phases::of(&stack)?;
            volumes.extend(phases.volumes);
            reason = reason.or(phases.reason);
        }
        volumes.sort_by_cached_key(|volume| volume.iter().map(Frame::instance).min());
        let chosen = options
            .frame_of(volumes.len())
            .map_err(|cause| match reason {
                Some(reason) => {
                    let counts = some_of(volumes.iter().map(|volume| volume.len().to_string()));
                    cause.within(format_args!(
                        "{reason} (stacks of {} slices)",
                        counts.unwrap_or_default()
                    ))
                }
                None => cause,
            })?;
        let mut levels = Levels::new(&volumes[chosen])?;
        ensure!(
            levels.levels.len() == volumes[chosen].len(),
            "the slices of frame {chosen} lie at the same position"
        );
        let frames: Vec<_> = levels.levels.iter().map(|level| level.frames[0]).collect();
        warnings.append(&mut levels.assumptions);
        warnings.extend(missing_slices(&frames, &levels.gaps()));
        Ok(Stack {
            frames,
            geometry: levels.geometry()?,
        })
    }
}
