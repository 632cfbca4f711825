//! The chunks of one Zarr array, copied into a volume.

use super::metadata::Metadata;
use super::store::Store;
use crate::error::{Cause, Result, ensure};
use crate::volumes::axes::Axes;
use crate::volumes::payload::swap_bytes;
use crate::volumes::{Costs, ReadOptions, Slices};
use bricksurf_volume::Size;
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

pub(super) struct Array {
    store: Store,
    pub described: Metadata,
}

/// Fills a row with voxels of `width` bytes that lie `step` bytes apart in a chunk.
fn copy_row(row: &mut [u8], from: &[u8], step: usize, width: usize) {
    if step == width {
        return row.copy_from_slice(&from[..row.len()]);
    }
    for (x, voxel) in row.chunks_mut(width).enumerate() {
        voxel.copy_from_slice(&from[x * step..][..width]);
    }
}

/// Fills a row with the bytes of one voxel.
fn fill_row(row: &mut [u8], voxel: &[u8]) {
    if voxel.iter().all(|&byte| byte == voxel[0]) {
        return row.fill(voxel[0]);
    }
    for own in row.chunks_mut(voxel.len()) {
        own.copy_from_slice(voxel);
    }
}

impl Array {
    pub fn open(store: &Store) -> Result<Array> {
        Ok(Array {
            store: store.clone(),
            described: Metadata::read(store)?,
        })
    }

    /// Reads and decodes the chunk at `place`, which lies in the file `name`.
    fn decoded(&self, name: &str, place: &[usize]) -> Result<Option<Vec<u8>>> {
        let coded = match &self.described.shards {
            Some(shards) => shards.chunk(&self.store, name, place)?,
            None => self
                .store
                .file(name)?
                .map(|file| file.peek(u64::MAX))
                .transpose()?,
        };
        let Some(mut bytes) = coded else {
            return Ok(None);
        };
        let voxel_type = self.described.voxel_type;
        let len = self.described.chunk.iter().product::<usize>() * voxel_type.bytes();
        for codec in self.described.codecs.iter().rev() {
            bytes = codec.decode(bytes, len)?;
        }
        ensure!(
            bytes.len() == len,
            "it holds {} bytes in place of {len}",
            bytes.len()
        );
        if self.described.big_endian != cfg!(target_endian = "big") {
            swap_bytes(&mut bytes, voxel_type.bytes());
        }
        Ok(Some(bytes))
    }

    /// A chunk's values in this machine's byte order; `None` if it is absent.
    fn chunk_at(&self, place: &[usize]) -> Result<Option<Vec<u8>>> {
        let Metadata { shards, prefix, .. } = &self.described;
        let in_shard = |axis: usize| shards.as_ref().map_or(1, |shards| shards.chunks[axis]);
        let indices = place
            .iter()
            .enumerate()
            .map(|(axis, index)| (index / in_shard(axis)).to_string());
        let prefix = (!prefix.is_empty()).then(|| prefix.to_string());
        let name = prefix
            .into_iter()
            .chain(indices)
            .collect::<Vec<_>>()
            .join(&self.described.separator);
        self.decoded(&name, place)
            .map_err(|cause: Cause| cause.within(format_args!("chunk {name}")))
    }

    pub fn slices(self, axes: &Axes, options: &ReadOptions) -> Result<Slices> {
        let is_half = self.described.is_half;
        let slices = self.stored_slices(axes, options)?;
        Ok(if is_half { slices.of_halves() } else { slices })
    }

    fn stored_slices(self, axes: &Axes, options: &ReadOptions) -> Result<Slices> {
        let places = axes.places;
        let described = &self.described;
        let width = described.voxel_type.bytes();
        let mut strides = vec![0; axes.shape.len()];
        described.order.iter().rev().fold(width, |stride, &axis| {
            std::mem::replace(&mut strides[axis], stride) + stride * described.chunk[axis]
        });
        let mut fixed = axes.frame(options)?;
        let mut start = 0;
        for (axis, index) in fixed.iter_mut().enumerate() {
            start += *index % described.chunk[axis] * strides[axis];
            *index /= described.chunk[axis];
        }
        let fill = described.fill.clone();
        let along = |values: &[usize], absent: usize| {
            places.map(|axis| axis.map_or(absent, |axis| values[axis]))
        };
        let sides @ [nx, ny, nz] = along(&axes.shape, 1);
        let chunk = along(&described.chunk, 1);
        let [step_x, step_y, step_z] = along(&strides, 0);
        let size = Size::new(nx, ny, nz)?;
        let counts = [0, 1].map(|i| sides[i].div_ceil(chunk[i]));
        let costs = Costs {
            grain: chunk[2],
            each_thread: 3 * (described.chunk.iter().product::<usize>() * width) as u64,
            ..Costs::default()
        };
        Ok(Slices::new(
            size,
            described.voxel_type,
            costs,
            move |first, bytes, _| {
                let end = first + bytes.len() / (nx * ny * width);
                let layer = counts[0] * counts[1];
                let chunks = first / chunk[2] * layer..end.div_ceil(chunk[2]) * layer;
                ensure!(chunks.len() <= 1 << 22, "it has more than 2²² chunks");
                let slices: Vec<_> = bytes.chunks_mut(nx * ny * width).map(Mutex::new).collect();
                let copy = |i: usize| -> Result<()> {
                    let index = [
                        i % counts[0],
                        i / counts[0] % counts[1],
                        i / counts[0] / counts[1],
                    ];
                    let mut place = fixed.clone();
                    places.iter().zip(index).for_each(|(axis, index)| {
                        axis.iter().for_each(|&axis| place[axis] = index)
                    });
                    let values = self.chunk_at(&place)?;
                    let [xs, ys, zs] = [0, 1, 2]
                        .map(|i| index[i] * chunk[i]..sides[i].min((index[i] + 1) * chunk[i]));
                    for (k, z) in zs.enumerate().filter(|(_, z)| (first..end).contains(z)) {
                        let mut slice = slices[z - first]
                            .lock()
                            .unwrap_or_else(PoisonError::into_inner);
                        for (j, y) in ys.clone().enumerate() {
                            let row = &mut slice[(y * nx + xs.start) * width..][..xs.len() * width];
                            match &values {
                                Some(values) => copy_row(
                                    row,
                                    &values[start + k * step_z + j * step_y..],
                                    step_x,
                                    width,
                                ),
                                None => fill_row(row, &fill),
                            }
                        }
                    }
                    Ok(())
                };
                chunks
                    .into_par_iter()
                    .map(copy)
                    .find_first(Result::is_err)
                    .unwrap_or(Ok(()))
            },
        ))
    }
}
