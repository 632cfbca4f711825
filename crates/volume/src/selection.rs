//! Choosing voxels by value.

use crate::{Rescale, Voxel, VoxelType, with_voxel_type};
use std::cmp::Ordering;

/// Which voxels are inside. Values are taken after the volume's rescale, and NaN is never inside.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Selection {
    /// Every voxel that is not zero.
    #[default]
    NonZero,
    /// The voxels with this value.
    Label(i128),
    /// The voxels with at least this value.
    Threshold(f64),
    /// The voxels from the first value to the second, both included.
    Between(f64, f64),
}

/// The stored numbers whose values are selected: those of these ranks, or with `outside` all others.
pub(crate) struct Ranks {
    pub first: i128,
    pub last: i128,
    pub outside: bool,
}

impl Ranks {
    pub fn of<T: Voxel>(selection: Selection, rescale: Rescale) -> Ranks {
        let as_stored = rescale == Rescale::NONE;
        // A bound typed as 0.7 means the f32 nearest to 0.7 when the voxels are f32, as in NumPy.
        let bound = |value: f64| {
            if as_stored && T::TYPE == VoxelType::F32 {
                value as f32 as f64
            } else {
                value
            }
        };
        let (low, high) = match selection {
            Selection::NonZero => (0.0, 0.0),
            Selection::Label(label) => (label as f64, label as f64),
            Selection::Threshold(low) => (bound(low), f64::INFINITY),
            Selection::Between(low, high) => (bound(low), bound(high)),
        };
        let place = |rank: i128| {
            let value = rescale.apply(T::from_rank(rank).to_f64());
            let place = match selection {
                Selection::Label(label) if as_stored && !T::TYPE.is_float() => rank.cmp(&label),
                _ if value >= low && value <= high => Ordering::Equal,
                _ if value > high => Ordering::Greater,
                _ => Ordering::Less,
            };
            if rescale.slope < 0.0 {
                place.reverse()
            } else {
                place
            }
        };
        let first = first_rank::<T>(|rank| place(rank).is_ge());
        let last = first_rank::<T>(|rank| place(rank).is_gt()) - 1;
        let outside = selection == Selection::NonZero;
        let ((first, last), outside) = if first <= last {
            ((first, last), outside)
        } else {
            (T::RANKS, !outside)
        };
        Ranks {
            first,
            last,
            outside,
        }
    }
}

/// The lowest rank from which on `holds` is true, or one past the highest.
fn first_rank<T: Voxel>(holds: impl Fn(i128) -> bool) -> i128 {
    let mut low = T::RANKS.0;
    let mut high = T::RANKS.1 + 1;
    while low < high {
        let middle = low + (high - low) / 2;
        if holds(middle) {
            high = middle
        } else {
            low = middle + 1
        }
    }
    low
}

/// The selected voxels for a device that knows no types: read as unsigned numbers, they lie from the
/// first to the second of any pair.
pub fn selected_bits(
    voxel_type: VoxelType,
    rescale: Rescale,
    selection: Selection,
) -> [[u64; 2]; 3] {
    let ranges = with_voxel_type!(voxel_type, T => bit_ranges::<T>(selection, rescale));
    std::array::from_fn(|i| ranges.get(i).copied().unwrap_or([1, 0]))
}

/// At most two runs of ranks are selected, and only one can cross zero, where the bits jump.
fn bit_ranges<T: Voxel>(selection: Selection, rescale: Rescale) -> Vec<[u64; 2]> {
    let Ranks {
        first,
        last,
        outside,
    } = Ranks::of::<T>(selection, rescale);
    let (lowest, highest) = T::RANKS;
    let runs = if outside {
        vec![[lowest, first - 1], [last + 1, highest]]
    } else {
        vec![[first, last]]
    };
    let sign = 1 << (8 * size_of::<T>() - 1);
    let mut ranges = Vec::new();
    for [first, last] in runs.into_iter().filter(|[first, last]| first <= last) {
        if last >= 0 {
            ranges.push([first.max(0) as u64, last as u64]);
        }
        if T::TYPE.is_float() && first <= 0 {
            // A sign and a magnitude, so that zero is here once more.
            ranges.push([last.min(0), first].map(|rank| sign | rank.unsigned_abs() as u64));
        } else if first < 0 {
            ranges.push([first, last.min(-1)].map(|rank| rank as u64 & (sign | (sign - 1))));
        }
    }
    ranges
}
