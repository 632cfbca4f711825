//! Voxels with no header.

use super::{Opened, payload::Payload};
use crate::error::{Result, ensure};
use crate::source::Source;
use bricksurf_volume::{Size, VoxelType};

/// The layout of a file of raw voxels, which the file does not state itself.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RawLayout {
    /// The voxels along each axis, x fastest.
    pub size: Size,
    /// The type that the voxels are stored in.
    pub voxel_type: VoxelType,
    /// Whether the highest byte comes first; by default not.
    pub big_endian: bool,
    /// Bytes to pass over at the start; by default none.
    pub offset: u64,
}

impl RawLayout {
    /// Little-endian voxels from the first byte on.
    pub fn new(size: Size, voxel_type: VoxelType) -> RawLayout {
        RawLayout {
            size,
            voxel_type,
            big_endian: false,
            offset: 0,
        }
    }
}

/// A file that is longer than its layout is refused too: a wrong shape would give a sheared volume.
pub(super) fn read(
    source: Source,
    RawLayout {
        size,
        voxel_type,
        big_endian,
        offset,
    }: RawLayout,
    gzip: bool,
) -> Result<Opened> {
    let payload = Payload {
        offset,
        ..Payload::new(size, voxel_type, big_endian)
    };
    if gzip {
        return Ok(payload.open_gzip(source)?.into());
    }
    let needed = offset.saturating_add(payload.bytes() as u64);
    ensure!(
        needed == source.len(),
        "{size} voxels of {voxel_type} take {needed} bytes, but it has {}; check --shape, --dtype and --offset",
        source.len()
    );
    Ok(payload.open_plain(source)?.into())
}
