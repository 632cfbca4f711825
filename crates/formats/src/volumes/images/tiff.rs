//! The pixels of a TIFF page, through the tiff crate.
//!
//! That crate reaches a page only by walking from the first, refuses palettes, inverts
//! white-is-zero images and drops extra channels. So each page is shown to it as a file that starts
//! with that page and calls it plain grey. Pages then decode in parallel, to their stored numbers.

use super::directory::{Page, Patch, Tiff};
use super::slice::{Slice, unpack};
use crate::error::{Result, bail, cause, ensure};
use crate::source::Source;
use crate::volumes::payload::swap_bytes;
use bricksurf_machine::ensure_memory;
use bricksurf_volume::VoxelType;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use tiff::decoder::{Decoder, Limits};
use tiff::tags::Tag;

const LZW: u64 = 5;

struct Patched(Source, Vec<Patch>);

impl Read for Patched {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let start = self.0.stream_position()?;
        let count = self.0.read(out)?;
        for (place, &byte) in self
            .1
            .iter()
            .flat_map(|patch| (patch.place..).zip(&patch.bytes))
        {
            if let Some(slot) = place
                .checked_sub(start)
                .and_then(|i| out[..count].get_mut(i as usize))
            {
                *slot = byte;
            }
        }
        Ok(count)
    }
}

impl Seek for Patched {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

/// How a page's pixels are stored.
#[derive(Clone, Copy)]
pub(super) struct Pixels {
    pub size: [usize; 2],
    pub channels: usize,
    /// Whether each channel is a plane of its own.
    pub is_planar: bool,
    /// Whether the channels are a colour or a grey with alpha, and no measurements.
    pub is_colour: bool,
    /// Floats of 16 bits are decoded as integers.
    pub is_half: bool,
    voxel_type: VoxelType,
    bits: usize,
    compression: u64,
    tile: Option<[usize; 2]>,
}

impl Pixels {
    pub fn of(page: &Page) -> Result<Pixels> {
        let number = |tag: Tag| page.number(tag.to_u16());
        let side = |tag| {
            number(tag)
                .filter(|side| (1..=1 << 20).contains(side))
                .map(|side| side as usize)
        };
        let size = side(Tag::ImageWidth).zip(side(Tag::ImageLength));
        let size =
            size.ok_or_else(|| cause!("its image has no size, or one that passes the limits"))?;
        let channels = number(Tag::SamplesPerPixel).unwrap_or(1).min(1 << 16) as usize;
        let bits = number(Tag::BitsPerSample).unwrap_or(1) as usize;
        let kind = match number(Tag::SampleFormat) {
            Some(2) => "int",
            Some(3) => "float",
            Some(5 | 6) => "complex",
            _ => "uint",
        };
        let name = format!("{kind}{bits}");
        let voxel_type = match &name[..] {
            "uint1" | "uint2" | "uint4" if channels == 1 => VoxelType::U8,
            "float16" => VoxelType::U16,
            _ => name.parse().map_err(|_| {
                cause!("{channels} channels of {name} are not read; save it with 8, 16 or 32 bits")
            })?,
        };
        let has_alpha = matches!(number(Tag::ExtraSamples), Some(1 | 2));
        let is_colour = match number(Tag::PhotometricInterpretation).unwrap_or(1) {
            0 | 1 | 3 | 4 => channels == 2 && has_alpha,
            2 => channels <= 4,
            _ => bail!("its colours are neither grey nor RGB; save it as one of those"),
        };
        Ok(Pixels {
            size: size.into(),
            channels,
            is_planar: channels > 1 && number(Tag::PlanarConfiguration) == Some(2),
            is_colour: is_colour && ["uint8", "uint16"].contains(&&name[..]),
            is_half: name == "float16",
            voxel_type,
            bits,
            compression: number(Tag::Compression).unwrap_or(1),
            tile: side(Tag::TileWidth)
                .zip(side(Tag::TileLength))
                .map(Into::into),
        })
    }

    fn planes(self) -> usize {
        if self.is_planar { self.channels } else { 1 }
    }

    /// The bytes that `width` pixels of a plane take.
    fn row_bytes(self, width: usize) -> usize {
        (width * self.bits * self.channels / self.planes()).div_ceil(8)
    }

    fn len(self, [width, height]: [usize; 2]) -> usize {
        self.row_bytes(width) * height * self.planes()
    }

    /// Refuses a size that the file cannot hold, or the memory.
    fn admit(self, size: [usize; 2], source: &Source) -> Result<()> {
        let len = self.len(size) as u64;
        let ratio = if self.compression == 1 { 1 } else { 1 << 15 };
        let [x, y] = size;
        ensure!(
            len / ratio <= source.len(),
            "the file is truncated: its header promises {x}×{y} pixels, more than it holds"
        );
        ensure_memory(len.saturating_mul(2 + 8 / self.bits as u64))
            .map_err(|error| cause!("an image of {x}×{y} {error}"))
    }

    /// The crate's LZW fails on some tiles if it is asked for them row by row, as it is for a part
    /// of a wider image, and it panics on planes whose last tiles are cut. So it is told of an image of whole tiles, and asked for each alone.
    fn read_tiles(
        self,
        decoder: &mut Decoder<impl Read + Seek>,
        tile: [usize; 2],
        out: &mut [u8],
    ) -> Result<()> {
        let [across, down] = [0, 1].map(|i| self.size[i].div_ceil(tile[i]));
        let row = self.row_bytes(self.size[0]);
        let tile_row = self.row_bytes(tile[0]);
        let mut bytes = vec![0; tile_row * tile[1]];
        for (plane, out) in out.chunks_mut(row * self.size[1]).enumerate() {
            for (y, band) in out.chunks_mut(row * tile[1]).enumerate() {
                for x in 0..across {
                    decoder
                        .read_chunk_bytes(((plane * down + y) * across + x) as u32, &mut bytes)?;
                    for (to, from) in band.chunks_mut(row).zip(bytes.chunks(tile_row)) {
                        let len = tile_row.min(row - x * tile_row);
                        to[x * tile_row..][..len].copy_from_slice(&from[..len]);
                    }
                }
            }
        }
        Ok(())
    }

    fn slice(self, mut bytes: Vec<u8>) -> Result<Slice> {
        if self.bits < 8 {
            bytes = unpack(&bytes, self.size[0], self.bits);
        } else if self.is_planar {
            let planes: Vec<_> = bytes.chunks(bytes.len() / self.channels).collect();
            let width = self.voxel_type.bytes();
            let pixel = |i: usize| {
                planes
                    .iter()
                    .flat_map(move |plane| &plane[i * width..][..width])
            };
            bytes = (0..self.size[0] * self.size[1])
                .flat_map(pixel)
                .copied()
                .collect();
        }
        Slice::new(self.size, self.voxel_type, self.channels, bytes)
    }
}

impl Tiff {
    /// The page at a place in the file.
    pub fn decode(&self, place: u64) -> Result<Slice> {
        let page = self.page(place)?;
        let pixels = Pixels::of(&page)?;
        let mut patches = vec![self.starting_at(place)];
        patches.extend(page.patch(Tag::PhotometricInterpretation.to_u16(), 1));
        let tile = pixels
            .tile
            .filter(|_| pixels.compression == LZW || pixels.is_planar);
        let size = [0, 1].map(|i| pixels.size[i].next_multiple_of(tile.map_or(1, |tile| tile[i])));
        pixels.admit(size, &self.source)?;
        if tile.is_some() {
            let sides = [Tag::ImageWidth, Tag::ImageLength].into_iter().zip(size);
            patches.extend(sides.filter_map(|(tag, side)| page.patch(tag.to_u16(), side as u64)));
        }
        let mut limits = Limits::default();
        limits.intermediate_buffer_size = self.source.len() as usize;
        limits.ifd_value_size = 1 << 24;
        let file = BufReader::new(Patched(self.source.clone(), patches));
        let mut decoder = Decoder::new(file)?.with_limits(limits);
        let mut bytes = vec![0; pixels.len(pixels.size)];
        match tile {
            Some(tile) => pixels.read_tiles(&mut decoder, tile, &mut bytes)?,
            None => decoder.read_image_bytes(&mut bytes)?,
        }
        pixels.slice(bytes)
    }

    /// ImageJ and MetaMorph may list only the first page, with the rest straight after it. This
    /// gives a way to read those pages, if the file holds `count` so.
    pub fn contiguous(
        &self,
        first: u64,
        count: usize,
    ) -> Result<Option<impl Fn(usize) -> Result<Slice> + Send + Sync + use<>>> {
        let page = self.page(first)?;
        let pixels = Pixels::of(&page)?;
        let Some(start) = page.number(Tag::StripOffsets.to_u16()) else {
            return Ok(None);
        };
        let data = self.source.after(start);
        let len = pixels.len(pixels.size) as u64;
        let is_swapped = self.big_endian != cfg!(target_endian = "big");
        let is_held =
            pixels.compression == 1 && len.saturating_mul(count as u64) <= data.remaining();
        Ok(is_held.then_some(move |page: usize| {
            let mut bytes = data.after(page as u64 * len).peek(len)?;
            if is_swapped {
                swap_bytes(&mut bytes, pixels.bits / 8);
            }
            pixels.slice(bytes)
        }))
    }
}
