//! Some slices of a volume, with their place in it.

use bricksurf_volume::{Geometry, Size, Volume};

/// Some consecutive slices of a volume's values, with their place in the volume.
#[derive(Clone, Copy)]
pub struct VoxelSlab<'v> {
    /// The values of the slab's voxels.
    pub voxels: &'v Volume<'v>,
    /// The number of the volume's slices before the slab.
    pub first: usize,
    /// The size of the volume.
    pub whole: Size,
    /// The whole volume's grid, in the frame of the vertices.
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
