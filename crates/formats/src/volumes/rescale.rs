//! Applying rescales, where a volume or a format cannot carry them.

use crate::error::Result;
use bricksurf_machine::Buffer;
use bricksurf_volume::{Rescale, Volume, Voxel, VoxelType, with_voxel_type};
use rayon::prelude::*;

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
