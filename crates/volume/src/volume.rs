//! A 3D image in memory.

use crate::{Geometry, Size, VolumeError, Voxel, VoxelType};
use bricksurf_machine::Buffer;
use rayon::prelude::*;
use std::{fmt, ops::Deref, sync::Arc};

/// The map from a stored number to its value: `slope · stored + intercept`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rescale {
    /// The factor; finite and not zero.
    pub slope: f64,
    /// The offset; finite.
    pub intercept: f64,
}

impl Rescale {
    /// Values are as stored.
    pub const NONE: Rescale = Rescale {
        slope: 1.0,
        intercept: 0.0,
    };

    /// The value of a stored number.
    #[inline(always)]
    pub fn apply(self, stored: f64) -> f64 {
        self.slope * stored + self.intercept
    }
}

/// Voxels as they were stored, owned or borrowed, with their geometry. Clones share the voxels.
#[derive(Clone)]
pub struct Volume<'a> {
    size: Size,
    voxel_type: VoxelType,
    storage: Arc<dyn Storage + 'a>,
    geometry: Geometry,
    rescale: Rescale,
}

trait Storage: Send + Sync {
    fn bytes(&self) -> &[u8];
}

impl<T: Voxel, V: Deref<Target = [T]> + Send + Sync> Storage for V {
    fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(self)
    }
}

/// A volume over bytes in this machine's order, from [`Buffer::zeroed`] so that they are aligned.
pub fn from_bytes<'a>(
    size: Size,
    voxel_type: VoxelType,
    bytes: Buffer<u8>,
) -> Result<Volume<'a>, VolumeError> {
    assert!(
        bytes.as_ptr().addr().is_multiple_of(voxel_type.bytes()),
        "voxels must be aligned"
    );
    Volume::over(size, voxel_type, Arc::new(bytes))
}

impl<'a> Volume<'a> {
    /// A volume over a `Vec` or a slice, x fastest, with spacing 1 and origin 0. Nothing is copied.
    pub fn new<T: Voxel>(
        size: Size,
        voxels: impl Deref<Target = [T]> + Send + Sync + 'a,
    ) -> Result<Volume<'a>, VolumeError> {
        Volume::over(size, T::TYPE, Arc::new(voxels))
    }

    fn over(
        size: Size,
        voxel_type: VoxelType,
        storage: Arc<dyn Storage + 'a>,
    ) -> Result<Volume<'a>, VolumeError> {
        if storage.bytes().len() != size.voxels() * voxel_type.bytes() {
            let given = storage.bytes().len() / voxel_type.bytes();
            return Err(VolumeError::Size(format!(
                "{given} voxels do not fill a size of {size}"
            )));
        }
        Ok(Volume {
            size,
            voxel_type,
            storage,
            geometry: Geometry::default(),
            rescale: Rescale::NONE,
        })
    }

    /// This volume with another geometry. The voxels are shared, not copied.
    pub fn with_geometry(self, geometry: Geometry) -> Result<Volume<'a>, VolumeError> {
        match geometry.uneven_slices() {
            Some(slices) if slices.len() != self.size.sides()[2] => {
                Err(VolumeError::Geometry(format!(
                    "{} slice positions do not fit a size of {}",
                    slices.len(),
                    self.size
                )))
            }
            _ => Ok(Volume { geometry, ..self }),
        }
    }

    /// This volume with another map from stored numbers to values. The voxels are shared, not
    /// copied.
    pub fn with_rescale(self, rescale: Rescale) -> Result<Volume<'a>, VolumeError> {
        let Rescale { slope, intercept } = rescale;
        if slope == 0.0 || !slope.is_finite() || !intercept.is_finite() {
            return Err(VolumeError::Parameter(format!(
                "the rescale has slope {slope} and intercept {intercept}"
            )));
        }
        Ok(Volume { rescale, ..self })
    }

    /// The number of voxels along each axis.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The type that the voxels are stored in.
    pub fn voxel_type(&self) -> VoxelType {
        self.voxel_type
    }

    /// The map from voxel indices to positions.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The map from stored numbers to values.
    pub fn rescale(&self) -> Rescale {
        self.rescale
    }

    /// The values themselves as `f64`, with no rescale.
    pub fn rescaled(&self) -> Result<Volume<'static>, VolumeError> {
        let mut values = Buffer::<f64>::zeroed(self.size.voxels())?;
        crate::with_voxel_type!(self.voxel_type, T => {
            let stored = bytemuck::cast_slice::<u8, T>(self.bytes());
            values.par_iter_mut().zip(stored).for_each(|(value, stored)| *value = self.rescale.apply(stored.to_f64()));
        });
        Volume::new(self.size, values)?.with_geometry(self.geometry.clone())
    }

    /// The stored numbers, if they are of type `T`.
    pub fn voxels<T: Voxel>(&self) -> Option<&[T]> {
        (T::TYPE == self.voxel_type).then(|| bytemuck::cast_slice(self.bytes()))
    }

    /// The stored numbers as bytes, in this machine's order.
    pub fn bytes(&self) -> &[u8] {
        self.storage.bytes()
    }
}

impl fmt::Debug for Volume<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "Volume({} {}, {:?}, {:?})",
            self.size, self.voxel_type, self.geometry, self.rescale
        )
    }
}
