//! Methods that a release had without documenting them. They stay callable, and nothing here calls
//! them.
#![allow(missing_docs)]

use crate::{Median, Size, Volume, VolumeError, VoxelType};
use bricksurf_machine::{Buffer, Cancel};

impl<'a> Volume<'a> {
    #[deprecated = "use `Volume::new`"]
    pub fn from_bytes(
        size: Size,
        voxel_type: VoxelType,
        bytes: Buffer<u8>,
    ) -> Result<Volume<'a>, VolumeError> {
        crate::from_bytes(size, voxel_type, bytes)
    }

    #[deprecated = "use `Volume::median`"]
    pub fn median_into(
        &self,
        window: [usize; 3],
        first: usize,
        bytes: &mut [u8],
    ) -> Result<(), VolumeError> {
        Median {
            votes: false,
            window,
            cancel: &Cancel::default(),
        }
        .fill(self, first, bytes)
    }
}
