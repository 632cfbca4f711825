//! One Zarr array: its metadata, and its chunks copied into a volume.

use super::{codecs::Codec, items, metadata};
use crate::error::{Result, bail, cause, ensure, excerpt};
use crate::source::Source;
use crate::volumes::payload::swap_bytes;
use crate::volumes::{Costs, ReadOptions, Slices, npy::parse_type};
use bricksurf_volume::{Size, VoxelType, with_voxel_type};
use rayon::prelude::*;
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

pub(super) struct Array {
    folder: PathBuf,
    pub shape: Vec<usize>,
    chunk: Vec<usize>,
    voxel_type: VoxelType,
    big_endian: bool,
    /// The value of absent chunks, in this machine's byte order.
    fill: Vec<u8>,
    /// The axes within a chunk, slowest first.
    order: Vec<usize>,
    /// In the order in which they were applied.
    codecs: Vec<Codec>,
    /// What comes before a file's indices, and between them.
    prefix: &'static str,
    separator: String,
    shard: Option<Shard>,
}

/// A file of several chunks, with an index of where each lies.
struct Shard {
    chunks: Vec<usize>,
    index_first: bool,
    checksum_bytes: u64,
}

fn sizes(value: &Value, what: &str) -> Result<Vec<usize>> {
    let sizes: Option<Vec<_>> = items(value)
        .iter()
        .map(|size| {
            size.as_u64()
                .filter(|&size| size < 1 << 31)
                .map(|size| size as usize)
        })
        .collect();
    sizes
        .filter(|sizes| !sizes.is_empty())
        .ok_or_else(|| cause!("its metadata has no valid {what}"))
}

impl Array {
    pub fn open(folder: &Path) -> Result<Array> {
        let older = metadata(folder, ".zarray")?;
        let newer = metadata(folder, "zarr.json")?;
        let described = if newer.is_object() { &newer } else { &older };
        let shape = sizes(&described["shape"], "shape")?;
        let (voxel_type, big_endian) = match newer["data_type"].as_str() {
            Some(name) => (
                name.replace("bool", "uint8").parse().map_err(|_| {
                    cause!(
                        "its type `{}` is no boolean, integer or float",
                        excerpt(name)
                    )
                })?,
                false,
            ),
            None => parse_type(older["dtype"].as_str().unwrap_or(""))?,
        };
        let fill = match &described["fill_value"] {
            Value::Null => "0".into(),
            value => value
                .to_string()
                .replace('"', "")
                .replace("true", "1")
                .replace("false", "0"),
        };
        let fill = with_voxel_type!(voxel_type, T => fill.parse::<T>().ok().or(fill.parse::<f64>().ok().map(|value| value as T)).map(|value| value.to_ne_bytes().to_vec()));
        let mut array = Array {
            folder: folder.to_owned(),
            chunk: Vec::new(),
            voxel_type,
            big_endian,
            fill: fill.ok_or_else(|| cause!("its fill value is no number"))?,
            order: (0..shape.len()).collect(),
            shape,
            codecs: Vec::new(),
            prefix: "",
            separator: ".".into(),
            shard: None,
        };
        if newer.is_object() {
            array.describe_newer(&newer)
        } else {
            array.describe_older(&older)
        }?;
        let mut sorted = array.order.clone();
        sorted.sort_unstable();
        let bytes = array.chunk.iter().fold(voxel_type.bytes(), |bytes, &side| {
            bytes.saturating_mul(side)
        });
        ensure!(
            array.chunk.len() == array.shape.len() && sorted.into_iter().eq(0..array.shape.len()),
            "its chunks do not have the array's axes"
        );
        ensure!(
            (1..1 << 31).contains(&bytes) && ["/", "."].contains(&&array.separator[..]),
            "its chunks are empty, above 2 GiB or oddly named"
        );
        bricksurf_machine::ensure_memory(2 * bytes as u64 * rayon::current_num_threads() as u64)
            .map_err(|error| cause!("reading its chunks {error}"))?;
        Ok(array)
    }

    fn describe_older(&mut self, described: &Value) -> Result<()> {
        self.chunk = sizes(&described["chunks"], "chunk shape")?;
        self.separator = described["dimension_separator"]
            .as_str()
            .unwrap_or(".")
            .into();
        if described["order"] == "F" {
            self.order.reverse();
        }
        let codecs = items(&described["filters"])
            .iter()
            .chain([&described["compressor"]])
            .filter(|codec| !codec.is_null());
        self.codecs = codecs
            .map(|codec| Codec::named(codec["id"].as_str().unwrap_or("")))
            .collect::<Result<_>>()?;
        Ok(())
    }

    fn describe_newer(&mut self, described: &Value) -> Result<()> {
        self.chunk = sizes(
            &described["chunk_grid"]["configuration"]["chunk_shape"],
            "chunk shape",
        )?;
        let keys = &described["chunk_key_encoding"];
        self.prefix = if keys["name"] == "v2" { "" } else { "c" };
        self.separator = keys["configuration"]["separator"]
            .as_str()
            .unwrap_or(if self.prefix.is_empty() { "." } else { "/" })
            .into();
        let mut codecs = items(&described["codecs"]);
        if let [only] = codecs
            && only["name"] == "sharding_indexed"
        {
            let shard = &only["configuration"];
            let inner = sizes(&shard["chunk_shape"], "inner chunk shape")?;
            let divides = inner.len() == self.chunk.len()
                && self
                    .chunk
                    .iter()
                    .zip(&inner)
                    .all(|(&outer, &inner)| outer > 0 && outer.is_multiple_of(inner));
            ensure!(divides, "its chunks do not divide its shards");
            let chunks: Vec<_> = self
                .chunk
                .iter()
                .zip(&inner)
                .map(|(outer, inner)| outer / inner)
                .collect();
            ensure!(
                chunks
                    .iter()
                    .fold(1usize, |count, &side| count.saturating_mul(side))
                    < 1 << 31,
                "its shards hold too many chunks"
            );
            let checksum_bytes = 4 * items(&shard["index_codecs"])
                .iter()
                .filter(|codec| codec["name"] == "crc32c")
                .count() as u64;
            self.shard = Some(Shard {
                chunks,
                index_first: shard["index_location"] == "start",
                checksum_bytes,
            });
            self.chunk = inner;
            codecs = items(&shard["codecs"]);
        }
        for codec in codecs {
            match codec["name"].as_str().or(codec.as_str()).unwrap_or("") {
                "bytes" => self.big_endian = codec["configuration"]["endian"] == "big",
                "transpose" => {
                    self.order = sizes(&codec["configuration"]["order"], "order")?
                        .iter()
                        .map(|&i| self.order.get(i).copied().unwrap_or(usize::MAX))
                        .collect()
                }
                name => self
                    .codecs
                    .push(Codec::named(name.trim_start_matches("numcodecs."))?),
            }
        }
        Ok(())
    }

    /// A chunk's values in this machine's byte order; `None` if it is absent.
    fn chunk_at(&self, place: &[usize]) -> Result<Option<Vec<u8>>> {
        let in_shard = |axis: usize| self.shard.as_ref().map_or(1, |shard| shard.chunks[axis]);
        let indices = place
            .iter()
            .enumerate()
            .map(|(axis, index)| (index / in_shard(axis)).to_string());
        let name = Some(self.prefix.to_owned())
            .filter(|prefix| !prefix.is_empty())
            .into_iter()
            .chain(indices)
            .collect::<Vec<_>>()
            .join(&self.separator);
        if !self.folder.join(&name).try_exists()? {
            return Ok(None);
        }
        let read = || {
            let source = Source::open(&self.folder.join(&name))?;
            let mut span = [0, u64::MAX];
            if let Some(Shard {
                chunks,
                index_first,
                checksum_bytes,
            }) = &self.shard
            {
                let entry = place
                    .iter()
                    .zip(chunks)
                    .fold(0, |entry, (index, side)| entry * side + index % side);
                let count = chunks.iter().product::<usize>();
                let Some(end) = source.len().checked_sub(16 * count as u64 + checksum_bytes) else {
                    bail!("the shard is truncated")
                };
                let pair = source
                    .after(if *index_first { 0 } else { end } + 16 * entry as u64)
                    .peek(16)?;
                span = [0, 1].map(|i| u64::from_le_bytes(pair.as_chunks().0[i]));
                if span == [u64::MAX; 2] {
                    return Ok(None);
                }
            }
            let len = self.chunk.iter().product::<usize>() * self.voxel_type.bytes();
            let mut bytes = self
                .codecs
                .iter()
                .rev()
                .try_fold(source.after(span[0]).peek(span[1])?, |bytes, codec| {
                    codec.decode(bytes, len)
                })?;
            ensure!(
                bytes.len() == len,
                "it holds {} bytes in place of {len}",
                bytes.len()
            );
            if self.big_endian != cfg!(target_endian = "big") {
                swap_bytes(&mut bytes, self.voxel_type.bytes());
            }
            Ok(Some(bytes))
        };
        read().map_err(|cause: crate::error::Cause| cause.within(format_args!("chunk {name}")))
    }

    /// The volume over the array's axes `places` for x, y and z. `--frame` counts through the
    /// others.
    pub fn slices(self, places: [Option<usize>; 3], options: &ReadOptions) -> Result<Slices> {
        let rank = self.shape.len();
        let width = self.voxel_type.bytes();
        let others: Vec<_> = (0..rank)
            .rev()
            .filter(|axis| !places.contains(&Some(*axis)))
            .collect();
        let mut frame = options.frame_of(others.iter().fold(1usize, |count, &axis| {
            count.saturating_mul(self.shape[axis])
        }))?;
        let mut strides = vec![0; rank];
        self.order.iter().rev().fold(width, |stride, &axis| {
            std::mem::replace(&mut strides[axis], stride) + stride * self.chunk[axis]
        });
        let mut fixed = vec![0; rank];
        let mut start = 0;
        for axis in others {
            let index = frame % self.shape[axis];
            fixed[axis] = index / self.chunk[axis];
            start += index % self.chunk[axis] * strides[axis];
            frame /= self.shape[axis];
        }
        let along = |values: &[usize], absent: usize| {
            places.map(|axis| axis.map_or(absent, |axis| values[axis]))
        };
        let sides @ [nx, ny, nz] = along(&self.shape, 1);
        let chunk = along(&self.chunk, 1);
        let [step_x, step_y, step_z] = along(&strides, 0);
        let size = Size::new(nx, ny, nz)?;
        let counts = [0, 1].map(|i| sides[i].div_ceil(chunk[i]));
        let costs = Costs {
            grain: chunk[2],
            each_thread: 3 * (self.chunk.iter().product::<usize>() * width) as u64,
            ..Costs::default()
        };
        Ok(Slices::new(
            size,
            self.voxel_type,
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
                            match values
                                .as_ref()
                                .map(|values| &values[start + k * step_z + j * step_y..])
                            {
                                Some(from) if step_x == width => {
                                    row.copy_from_slice(&from[..row.len()])
                                }
                                Some(from) => {
                                    row.chunks_mut(width).enumerate().for_each(|(x, voxel)| {
                                        voxel.copy_from_slice(&from[x * step_x..][..width])
                                    })
                                }
                                None if self.fill.iter().all(|&byte| byte == self.fill[0]) => {
                                    row.fill(self.fill[0])
                                }
                                None => row
                                    .chunks_mut(width)
                                    .for_each(|voxel| voxel.copy_from_slice(&self.fill)),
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
