//! The selected voxels as bits.

use crate::pack::{self, Comparable, Window};
use crate::selection::{Ranks, Selection};
use crate::{Rescale, Size, Volume, Voxel, VoxelType, with_voxel_type};
use bricksurf_machine::Isa;
use std::ops::Range;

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

    /// A segment whose slices are packed by a function that does the work of
    /// [`pack_slice`](Self::pack_slice).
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

fn packer<'v, L: Comparable>(volume: &'v Volume, selection: Selection, isa: Isa) -> Packer<'v> {
    let window =
        with_voxel_type!(volume.voxel_type(), T => window::<T, L>(selection, volume.rescale()));
    let voxels = bytemuck::cast_slice::<u8, L>(volume.bytes());
    let size = volume.size();
    Box::new(move |z, rows| {
        let slice = &voxels[z * size.slice_voxels()..][..size.slice_voxels()];
        pack::rows(isa, slice, size.sides()[0], window, rows)
    })
}

/// `L` has the bits of `T`.
fn window<T: Voxel, L: Comparable>(selection: Selection, rescale: Rescale) -> Window<L> {
    let Ranks {
        first,
        last,
        outside,
    } = Ranks::of::<T>(selection, rescale);
    let lane = |rank| bytemuck::pod_read_unaligned(bytemuck::bytes_of(&T::from_rank(rank)));
    Window {
        low: lane(first),
        high: lane(last),
        outside,
    }
}
