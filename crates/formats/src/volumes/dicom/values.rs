//! From stored numbers to values: a rescale or a Modality LUT, and the numbers that are only padding.

use super::frame::Frame;
use super::header::Header;
use crate::error::{Result, bail, ensure};
use crate::volumes::{Slices, rescale};
use bricksurf_volume::{Rescale, Voxel, VoxelType, with_voxel_type};
use dicom_core::Tag;
use dicom_dictionary_std::tags;
use std::ops::RangeInclusive;
use std::sync::Arc;

#[derive(Clone, PartialEq)]
enum Scale {
    Linear(Rescale),
    /// Numbers beyond either end have that end's value.
    Table {
        first: i64,
        values: Arc<[f32]>,
    },
}

/// A value that is unsigned or signed, as the pixels are.
fn as_pixel(file: &Header, bits: u16) -> i64 {
    match file.short(&file.top, tags::PIXEL_REPRESENTATION) {
        Some(1) => (bits as i16).into(),
        _ => bits.into(),
    }
}

fn table(file: &Header) -> Result<Option<Scale>> {
    let lut = &file.modality_lut;
    let Some([count, first, bits]) = file.shorts(lut, tags::LUT_DESCRIPTOR) else {
        return Ok(None);
    };
    let count = if count == 0 { 1 << 16 } else { count.into() };
    let data = lut.bytes(tags::LUT_DATA).unwrap_or_default();
    let values = if data.len() >= 2 * count {
        let entry = |i| file.short_at(lut, tags::LUT_DATA, i).map(f32::from);
        (0..count).filter_map(entry).collect()
    } else if bits == 8 && data.len() >= count {
        data[..count].iter().copied().map(f32::from).collect()
    } else {
        bail!("its Modality LUT promises {count} entries, more than it holds");
    };
    Ok(Some(Scale::Table {
        first: as_pixel(file, first),
        values,
    }))
}

impl Scale {
    fn linear(frame: &Frame) -> Result<Scale> {
        let slope = frame.numbers(tags::RESCALE_SLOPE)?;
        let [slope] = slope
            .or(frame.numbers(tags::DOSE_GRID_SCALING)?)
            .unwrap_or([1.0]);
        let [intercept] = frame.numbers(tags::RESCALE_INTERCEPT)?.unwrap_or([0.0]);
        ensure!(
            (slope + intercept).is_finite(),
            "a slice's rescale is not finite"
        );
        Ok(Scale::Linear(Rescale { slope, intercept }))
    }

    fn value(&self, stored: f64) -> f64 {
        match self {
            Scale::Linear(rescale) => rescale.apply(stored),
            Scale::Table { first, values } => {
                let place = (stored as i64).saturating_sub(*first);
                values[place.clamp(0, values.len() as i64 - 1) as usize].into()
            }
        }
    }

    fn apply(&self, voxel_type: VoxelType, stored: &[u8], values: &mut [f32]) {
        if let Scale::Linear(linear) = self {
            return rescale::apply(*linear, voxel_type, stored, values);
        }
        with_voxel_type!(voxel_type, T => {
            for (value, stored) in values.iter_mut().zip(bytemuck::cast_slice::<u8, T>(stored)) {
                *value = self.value(stored.to_f64()) as f32;
            }
        });
    }

    /// The values that stand for no measurement.
    fn padding(&self, file: &Header) -> Option<RangeInclusive<f64>> {
        let value = |tag: Tag| {
            let [bits] = file.shorts(&file.top, tag)?;
            Some(self.value(as_pixel(file, bits) as f64))
        };
        let one = value(tags::PIXEL_PADDING_VALUE)?;
        let other = value(tags::PIXEL_PADDING_RANGE_LIMIT).unwrap_or(one);
        Some(one.min(other)..=one.max(other))
    }
}

/// Gives stored slices their values. They become floats unless one rescale serves them all.
pub(super) fn scaled(mut slices: Slices, frames: &[Frame]) -> Result<Slices> {
    let mut scales = Vec::<Scale>::new();
    for same_file in frames.chunk_by(|a, b| std::ptr::eq(a.file, b.file)) {
        let file = same_file[0].file;
        let table = table(file).map_err(|cause| file.blame(cause))?;
        // Slices mostly have one table, which is then held once.
        let table = scales
            .last()
            .filter(|last| Some(*last) == table.as_ref())
            .cloned()
            .or(table);
        for frame in same_file {
            scales.push(table.clone().map_or_else(|| Scale::linear(frame), Ok)?);
        }
    }
    let is_uniform = scales.iter().all(|scale| *scale == scales[0]);
    if let Scale::Linear(rescale) = &mut scales[0]
        && is_uniform
        && rescale.slope == 0.0
    {
        rescale.slope = 1.0;
        slices
            .warnings
            .push("its RescaleSlope is 0; 1 is used".into());
    }
    let padding = |(scale, frame): (&Scale, &Frame)| scale.padding(frame.file);
    let count = if is_uniform { 1 } else { frames.len() };
    let each_scale = scales[..count].iter().cycle();
    slices.padding = each_scale.zip(frames).map(padding).collect();
    match scales[0] {
        Scale::Linear(rescale) if is_uniform => {
            slices.rescale = rescale;
            rescale::with_whole_labels(slices)
        }
        _ => {
            let voxel_type = slices.voxel_type;
            Ok(slices
                .into_floats(move |z, stored, values| scales[z].apply(voxel_type, stored, values)))
        }
    }
}
