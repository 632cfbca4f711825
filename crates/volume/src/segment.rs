//! Choosing voxels by value.

use crate::pack::{self, Lane, Window};
use crate::{Rescale, Size, Volume, Voxel, VoxelType, with_voxel_type};
use bricksurf_machine::Isa;
use std::{cmp::Ordering, ops::Range};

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

type Packer<'v> = Box<dyn Fn(usize, &mut [u64]) -> Range<usize> + Send + Sync + 'v>;

/// A volume with a selection, which yields one bit for each voxel, a slice at a time.
pub struct Segment<'v> {
    size: Size,
    packer: Packer<'v>,
}

impl<'v> Segment<'v> {
    /// Turns the selection into a range of stored numbers, so that packing never converts a voxel.
    pub fn new(volume: &'v Volume, selection: Selection, isa: Isa) -> Segment<'v> {
        let packer = match volume.voxel_type() {
            VoxelType::U8 | VoxelType::I8 => packer::<u8>(volume, selection, isa),
            VoxelType::U16 | VoxelType::I16 => packer::<u16>(volume, selection, isa),
            VoxelType::U32 | VoxelType::I32 => packer::<u32>(volume, selection, isa),
            VoxelType::U64 | VoxelType::I64 => packer::<u64>(volume, selection, isa),
            VoxelType::F32 => packer::<f32>(volume, selection, isa),
            VoxelType::F64 => packer::<f64>(volume, selection, isa),
        };
        Segment {
            size: volume.size(),
            packer,
        }
    }

    /// From a function that does the work of [`pack_slice`](Self::pack_slice).
    pub fn packed_by(
        size: Size,
        packer: impl Fn(usize, &mut [u64]) -> Range<usize> + Send + Sync + 'v,
    ) -> Segment<'v> {
        Segment {
            size,
            packer: Box::new(packer),
        }
    }

    /// The size of the volume.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The words in a packed row. They hold at least one spare bit, which is zero, so a row of the
    /// grid's corners fits the same words.
    pub fn stride(&self) -> usize {
        self.size.sides()[0] / 64 + 1
    }

    /// Writes every row of slice `z` to the front of `rows`, and returns the range of rows outside
    /// of which no voxel is selected.
    pub fn pack_slice(&self, z: usize, rows: &mut [u64]) -> Range<usize> {
        (self.packer)(z, &mut rows[..self.stride() * self.size.sides()[1]])
    }
}

fn packer<'v, L: Lane>(volume: &'v Volume, selection: Selection, isa: Isa) -> Packer<'v> {
    let window =
        with_voxel_type!(volume.voxel_type(), T => window::<T, L>(selection, volume.rescale()));
    let voxels = bytemuck::cast_slice::<u8, L>(volume.bytes());
    let size = volume.size();
    Box::new(move |z, rows| {
        let slice = &voxels[z * size.slice_voxels()..][..size.slice_voxels()];
        pack::rows(isa, slice, size.sides()[0], window, rows)
    })
}

/// The stored numbers whose values are selected. `L` has the bits of `T`.
fn window<T: Voxel, L: Lane>(selection: Selection, rescale: Rescale) -> Window<L> {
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
    let lane = |rank| bytemuck::pod_read_unaligned(bytemuck::bytes_of(&T::from_rank(rank)));
    Window {
        low: lane(first),
        high: lane(last),
        outside,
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
