//! From a voxel's value to its label's place in the list of labels.

use bricksurf_volume::Voxel;
use std::collections::HashMap;

/// NaN is background, like zero.
#[inline(always)]
pub(super) fn plain<T: Voxel + Default>(value: T) -> T {
    if value.to_f64().is_nan() {
        T::default()
    } else {
        value
    }
}

/// The places of labels in their list. Small labels, the usual ones, are looked up in an array.
pub(super) struct Places {
    small: Vec<u32>,
    large: HashMap<i128, u32>,
}

pub(super) const SMALL: usize = 1 << 16;

pub(super) fn small<T: Voxel>(value: T) -> Option<usize> {
    let number = value.to_f64();
    Some(number as usize).filter(|&label| label < SMALL && label as f64 == number)
}

impl Places {
    pub fn new(labels: &[i128]) -> Places {
        let mut places = Places {
            small: vec![0; SMALL],
            large: HashMap::new(),
        };
        for (place, &label) in (0..).zip(labels) {
            match usize::try_from(label)
                .ok()
                .and_then(|label| places.small.get_mut(label))
            {
                Some(slot) => *slot = place,
                None => drop(places.large.insert(label, place)),
            }
        }
        places
    }

    #[inline(always)]
    pub fn of<T: Voxel>(&self, value: T) -> u32 {
        small(value).map_or_else(
            || {
                value
                    .whole()
                    .and_then(|label| self.large.get(&label).copied())
                    .unwrap_or(0)
            },
            |label| self.small[label],
        )
    }
}
