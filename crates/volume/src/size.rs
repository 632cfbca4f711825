//! The number of voxels along each axis.

use crate::VolumeError;
use std::fmt;

/// A volume's sides in voxels; x runs fastest in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size([usize; 3]);

impl Size {
    /// A size of 1 to 2²⁰ voxels a side, with at most 2³¹ in a slice.
    pub fn new(x: usize, y: usize, z: usize) -> Result<Size, VolumeError> {
        if [x, y, z].contains(&0) {
            return Err(VolumeError::Size(format!(
                "a size of {x}×{y}×{z} holds no voxel"
            )));
        }
        if x.max(y).max(z) > 1 << 20 || x as u64 * y as u64 > 1 << 31 {
            let limits = "1,048,576 voxels a side and 2³¹ in a slice";
            return Err(VolumeError::Size(format!(
                "a size of {x}×{y}×{z} passes the limits of {limits}"
            )));
        }
        Ok(Size([x, y, z]))
    }

    /// The sides along x, y and z.
    pub fn sides(self) -> [usize; 3] {
        self.0
    }

    /// The number of voxels.
    pub fn voxels(self) -> usize {
        self.0.iter().product()
    }

    /// The number of voxels in one slice.
    pub fn slice_voxels(self) -> usize {
        self.0[0] * self.0[1]
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}×{}×{}", self.0[0], self.0[1], self.0[2])
    }
}
