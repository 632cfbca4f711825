//! Arrays whose axes are not in the order z, y, x.

use super::{Opened, VolumeFile};
use crate::error::Result;
use bricksurf_machine::Buffer;
use bricksurf_volume::{Size, Volume};
use rayon::prelude::*;

/// One axis of a volume within an array, in voxels.
#[derive(Clone, Copy)]
pub(super) struct Stride {
    pub count: usize,
    pub step: usize,
}

/// The voxels from `start` on along three strides, with no geometry.
pub(super) fn gathered(opened: Opened, start: usize, [x, y, z]: [Stride; 3]) -> Opened {
    let why = "its axes are not in the order z, y, x; `bricksurf convert` puts them so";
    opened.then(why, move |file| {
        let size = Size::new(x.count, y.count, z.count)?;
        let voxel_type = file.volume.voxel_type();
        let width = voxel_type.bytes();
        let from = file.volume.bytes();
        let mut bytes = Buffer::<u8>::zeroed(size.voxels() * width)?;
        bytes
            .par_chunks_mut(x.count * width)
            .enumerate()
            .for_each(|(row, out)| {
                let first = start + row % y.count * y.step + row / y.count * z.step;
                for (i, voxel) in out.chunks_mut(width).enumerate() {
                    voxel.copy_from_slice(&from[(first + i * x.step) * width..][..width]);
                }
            });
        Ok(VolumeFile {
            volume: bricksurf_volume::from_bytes(size, voxel_type, bytes)?,
            ..file
        })
    })
}

/// Exchanges an array's first and last axes. The result has no geometry.
pub(crate) fn reversed(opened: impl Into<Opened>) -> Opened {
    let why = "z is its fastest axis; save it with x fastest, or change --axes";
    opened.into().then(why, |file| {
        Ok(VolumeFile {
            volume: reverse_axes(&file.volume)?,
            ..file
        })
    })
}

fn reverse_axes(volume: &Volume) -> Result<Volume<'static>> {
    let [nz, ny, nx] = volume.size().sides();
    let size = Size::new(nx, ny, nz)?;
    let mut bytes = Buffer::zeroed(volume.bytes().len())?;
    match volume.voxel_type().bytes() {
        1 => reverse::<1>(volume.bytes(), &mut bytes, size),
        2 => reverse::<2>(volume.bytes(), &mut bytes, size),
        4 => reverse::<4>(volume.bytes(), &mut bytes, size),
        _ => reverse::<8>(volume.bytes(), &mut bytes, size),
    }
    Ok(bricksurf_volume::from_bytes(
        size,
        volume.voxel_type(),
        bytes,
    )?)
}

/// Goes through a small tile, since strides of a power of two would evict each other from the
/// cache.
fn reverse<const N: usize>(from: &[u8], to: &mut [u8], size: Size) {
    const TILE: usize = 32;
    let [nx, ny, nz] = size.sides();
    let from = from.as_chunks::<N>().0;
    to.as_chunks_mut::<N>()
        .0
        .par_chunks_mut(TILE * nx * ny)
        .enumerate()
        .for_each(|(block, slices)| {
            let z = block * TILE;
            let depth = slices.len() / (nx * ny);
            let mut tile = [[[0; N]; TILE]; TILE];
            for (y, x) in (0..ny).flat_map(|y| (0..nx).step_by(TILE).map(move |x| (y, x))) {
                let width = TILE.min(nx - x);
                for (i, column) in tile[..width].iter_mut().enumerate() {
                    column[..depth].copy_from_slice(&from[z + nz * (y + ny * (x + i))..][..depth]);
                }
                for k in 0..depth {
                    slices[x + nx * (y + ny * k)..][..width]
                        .iter_mut()
                        .zip(&tile)
                        .for_each(|(voxel, column)| *voxel = column[k]);
                }
            }
        });
}
