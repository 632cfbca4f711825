//! Applying rescales, where a volume, a format or a selection cannot carry them.

use super::{Opened, Slices};
use crate::error::Result;
use bricksurf_machine::Buffer;
use bricksurf_volume::{Rescale, Volume, Voxel, VoxelType, with_voxel_type};
use rayon::prelude::*;
use std::ops::RangeInclusive;

pub(super) fn apply(rescale: Rescale, voxel_type: VoxelType, stored: &[u8], values: &mut [f32]) {
    with_voxel_type!(voxel_type, T => {
        let pairs = values.iter_mut().zip(bytemuck::cast_slice::<u8, T>(stored));
        pairs.for_each(|(value, stored)| *value = rescale.apply(stored.to_f64()) as f32);
    });
}

/// The values as floats.
pub(super) fn rescaled(volume: &Volume) -> Result<Volume<'static>> {
    let mut values = Buffer::<f32>::zeroed(volume.size().voxels())?;
    let slice = volume.size().slice_voxels();
    let pairs = values.par_chunks_mut(slice).zip(
        volume
            .bytes()
            .par_chunks(slice * volume.voxel_type().bytes()),
    );
    pairs.for_each(|(values, stored)| apply(volume.rescale(), volume.voxel_type(), stored, values));
    Ok(Volume::new(volume.size(), values)?.with_geometry(volume.geometry().clone())?)
}

impl Opened {
    /// Replaces the voxels that the file marks as padding by NaN, if their values `matter`.
    /// Otherwise the voxels keep their type.
    pub fn without_padding(self, matter: impl Fn(&RangeInclusive<f64>) -> bool) -> Opened {
        self.changed(|mut slices| {
            let Some(first) = slices
                .padding
                .iter()
                .flatten()
                .find(|values| matter(values))
            else {
                return slices;
            };
            slices.warnings.push(format!(
                "its padding, of value {}, is left out of the selection and of any histogram",
                first.start()
            ));
            let padding = std::mem::take(&mut slices.padding);
            let Slices {
                rescale,
                voxel_type,
                ..
            } = slices;
            slices.into_floats(move |z, stored, values| {
                apply(rescale, voxel_type, stored, values);
                if let Some(padding) = &padding[z] {
                    let padding = *padding.start() as f32..=*padding.end() as f32;
                    let padded = values.iter_mut().filter(|value| padding.contains(value));
                    padded.for_each(|value| *value = f32::NAN);
                }
            })
        })
    }
}

/// Whether stored integers are whole values that a writer has scaled to fill their type, so that
/// some come back a little off. A grey image fails in its first slice that shows anything.
fn are_scaled_labels<T: Voxel>(slices: &mut Slices) -> Result<bool> {
    let rescale = slices.rescale;
    let step = rescale.slope.abs();
    let mut is_off = false;
    let mut fills_type = false;
    let mut slice = Buffer::<T>::zeroed(slices.size.slice_voxels())?;
    for z in 0..slices.size.sides()[2] {
        slices.peek(z, bytemuck::cast_slice_mut(&mut slice))?;
        for run in slice.chunk_by(|a, b| a == b) {
            let stored = run[0].to_f64();
            let value = rescale.apply(stored);
            // Half a step from storing, and the rounding of the header's two floats.
            let slack = step / 2.0 + 1e-6 * (value.abs() + rescale.intercept.abs());
            if (value - value.round()).abs() > slack || value.abs() > f64::from(1 << 24) {
                return Ok(false);
            }
            is_off |= value != value.round();
            fills_type |= stored + 1.0 >= T::RANKS.1 as f64;
        }
    }
    Ok(is_off && (fills_type || step <= 1.0 / 32.0))
}

/// Gives slices whole values if they hold scaled labels, and else leaves them as they are.
pub(super) fn with_whole_labels(mut slices: Slices) -> Result<Slices> {
    let Slices {
        rescale,
        voxel_type,
        ..
    } = slices;
    let can_be = !voxel_type.is_float() && rescale.slope.abs() < 0.5;
    if !can_be || !with_voxel_type!(voxel_type, T => are_scaled_labels::<T>(&mut slices)?) {
        return Ok(slices);
    }
    let warning = "its values are whole numbers but for the rounding of its scale, and are rounded";
    slices.warnings.push(warning.into());
    Ok(slices.into_floats(move |_, stored, values| {
        apply(rescale, voxel_type, stored, values);
        values
            .iter_mut()
            .for_each(|value| *value = value.round() + 0.0);
    }))
}
