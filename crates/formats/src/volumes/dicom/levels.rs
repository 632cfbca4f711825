//! Puts parallel frames in order, and in their places.

use super::frame::{Frame, Plane};
use crate::error::{Result, bail, ensure};
use bricksurf_volume::Geometry;
use dicom_dictionary_std::tags;
use glam::DVec3;

/// The frames at one position.
pub(super) struct Level<'h> {
    pub position: DVec3,
    pub frames: Vec<Frame<'h>>,
}

/// Parallel frames, grouped by position and sorted along their normal.
pub(super) struct Levels<'h> {
    pub levels: Vec<Level<'h>>,
    pub stated_distance: Option<f64>,
    /// What has been assumed where the headers leave something open.
    pub assumptions: Vec<String>,
    plane: Plane,
    normal: DVec3,
    in_patient: bool,
}

/// The values, if none is missing and they are not all the same.
fn spread<T: PartialEq + Copy>(values: &[Option<T>]) -> Option<Vec<T>> {
    let values: Vec<_> = values.iter().copied().collect::<Option<_>>()?;
    let differ = values.iter().any(|value| *value != values[0]);
    differ.then_some(values)
}

impl<'h> Levels<'h> {
    pub fn new(frames: &[Frame<'h>]) -> Result<Levels<'h>> {
        let first = frames[0];
        let plane = first.plane()?;
        let mut levels = Levels {
            levels: Vec::new(),
            stated_distance: first.stated_distance()?.map(f64::abs),
            assumptions: Vec::new(),
            plane,
            normal: plane.normal()?,
            in_patient: false,
        };
        for frame in frames {
            ensure!(
                plane.is_like(frame.plane()?),
                "{} and {} differ in orientation or pixel spacing, so they are no one volume",
                first.name(),
                frame.name()
            );
        }
        let positions = levels.place(frames)?;
        levels.note_assumptions(first)?;

        let height = |(position, _): &(DVec3, Frame)| position.dot(levels.normal);
        let mut placed: Vec<_> = positions.into_iter().zip(frames.iter().copied()).collect();
        placed.sort_by(|a, b| height(a).total_cmp(&height(b)));
        let level = |level: &[(DVec3, Frame<'h>)]| Level {
            position: level[0].0,
            frames: level.iter().map(|&(_, frame)| frame).collect(),
        };
        let same = placed.chunk_by(|a, b| height(b) - height(a) < plane.tolerance());
        levels.levels = same.map(level).collect();
        Ok(levels)
    }

    /// The position of each frame: by ImagePositionPatient, or else by SliceLocation, or else by
    /// its number.
    fn place(&mut self, frames: &[Frame]) -> Result<Vec<DVec3>> {
        let mut positions = Vec::new();
        for frame in frames {
            positions.push(frame.position(self.normal)?);
        }
        if let Some(unplaced) = positions.iter().position(Option::is_none)
            && positions.iter().any(Option::is_some)
        {
            let name = frames[unplaced].name();
            bail!("{name} has no position, though other slices have");
        }
        let location = |frame: &Frame| frame.numbers::<1>(tags::SLICE_LOCATION).ok().flatten();
        if spread(&positions).is_none()
            && let Some(locations) = spread(&frames.iter().map(location).collect::<Vec<_>>())
        {
            self.assumptions.push(
                "its slices have no positions of their own; they are stacked by rising SliceLocation, \
                 which may mirror them"
                    .into(),
            );
            return Ok(locations.iter().map(|[at]| self.normal * at).collect());
        }
        if let Some(positions) = positions.into_iter().collect() {
            self.in_patient = true;
            return Ok(positions);
        }
        let distance = frames[0].stated_distance()?.unwrap_or(1.0);
        let mut order: Vec<_> = (0..frames.len()).collect();
        order.sort_by_cached_key(|&i| frames[i].instance().0);
        let mut positions = vec![DVec3::ZERO; frames.len()];
        for (k, i) in order.into_iter().enumerate() {
            positions[i] = self.normal * k as f64 * distance;
        }
        if frames.len() > 1 {
            self.assumptions.push(format!(
                "its slices have no positions; they are stacked by number, {distance} apart (see --spacing)"
            ));
        }
        Ok(positions)
    }

    fn note_assumptions(&mut self, first: Frame) -> Result<()> {
        let has = |tag| Ok::<_, crate::error::Cause>(first.numbers::<2>(tag)?.is_some());
        let mut note =
            |holds: bool, text: &str| self.assumptions.extend(holds.then(|| text.into()));
        if first.pixel_spacing()?.is_none() {
            note(
                true,
                "it gives no pixel spacing; 1 mm is used (see --spacing)",
            );
        } else {
            note(
                !has(tags::PIXEL_SPACING)?,
                "it has no PixelSpacing; that of the detector or film is used (see --spacing)",
            );
        }
        let orientation = first.numbers::<6>(tags::IMAGE_ORIENTATION_PATIENT)?;
        note(
            self.in_patient && orientation.is_none(),
            "it gives no orientation; its slices are taken as axial",
        );
        let counts_on = first.file.frame_count()? > 1
            && first.file.frames.is_empty()
            && first.bytes(tags::GRID_FRAME_OFFSET_VECTOR).is_none();
        note(
            self.in_patient && counts_on && self.stated_distance.is_none(),
            "it gives no distance between its frames; 1 mm is used (see --spacing)",
        );
        Ok(())
    }

    /// Each level's distance along the normal.
    pub fn heights(&self) -> Vec<f64> {
        let height = |level: &Level| level.position.dot(self.normal);
        self.levels.iter().map(height).collect()
    }

    /// The distances between neighbouring levels.
    pub fn gaps(&self) -> Vec<f64> {
        let heights = self.heights();
        heights.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    /// Under a tilted gantry the positions do not follow the normal, and the affine is a shear.
    pub fn geometry(&self) -> Result<Geometry> {
        let [along, down] = self.plane.0.map(Into::into);
        let position = |level: &Level| level.position.to_array();
        let positions: Vec<_> = self.levels.iter().map(position).collect();
        let geometry = match positions[..] {
            [only] => {
                let across = self.normal * self.stated_distance.unwrap_or(1.0);
                Geometry::affine(only, [along, down, across.into()])
            }
            _ => Geometry::stack(along, down, &positions),
        }?;
        Ok(if self.in_patient {
            geometry.in_patient_frame()
        } else {
            geometry
        })
    }
}
