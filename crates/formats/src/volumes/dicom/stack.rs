//! Puts frames in order, and in their places.

use super::header::{Header, Values};
use crate::error::{Result, bail, cause, ensure};
use crate::volumes::ReadOptions;
use bricksurf_volume::{Geometry, Rescale};
use dicom_core::Tag;
use dicom_dictionary_std::tags;
use glam::DVec3;

/// Positions closer than this share of a pixel are the same.
const SAME: f64 = 1e-3;

/// One image of a file.
#[derive(Clone, Copy)]
pub(super) struct Frame<'h> {
    pub file: &'h Header,
    pub index: usize,
}

pub(super) fn frames<'h>(files: &[&'h Header]) -> Result<Vec<Frame<'h>>> {
    let mut frames = Vec::new();
    for &file in files {
        let count = file.frame_count().map_err(|cause| file.blame(cause))?;
        ensure!(
            count <= 1 << 22 && frames.len() <= 1 << 22,
            "it has more than 2²² frames"
        );
        frames.extend((0..count).map(|index| Frame { file, index }));
    }
    Ok(frames)
}

impl<'h> Frame<'h> {
    /// The frame's own values, then those shared by its file's frames, then the file's.
    pub fn scopes(&self) -> impl Iterator<Item = &'h Values> {
        self.file
            .frames
            .get(self.index)
            .into_iter()
            .chain([&self.file.shared, &self.file.top])
    }

    fn numbers<const N: usize>(&self, tag: Tag) -> Result<Option<[f64; N]>> {
        let found = self
            .scopes()
            .find_map(|values| values.numbers(tag).transpose());
        let whole = |numbers: Vec<f64>| {
            numbers
                .try_into()
                .map_err(|_| cause!("{tag} does not hold {N} numbers"))
        };
        found
            .map(|numbers| numbers.and_then(whole))
            .transpose()
            .map_err(|cause| self.file.blame(cause))
    }

    pub fn rescale(&self) -> Result<Rescale> {
        let [slope] = self
            .numbers(tags::RESCALE_SLOPE)?
            .or(self.numbers(tags::DOSE_GRID_SCALING)?)
            .unwrap_or([1.0]);
        Ok(Rescale {
            slope,
            intercept: self
                .numbers(tags::RESCALE_INTERCEPT)?
                .map_or(0.0, |[intercept]| intercept),
        })
    }

    fn name(&self) -> String {
        match self.file.frame_count() {
            Ok(1) => self.file.entry.name.clone(),
            _ => format!("{} frame {}", self.file.entry.name, self.index + 1)
                .trim_start()
                .to_owned(),
        }
    }

    /// The moves along a row and down a column. DICOM gives the spacing between rows first.
    fn steps(&self) -> Result<[DVec3; 2]> {
        let [down, along] = self
            .numbers(tags::PIXEL_SPACING)?
            .or(self.numbers(tags::IMAGER_PIXEL_SPACING)?)
            .unwrap_or([1.0; 2]);
        let [a, b, c, d, e, f] = self
            .numbers(tags::IMAGE_ORIENTATION_PATIENT)?
            .unwrap_or([1.0, 0.0, 0.0, 0.0, 1.0, 0.0]);
        Ok([DVec3::new(a, b, c) * along, DVec3::new(d, e, f) * down])
    }

    /// The distance between slices that the header states. Positions overrule it.
    fn stated_distance(&self) -> Result<Option<f64>> {
        let stated = [
            self.numbers(tags::SPACING_BETWEEN_SLICES)?,
            self.numbers(tags::SLICE_THICKNESS)?,
        ];
        Ok(stated
            .into_iter()
            .flatten()
            .map(|[distance]| distance)
            .find(|distance| distance.is_normal()))
    }

    fn position(&self, normal: DVec3) -> Result<Option<DVec3>> {
        let Some(position) = self.numbers::<3>(tags::IMAGE_POSITION_PATIENT)? else {
            return Ok(None);
        };
        let position = DVec3::from(position);
        if self.index == 0 || !self.file.frames.is_empty() {
            return Ok(Some(position));
        }
        let offset = match self.file.top.numbers(tags::GRID_FRAME_OFFSET_VECTOR)? {
            Some(offsets) if self.index < offsets.len() => offsets[self.index] - offsets[0],
            _ => self.index as f64 * self.stated_distance()?.unwrap_or(1.0),
        };
        Ok(Some(position + offset * normal))
    }
}

/// The frames at one position.
pub(super) struct Level<'h> {
    pub position: DVec3,
    pub frames: Vec<Frame<'h>>,
}

/// Parallel frames, grouped by position and sorted along their normal.
pub(super) struct Levels<'h> {
    pub levels: Vec<Level<'h>>,
    pub stated_distance: Option<f64>,
    steps: [DVec3; 2],
    normal: DVec3,
    placed: bool,
}

impl<'h> Levels<'h> {
    pub fn new(frames: &[Frame<'h>], warnings: &mut Vec<String>) -> Result<Levels<'h>> {
        let first = frames[0];
        let steps @ [a, b] = frames[0].steps()?;
        let normal = a.cross(b);
        let area = normal.length();
        ensure!(
            area.is_normal(),
            "its pixel spacing or orientation is zero or not a number"
        );
        let normal = normal / area;
        let tolerance = SAME * area.sqrt();
        let mut placed = Vec::new();
        for frame in frames {
            let differs = frame
                .steps()?
                .into_iter()
                .zip(steps)
                .any(|(a, b)| (a - b).abs().cmpgt(DVec3::splat(tolerance)).any());
            ensure!(
                !differs,
                "{} and {} differ in orientation or pixel spacing, so they are no one volume",
                first.name(),
                frame.name()
            );
            placed.push((frame.position(normal)?, *frame));
        }
        let stated_distance = first.stated_distance()?;
        let unplaced = placed.iter().filter(|frame| frame.0.is_none()).count();
        if let Some((_, frame)) = placed
            .iter()
            .find(|frame| frame.0.is_none())
            .filter(|_| unplaced < frames.len())
        {
            bail!("{} has no position, though other slices have", frame.name());
        }
        if unplaced > 0 {
            let distance = stated_distance.unwrap_or(1.0);
            placed.sort_by_cached_key(|(_, frame)| {
                frame
                    .file
                    .top
                    .text(tags::INSTANCE_NUMBER)
                    .and_then(|text| text.parse::<i64>().ok())
            });
            placed
                .iter_mut()
                .enumerate()
                .for_each(|(k, frame)| frame.0 = Some(normal * k as f64 * distance));
            let warning = format!(
                "its slices have no positions; they are stacked by number, {distance} apart (see --spacing)"
            );
            warnings.extend((unplaced > 1).then_some(warning));
        }
        let mut placed: Vec<_> = placed
            .into_iter()
            .filter_map(|(position, frame)| Some((position?, frame)))
            .collect();
        placed.sort_by(|a, b| a.0.dot(normal).total_cmp(&b.0.dot(normal)));
        let levels = placed.chunk_by(|a, b| b.0.dot(normal) - a.0.dot(normal) < tolerance);
        let levels = levels.map(|level| Level {
            position: level[0].0,
            frames: level.iter().map(|frame| frame.1).collect(),
        });
        Ok(Levels {
            levels: levels.collect(),
            stated_distance: stated_distance.map(f64::abs),
            steps,
            normal,
            placed: unplaced == 0,
        })
    }

    /// The distances between neighbouring levels.
    pub fn gaps(&self) -> Vec<f64> {
        self.levels
            .windows(2)
            .map(|pair| pair[1].position.dot(self.normal) - pair[0].position.dot(self.normal))
            .collect()
    }

    /// Under a tilted gantry the positions do not follow the normal, and the affine is a shear.
    pub fn geometry(&self) -> Result<Geometry> {
        let [along, down] = self.steps.map(Into::into);
        let positions = self
            .levels
            .iter()
            .map(|level| level.position.to_array())
            .collect::<Vec<_>>();
        let geometry = match positions[..] {
            [only] => Geometry::affine(
                only,
                [
                    along,
                    down,
                    (self.normal * self.stated_distance.unwrap_or(1.0)).into(),
                ],
            ),
            _ => Geometry::stack(along, down, &positions),
        }?;
        Ok(if self.placed {
            geometry.in_patient_frame()
        } else {
            geometry
        })
    }
}

/// One frame for each slice.
pub(super) struct Stack<'h> {
    pub frames: Vec<Frame<'h>>,
    pub geometry: Geometry,
}

impl<'h> Stack<'h> {
    /// Where every position has as many frames, they are volumes over time, and `--frame` picks
    /// one.
    pub fn of_images(
        frames: Vec<Frame<'h>>,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Stack<'h>> {
        let mut levels = Levels::new(&frames, warnings)?;
        let repeats = levels.levels[0].frames.len();
        if let Some(Level { frames, .. }) =
            levels.levels.iter().find(|level| level.frames.len() > 1)
        {
            let doubled = format!(
                "a slice is doubled: {} and {} lie at the same position",
                frames[0].name(),
                frames[1].name()
            );
            ensure!(
                levels
                    .levels
                    .iter()
                    .all(|level| level.frames.len() == repeats),
                "{doubled}; remove one"
            );
            options
                .frame_of(repeats)
                .map_err(|cause| cause.within(doubled))?;
        }
        let chosen = options.frame_of(repeats)?;
        let pick = |level: &mut Level<'h>| {
            level.frames.sort_by_cached_key(|frame| {
                frame
                    .file
                    .top
                    .text(tags::INSTANCE_NUMBER)
                    .and_then(|text| text.parse::<i64>().ok())
            });
            level.frames[chosen]
        };
        let frames: Vec<_> = levels.levels.iter_mut().map(pick).collect();

        let gaps = levels.gaps();
        for (i, gap) in gaps.iter().enumerate() {
            let beside = [i.wrapping_sub(1), i + 1]
                .into_iter()
                .filter_map(|i| gaps.get(i).copied())
                .reduce(f64::max);
            if beside.is_some_and(|beside| *gap > 1.75 * beside) {
                let before = frames[i].name();
                let after = frames[i + 1].name();
                warnings.push(format!("a slice seems to be missing between {before} and {after}, which are {gap:.3} mm apart; they share the gap"));
            }
        }
        Ok(Stack {
            frames,
            geometry: levels.geometry()?,
        })
    }
}
