//! Notices a map of probabilities that is about to be taken for a mask.

use super::execution::Execution;
use crate::error::Result;
use crate::{Job, Size, Volume, Voxel, VoxelType};
use bricksurf_formats::Slices;
use bricksurf_machine::Buffer;
use bricksurf_volume::{VolumeError, from_bytes, with_voxel_type};

/// About this many voxels of a volume are looked at.
const SAMPLES: usize = 1 << 14;

/// Whether the voxels that have been sampled so far look like probabilities.
pub struct ProbabilityCheck {
    /// Whether the job selects what is not zero, and every value so far lay from 0 to 1.
    could_be_probabilities: bool,
    has_fraction: bool,
}

fn is_float(voxel_type: VoxelType) -> bool {
    matches!(voxel_type, VoxelType::F32 | VoxelType::F64)
}

impl ProbabilityCheck {
    pub fn new(job: &Job) -> ProbabilityCheck {
        let selects = job.all_labels || job.label.is_some() || job.labels.is_some();
        ProbabilityCheck {
            could_be_probabilities: !selects && job.threshold.is_none() && job.range.is_none(),
            has_fraction: false,
        }
    }

    pub fn add(&mut self, volume: &Volume) {
        let rescale = volume.rescale();
        if !self.could_be_probabilities || !(is_float(volume.voxel_type()) || rescale.slope < 1.0) {
            return;
        }
        let step = (volume.size().voxels() / SAMPLES) | 1;
        with_voxel_type!(volume.voxel_type(), T => {
            for voxel in bytemuck::cast_slice::<u8, T>(volume.bytes()).iter().step_by(step) {
                let value = rescale.apply(voxel.to_f64());
                self.could_be_probabilities &= value.is_nan() || (0.0..=1.0001).contains(&value);
                self.has_fraction |= 0.0 < value && value < 0.999;
            }
        });
    }

    /// Looks at the first slice of a volume that is never held whole.
    pub fn add_first_slice(&mut self, slices: &mut Slices) -> Result<()> {
        if self.could_be_probabilities && is_float(slices.voxel_type) {
            let [nx, ny, _] = slices.size.sides();
            let mut bytes =
                Buffer::<u8>::zeroed(slices.slice_bytes()).map_err(VolumeError::from)?;
            slices.read(0, &mut bytes)?;
            self.add(
                &from_bytes(Size::new(nx, ny, 1)?, slices.voxel_type, bytes)?
                    .with_rescale(slices.rescale)?,
            );
        }
        Ok(())
    }

    pub fn warn(self, run: &mut Execution) {
        if self.could_be_probabilities && self.has_fraction {
            run.warn("its values look like probabilities, and every voxel above 0 is selected; give --threshold 0.5, or --argmax for class scores");
        }
    }
}
