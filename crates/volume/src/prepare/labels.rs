//! Keeping some labels of a volume, by rewriting its voxels.

use crate::selection::Ranks;
use crate::{
    Rescale, Selection, Volume, VolumeError, Voxel, VoxelType, from_bytes, with_voxel_type,
};
use bricksurf_machine::Buffer;
use rayon::prelude::*;
use std::ops::RangeInclusive;

/// Some labels, to be extracted together or each alone.
#[derive(Clone, Debug)]
pub struct SomeLabels {
    labels: Vec<i128>,
    voxel_type: VoxelType,
    rescale: Rescale,
    is_union: bool,
    /// The value that voxels are rewritten to: the union's voxels in a union, and else all other
    /// voxels.
    replacement: i128,
}

/// The stored numbers that have a value, if the type has any.
pub(super) fn stored<T: Voxel>(label: i128, rescale: Rescale) -> Option<RangeInclusive<T>> {
    let Ranks {
        first,
        last,
        outside,
    } = Ranks::of::<T>(Selection::Label(label), rescale);
    (!outside).then(|| T::from_rank(first)..=T::from_rank(last))
}

impl SomeLabels {
    /// The union of some labels. They all become one value, which [`selection`](Self::selection)
    /// picks.
    pub fn union(labels: Vec<i128>, voxel_type: VoxelType, rescale: Rescale) -> SomeLabels {
        let is_held = |label: &i128| with_voxel_type!(voxel_type, T => stored::<T>(*label, rescale).is_some());
        let replacement = labels
            .iter()
            .copied()
            .find(is_held)
            .or(labels.first().copied());
        SomeLabels {
            replacement: replacement.unwrap_or(i128::MAX),
            labels,
            voxel_type,
            rescale,
            is_union: true,
        }
    }

    /// Some labels that each stay as they are, while all other labels become background.
    pub fn apart(
        labels: Vec<i128>,
        voxel_type: VoxelType,
        rescale: Rescale,
    ) -> Result<SomeLabels, VolumeError> {
        if with_voxel_type!(voxel_type, T => stored::<T>(0, rescale).is_none()) {
            return Err(VolumeError::Parameter(
                "with its rescale, no voxel can be 0, the background; extract each --label alone"
                    .into(),
            ));
        }
        Ok(SomeLabels {
            labels,
            voxel_type,
            rescale,
            is_union: false,
            replacement: 0,
        })
    }

    /// The voxels that stay, once they are rewritten.
    pub fn selection(&self) -> Selection {
        if self.is_union {
            Selection::Label(self.replacement)
        } else {
            Selection::NonZero
        }
    }

    /// Rewrites voxels in place, and returns the wanted labels that no voxel has.
    pub fn rewrite(&self, bytes: &mut [u8]) -> Vec<i128> {
        let found = with_voxel_type!(self.voxel_type, T => self.rewrite_as::<T>(bytemuck::cast_slice_mut(bytes)));
        let absent = self
            .labels
            .iter()
            .zip(found)
            .filter(|(_, is_found)| !is_found);
        absent.map(|(&label, _)| label).collect()
    }

    /// Rewrites a copy of a volume. Returns the copy, and the wanted labels that no voxel has.
    pub fn of(&self, volume: &Volume) -> Result<(Volume<'static>, Vec<i128>), VolumeError> {
        let mut bytes = Buffer::<u8>::zeroed(volume.bytes().len())?;
        bytes.copy_from_slice(volume.bytes());
        let absent = self.rewrite(&mut bytes);
        let rewritten = from_bytes(volume.size(), self.voxel_type, bytes)?
            .with_geometry(volume.geometry().clone())?
            .with_rescale(self.rescale)?;
        Ok((rewritten, absent))
    }

    fn rewrite_as<T: Voxel>(&self, voxels: &mut [T]) -> Vec<bool> {
        let none_found = || vec![false; self.labels.len()];
        let Some(replacement) = stored::<T>(self.replacement, self.rescale) else {
            return none_found();
        };
        let ranges: Vec<_> = self
            .labels
            .iter()
            .map(|&label| stored::<T>(label, self.rescale))
            .collect();
        let rewrite = |part: &mut [T]| {
            let mut found = none_found();
            for run in part.chunk_by_mut(|a, b| a == b) {
                let holds = |range: &Option<RangeInclusive<T>>| {
                    range.as_ref().is_some_and(|range| range.contains(&run[0]))
                };
                let place = ranges.iter().position(holds);
                if let Some(place) = place {
                    found[place] = true;
                }
                if place.is_some() == self.is_union {
                    run.fill(*replacement.start());
                }
            }
            found
        };
        let either = |first: Vec<bool>, second: Vec<bool>| {
            first.iter().zip(second).map(|(a, b)| a | b).collect()
        };
        voxels
            .par_chunks_mut(1 << 16)
            .map(rewrite)
            .reduce(none_found, either)
    }
}

#[test]
fn labels_are_found_by_value_whatever_is_stored() {
    let rescale = Rescale {
        slope: -2.0,
        intercept: 4.0,
    };
    // The values are 4, 2, 0, −2 and 4.
    let rewritten = |some: SomeLabels| {
        let mut voxels = [0, 1, 2, 3, 0];
        let absent = some.rewrite(&mut voxels);
        (voxels, absent, some.selection())
    };
    let union = SomeLabels::union(vec![-3, -2, 4], VoxelType::U8, rescale);
    assert_eq!(
        rewritten(union),
        ([3, 1, 2, 3, 3], vec![-3], Selection::Label(-2))
    );
    let apart = SomeLabels::apart(vec![-8, 2], VoxelType::U8, rescale).unwrap();
    assert_eq!(
        rewritten(apart),
        ([2, 1, 2, 2, 2], vec![-8], Selection::NonZero)
    );
    assert!(
        SomeLabels::apart(
            vec![1],
            VoxelType::U8,
            Rescale {
                slope: 1.0,
                intercept: 1.0
            }
        )
        .is_err()
    );
}
