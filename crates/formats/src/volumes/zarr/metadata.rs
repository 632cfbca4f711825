//! What the metadata of an array says, in version 2 or 3.

use super::codecs::Codec;
use super::shards::Shards;
use super::store::Store;
use crate::error::{Result, bail, cause, ensure, excerpt};
use crate::volumes::npy::parse_type;
use bricksurf_volume::{VoxelType, with_voxel_type};
use serde_json::Value;

pub(super) struct Metadata {
    pub shape: Vec<usize>,
    pub chunk: Vec<usize>,
    pub voxel_type: VoxelType,
    /// Whether the type stands for floats of 16 bits.
    pub is_half: bool,
    pub big_endian: bool,
    /// The value of absent chunks, in this machine's byte order.
    pub fill: Vec<u8>,
    /// The axes within a chunk, slowest first.
    pub order: Vec<usize>,
    /// The codecs, in the order in which they were applied.
    pub codecs: Vec<Codec>,
    /// The text before the indices in a chunk's name. The separator goes between them.
    pub prefix: &'static str,
    pub separator: String,
    pub shards: Option<Shards>,
}

pub(super) fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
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

/// A value of `width` bytes in this machine's order, from its bits in hexadecimal.
fn of_bits(digits: &str, width: usize) -> Option<Vec<u8>> {
    let bytes = u64::from_str_radix(digits, 16).ok()?.to_ne_bytes();
    let first = if cfg!(target_endian = "big") {
        8 - width
    } else {
        0
    };
    Some(bytes[first..first + width].to_vec())
}

/// The name of an extension of version 3, which may be given by that name alone.
fn name_of(extension: &Value) -> Option<&str> {
    extension["name"].as_str().or(extension.as_str())
}

impl Metadata {
    pub fn read(store: &Store) -> Result<Metadata> {
        let older = store.metadata(".zarray")?;
        let newer = store.metadata("zarr.json")?;
        let described = if newer.is_object() { &newer } else { &older };
        let shape = sizes(&described["shape"], "shape")?;
        let (voxel_type, big_endian) = match newer["data_type"].as_str() {
            Some(name) => (
                name.replace("bool", "uint8")
                    .replace("float16", "uint16")
                    .parse()
                    .map_err(|_| {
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
        let is_half = newer["data_type"] == "float16"
            || older["dtype"]
                .as_str()
                .is_some_and(|name| name.ends_with("f2"));
        let fill = match fill.parse() {
            Ok(value) if is_half => half::f16::from_f64(value).to_bits().to_string(),
            _ => fill,
        };
        let fill = match fill.strip_prefix("0x") {
            Some(digits) => of_bits(digits, voxel_type.bytes()),
            None => {
                with_voxel_type!(voxel_type, T => fill.parse::<T>().ok().or(fill.parse::<f64>().ok().map(|value| value as T)).map(|value| value.to_ne_bytes().to_vec()))
            }
        };
        let mut array = Metadata {
            is_half,
            chunk: Vec::new(),
            voxel_type,
            big_endian,
            fill: fill.ok_or_else(|| cause!("its fill value is no number"))?,
            order: (0..shape.len()).collect(),
            shape,
            codecs: Vec::new(),
            prefix: "",
            separator: ".".into(),
            shards: None,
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
            .map(|codec| Codec::named(codec["id"].as_str().unwrap_or(""), codec))
            .collect::<Result<_>>()?;
        Ok(())
    }

    fn describe_newer(&mut self, described: &Value) -> Result<()> {
        self.chunk = sizes(
            &described["chunk_grid"]["configuration"]["chunk_shape"],
            "chunk shape",
        )?;
        ensure!(
            items(&described["storage_transformers"]).is_empty(),
            "its storage transformers are not read"
        );
        let keys = &described["chunk_key_encoding"];
        self.prefix = match name_of(keys).unwrap_or("default") {
            "default" => "c",
            "v2" => "",
            other => bail!("its chunk_key_encoding `{}` is not read", excerpt(other)),
        };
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
            let index_codecs = items(&shard["index_codecs"]);
            let shards = self.shards.insert(Shards::default());
            shards.chunks = chunks;
            shards.index_first = shard["index_location"] == "start";
            shards.has_checksum = index_codecs
                .iter()
                .any(|codec| codec["name"] == "crc32c" || codec == "crc32c");
            shards.index_big_endian = index_codecs
                .iter()
                .any(|codec| codec["configuration"]["endian"] == "big");
            self.chunk = inner;
            codecs = items(&shard["codecs"]);
        }
        for codec in codecs {
            match name_of(codec).unwrap_or("") {
                "bytes" => self.big_endian = codec["configuration"]["endian"] == "big",
                "transpose" => {
                    self.order = sizes(&codec["configuration"]["order"], "order")?
                        .iter()
                        .map(|&i| self.order.get(i).copied().unwrap_or(usize::MAX))
                        .collect()
                }
                name => self.codecs.push(Codec::named(
                    name.trim_start_matches("numcodecs."),
                    &codec["configuration"],
                )?),
            }
        }
        Ok(())
    }
}
