//! One image of a file, and what its header says of it.

use super::header::{Header, Values};
use crate::error::{Result, cause, ensure};
use dicom_core::Tag;
use dicom_dictionary_std::tags;
use glam::DVec3;

/// Positions closer than this share of a pixel are the same.
pub(super) const SAME: f64 = 1e-3;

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

/// The moves along a row and down a column.
#[derive(Clone, Copy)]
pub(super) struct Plane(pub [DVec3; 2]);

impl Plane {
    pub fn normal(self) -> Result<DVec3> {
        let normal = self.0[0].cross(self.0[1]);
        ensure!(
            normal.length().is_normal(),
            "its pixel spacing or orientation is zero or not a number"
        );
        Ok(normal / normal.length())
    }

    /// The distance within which positions and steps are the same.
    pub fn tolerance(self) -> f64 {
        SAME * self.0[0].cross(self.0[1]).length().sqrt()
    }

    pub fn is_like(self, other: Plane) -> bool {
        (0..2).all(|i| self.0[i].abs_diff_eq(other.0[i], self.tolerance()))
    }

    pub fn is_turned_from(self, other: Plane) -> bool {
        (0..2).any(|i| self.0[i].angle_between(other.0[i]) > 10.0 * SAME)
    }
}

impl<'h> Frame<'h> {
    /// The frame's own values, then those shared by its file's frames, then the file's.
    pub fn scopes(&self) -> impl Iterator<Item = &'h Values> + use<'h> {
        let own = self.file.frames.get(self.index);
        own.into_iter().chain([&self.file.shared, &self.file.top])
    }

    pub fn bytes(&self, tag: Tag) -> Option<&'h [u8]> {
        self.scopes().find_map(|values| values.bytes(tag))
    }

    pub fn numbers<const N: usize>(&self, tag: Tag) -> Result<Option<[f64; N]>> {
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

    pub fn name(&self) -> String {
        match self.file.frame_count() {
            Ok(1) => self.file.entry.name.clone(),
            _ => format!("{} frame {}", self.file.entry.name, self.index + 1)
                .trim_start()
                .to_owned(),
        }
    }

    /// The frame's place in the order in which the scanner counts.
    pub fn instance(&self) -> (Option<i64>, usize) {
        (self.file.top.whole(tags::INSTANCE_NUMBER), self.index)
    }

    /// The distance between rows, then that between columns.
    pub fn pixel_spacing(&self) -> Result<Option<[f64; 2]>> {
        for tag in [
            tags::PIXEL_SPACING,
            tags::IMAGER_PIXEL_SPACING,
            tags::NOMINAL_SCANNED_PIXEL_SPACING,
        ] {
            if let Some(spacing) = self.numbers(tag)? {
                return Ok(Some(spacing));
            }
        }
        Ok(None)
    }

    pub fn plane(&self) -> Result<Plane> {
        let [down, along] = self.pixel_spacing()?.unwrap_or([1.0; 2]);
        let [a, b, c, d, e, f] = self
            .numbers(tags::IMAGE_ORIENTATION_PATIENT)?
            .unwrap_or([1.0, 0.0, 0.0, 0.0, 1.0, 0.0]);
        Ok(Plane([
            DVec3::new(a, b, c) * along,
            DVec3::new(d, e, f) * down,
        ]))
    }

    /// The distance between slices that the header states. Positions overrule it. In nuclear
    /// medicine it is negative if the slices follow one another against their normal.
    pub fn stated_distance(&self) -> Result<Option<f64>> {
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

    pub fn position(&self, normal: DVec3) -> Result<Option<DVec3>> {
        let Some(position) = self.numbers::<3>(tags::IMAGE_POSITION_PATIENT)? else {
            return Ok(None);
        };
        let position = DVec3::from(position);
        if !self.file.frames.is_empty() {
            return Ok(Some(position));
        }
        let slice = self
            .file
            .short_at(&self.file.top, tags::SLICE_VECTOR, self.index)
            .map_or(self.index, |number| usize::from(number).saturating_sub(1));
        let offset = match self.file.top.numbers(tags::GRID_FRAME_OFFSET_VECTOR)? {
            Some(offsets) if self.index < offsets.len() => offsets[self.index] - offsets[0],
            _ if slice == 0 => return Ok(Some(position)),
            _ => slice as f64 * self.stated_distance()?.unwrap_or(1.0),
        };
        Ok(Some(position + offset * normal))
    }
}
