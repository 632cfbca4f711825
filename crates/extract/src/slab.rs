//! Some slices of a volume, with their place in it.

use bricksurf_volume::{Geometry, Size, Volume};

/// Consecutive slices.
#[derive(Clone, Copy)]
pub struct VoxelSlab<'v> {
    /// Their values.
    pub voxels: &'v Volume<'v>,
    /// The slices before them.
    pub first: usize,
    /// The size of the volume.
    pub whole: Size,
    /// Its grid, in the frame of the vertices.
    pub grid: &'v Geometry,
}

impl<'v> VoxelSlab<'v> {
    pub(crate) fn all_of(voxels: &'v Volume<'v>, grid: &'v Geometry) -> VoxelSlab<'v> {
        VoxelSlab {
            voxels,
            first: 0,
            whole: voxels.size(),
            grid,
        }
    }
}
