//! Which values a volume holds.

use crate::{Rescale, Volume, Voxel, with_voxel_type};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// A volume's range of values and, if they look like labels, the voxels of each.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Census {
    /// The least and the greatest value; `None` if every voxel is NaN.
    pub range: Option<(f64, f64)>,
    /// The number of voxels with each value other than zero; `None` if some value is not whole or
    /// there are more than [`Census::MOST_LABELS`].
    pub labels: Option<BTreeMap<i128, u64>>,
}

impl Census {
    /// More values than this are not listed.
    pub const MOST_LABELS: usize = 1 << 20;

    /// Counts the values of a volume, in parallel.
    pub fn of(volume: &Volume) -> Census {
        with_voxel_type!(volume.voxel_type(), T => {
            let parts = bytemuck::cast_slice::<u8, T>(volume.bytes()).par_chunks(1 << 18);
            parts.fold(Census::empty, |census, part| census.with(part, volume.rescale())).reduce(Census::empty, Census::merged)
        })
    }

    fn empty() -> Census {
        Census {
            range: None,
            labels: Some(BTreeMap::new()),
        }
    }

    fn with<T: Voxel>(mut self, voxels: &[T], rescale: Rescale) -> Census {
        // Most of a mask is long runs, which comparing bytes passes fastest.
        let is_level = |block: &[T]| {
            let bytes = bytemuck::cast_slice::<T, u8>(block);
            bytes[size_of::<T>()..] == bytes[..bytes.len() - size_of::<T>()]
        };
        for block in voxels.chunks(256) {
            if is_level(block) {
                self.add(block, rescale);
            } else {
                for run in block.chunk_by(|a, b| a == b) {
                    self.add(run, rescale);
                }
            }
        }
        self
    }

    /// Counts voxels that all have one value.
    #[inline(always)]
    fn add<T: Voxel>(&mut self, run: &[T], rescale: Rescale) {
        let value = rescale.apply(run[0].to_f64());
        if !value.is_nan() {
            self.widen(value, value);
            let label = if rescale == Rescale::NONE {
                run[0].whole()
            } else {
                whole(value)
            };
            self.count(label, run.len() as u64);
        }
    }

    fn merged(mut self, other: Census) -> Census {
        if let Some((low, high)) = other.range {
            self.widen(low, high);
        }
        match other.labels {
            Some(labels) => labels
                .into_iter()
                .for_each(|(label, voxels)| self.count(Some(label), voxels)),
            None => self.labels = None,
        }
        self
    }

    fn widen(&mut self, low: f64, high: f64) {
        self.range = Some(
            self.range
                .map_or((low, high), |old| (old.0.min(low), old.1.max(high))),
        );
    }

    fn count(&mut self, label: Option<i128>, voxels: u64) {
        match (label, &mut self.labels) {
            (Some(0), _) => {}
            (Some(label), Some(labels))
                if labels.len() < Census::MOST_LABELS || labels.contains_key(&label) =>
            {
                *labels.entry(label).or_default() += voxels;
            }
            _ => self.labels = None,
        }
    }
}

fn whole<T: Voxel>(value: T) -> Option<i128> {
    value.whole()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Size;

    fn census<T: Voxel>(voxels: &[T]) -> Census {
        Census::of(&Volume::new(Size::new(voxels.len(), 1, 1).unwrap(), voxels).unwrap())
    }

    #[test]
    fn labels_are_exact_and_nan_is_no_value() {
        let large = census(&[u64::MAX, 0, u64::MAX - 1, u64::MAX]);
        assert_eq!(
            large.labels.unwrap(),
            [(u64::MAX as i128 - 1, 1), (u64::MAX as i128, 2)].into()
        );
        let floats = census(&[f32::NAN, -3.0, 0.0, 7.0]);
        assert_eq!(
            (floats.range, floats.labels),
            (Some((-3.0, 7.0)), Some([(-3, 1), (7, 1)].into()))
        );
        assert_eq!(census(&[0.5f64, 1.0]).labels, None);
    }
}
