//! The faces between voxels that differ, as bits.

use crate::gpu::{Array, Gpu};
use crate::lists::ensure_countable;
use crate::{DeviceVolume, Result};
use bricksurf_volume::{Rescale, Selection, VoxelType, selected_bits};
use bytemuck::{Pod, Zeroable};

/// The threads that make a run's words.
const PIECES_OF_RUN: usize = 4;

/// The kernels' `Faces`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct FacesView {
    words: u64,
    stride: u32,
    rows: u32,
    runs: u32,
    is_labels: u32,
}

/// The faces of a volume, as a bit for each.
pub(crate) struct Faces<'v> {
    pub gpu: &'v Gpu,
    pub volume: &'v DeviceVolume,
    pub view: FacesView,
    pub runs: usize,
    _words: Array<u64>,
}

impl<'v> Faces<'v> {
    /// Finds the faces round the selected voxels, or with no selection those between all labels.
    pub fn of(volume: &'v DeviceVolume, selection: Option<Selection>) -> Result<Faces<'v>> {
        let DeviceVolume {
            gpu,
            voxels,
            voxel_type,
            rescale,
            ..
        } = volume;
        let [nx, ny, nz] = volume.size().sides();
        let stride = nx / 64 + 1;
        let runs = ensure_countable(stride as u64 * (ny as u64 + 1) * (nz as u64 + 1))?;
        let words = gpu.array(if selection.is_some() { runs } else { 4 * runs })?;
        let view = FacesView {
            words: words.address,
            stride: stride as u32,
            rows: ny as u32 + 1,
            runs: runs as u32,
            is_labels: selection.is_none().into(),
        };
        let pieces = PIECES_OF_RUN * runs;
        let is_float = matches!(voxel_type, VoxelType::F32 | VoxelType::F64);
        match selection {
            Some(selection) => {
                let ranges = selected_bits(*voxel_type, *rescale, selection);
                gpu.run(c"pack_segment", pieces, &[&view, voxels, &ranges])?
            }
            None if is_float || *rescale != Rescale::NONE => {
                gpu.run(c"find_faces_by_keys", pieces, &[&view, voxels])?
            }
            None => gpu.run(c"find_faces_of_integers", pieces, &[&view, voxels])?,
        }
        Ok(Faces {
            gpu,
            volume,
            view,
            runs,
            _words: words,
        })
    }
}
