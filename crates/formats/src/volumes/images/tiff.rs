//! TIFF and BigTIFF pages, through the tiff crate.
//!
//! That crate reaches a page only by walking from the first, refuses palettes, and inverts
//! white-is-zero images. So the chain of pages is walked here once, and each page is shown to it as
//! a file that starts with that page and calls it plain grey. Pages then decode in parallel, to
//! their stored numbers.

use super::calibration::Calibration;
use super::{Slice, unpack};
use crate::error::{Result, bail, cause, ensure};
use crate::source::Source;
use crate::volumes::payload::swap_bytes;
use bricksurf_machine::ensure_memory;
use bricksurf_volume::VoxelType;
use std::collections::HashSet;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use tiff::decoder::{Decoder, Limits, ifd::Value};
use tiff::tags::{SampleFormat, Tag};

pub(crate) fn recognises(head: &[u8]) -> bool {
    matches!(
        head,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]
    )
}

/// Bytes to show in place of the file's, and where.
type Patch = (u64, Vec<u8>);

struct Patched(Source, Vec<Patch>);

impl Read for Patched {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let start = self.0.stream_position()?;
        let count = self.0.read(out)?;
        for (place, &byte) in self
            .1
            .iter()
            .flat_map(|(first, bytes)| (*first..).zip(bytes))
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

pub(super) struct Tiff {
    source: Source,
    big_endian: bool,
    pages: Vec<Vec<Patch>>,
}

impl Tiff {
    pub fn open(source: Source) -> Result<Tiff> {
        let head = source.peek(4)?;
        let big_endian = head[0] == b'M';
        let word = if head.contains(&43) { 8 } else { 4 };
        let bytes_at = |place: u64, count: u64| -> Result<Vec<u8>> {
            let bytes = source.after(place).peek(count)?;
            ensure!(
                bytes.len() as u64 == count,
                "the file is truncated: it ends within its list of pages"
            );
            Ok(bytes)
        };
        let value = |bytes: &[u8]| {
            let push = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
            if big_endian {
                bytes.iter().fold(0, push)
            } else {
                bytes.iter().rfold(0, push)
            }
        };
        let count_len = if word == 8 { 8 } else { 2 };
        let entry_len = 4 + 2 * word;
        let mut pages = Vec::new();
        let mut seen = HashSet::new();
        let mut link = bytes_at(word as u64, word as u64)?;
        while let place @ 1.. = value(&link) {
            let count = value(&bytes_at(place, count_len)?);
            ensure!(
                seen.insert(place) && seen.len() <= 1 << 22 && count < 1 << 12,
                "its list of pages is damaged"
            );
            let mut entries = bytes_at(place + count_len, count * entry_len as u64 + word as u64)?;
            let mut patches = vec![(
                word as u64,
                std::mem::replace(&mut link, entries.split_off(entries.len() - word)),
            )];
            let mut is_thumbnail = false;
            for (start, entry) in (place + count_len..)
                .step_by(entry_len)
                .zip(entries.chunks(entry_len))
            {
                let content = &entry[4 + word..][..if value(&entry[2..4]) == 3 { 2 } else { 4 }];
                match (value(&entry[..2]), value(content)) {
                    (254, kind) => is_thumbnail = kind & 1 == 1,
                    (262, 0 | 3) => patches.push((
                        start
                            + 4
                            + word as u64
                            + if big_endian {
                                content.len() as u64 - 1
                            } else {
                                0
                            },
                        vec![1],
                    )),
                    _ => {}
                }
            }
            pages.extend((!is_thumbnail).then_some(patches));
        }
        ensure!(!pages.is_empty(), "it holds no image");
        Ok(Tiff {
            source,
            big_endian,
            pages,
        })
    }

    pub fn len(&self) -> usize {
        self.pages.len()
    }

    fn decoder(&self, page: usize) -> Result<Decoder<BufReader<Patched>>> {
        let mut limits = Limits::default();
        // A page's own size is checked before it is read.
        limits.intermediate_buffer_size = self.source.len() as usize;
        limits.ifd_value_size = 1 << 24;
        Ok(Decoder::new(BufReader::new(Patched(
            self.source.clone(),
            self.pages[page].clone(),
        )))?
        .with_limits(limits))
    }

    pub fn page(&self, page: usize) -> Result<Slice> {
        let mut decoder = self.decoder(page)?;
        let size = <[u32; 2]>::from(decoder.dimensions()?).map(|side| side as usize);
        let colour = decoder.colortype()?;
        let layout = decoder.image_buffer_layout()?;
        let bits = usize::from(colour.bit_depth());
        let channels = usize::from(colour.num_samples());
        ensure!(
            matches!(
                colour,
                tiff::ColorType::Gray(_)
                    | tiff::ColorType::GrayA(_)
                    | tiff::ColorType::RGB(_)
                    | tiff::ColorType::RGBA(_)
            ),
            "its colours, {colour:?}, are neither grey nor RGB"
        );
        let kind = match layout.sample_format {
            SampleFormat::Int => "int",
            SampleFormat::IEEEFP => "float",
            _ => "uint",
        };
        let Ok(voxel_type) = format!(
            "{kind}{}",
            if [1, 2, 4].contains(&bits) && channels == 1 {
                8
            } else {
                bits
            }
        )
        .parse::<VoxelType>() else {
            bail!("{channels} channels of {kind}{bits} are not supported");
        };
        let ratio = if decoder
            .find_tag_unsigned::<u16>(Tag::Compression)?
            .unwrap_or(1)
            == 1
        {
            1
        } else {
            1 << 15
        };
        ensure!(
            layout.complete_len as u64 / ratio <= self.source.len(),
            "the file is truncated: its header promises {}×{} pixels, more than it holds",
            size[0],
            size[1]
        );
        ensure_memory(layout.complete_len as u64 * (2 + 8 / bits as u64))
            .map_err(|error| cause!("an image of {}×{} {error}", size[0], size[1]))?;
        let mut bytes = vec![0; layout.complete_len];
        decoder.read_image_bytes(&mut bytes)?;
        if bits < 8 {
            bytes = unpack(&bytes, size[0], bits);
        } else if layout.planes > 1 {
            let planes = bytes.chunks(layout.len).collect::<Vec<_>>();
            let width = voxel_type.bytes();
            bytes = (0..layout.len / width)
                .flat_map(|pixel| {
                    planes
                        .iter()
                        .flat_map(move |plane| plane.iter().skip(pixel * width).take(width))
                })
                .copied()
                .collect();
        }
        Slice::new(size, voxel_type, channels, bytes)
    }

    /// ImageJ writes a stack above 4 GB with only its first page listed, and the rest straight
    /// after it. This gives a way to read those pages, if the file is such.
    pub fn contiguous(
        &self,
        images: usize,
    ) -> Result<Option<impl Fn(usize) -> Result<Slice> + Send + Sync + use<>>> {
        if self.len() > 1 || images == 1 {
            return Ok(None);
        }
        let first = self.page(0)?;
        let mut decoder = self.decoder(0)?;
        let start = decoder
            .get_tag_u64_vec(Tag::StripOffsets)?
            .first()
            .copied()
            .unwrap_or(0);
        let data = self.source.after(start);
        let len = first.bytes.len() as u64;
        let swapped = self.big_endian != cfg!(target_endian = "big");
        let is_plain = decoder
            .find_tag_unsigned::<u16>(Tag::Compression)?
            .unwrap_or(1)
            == 1
            && matches!(decoder.colortype()?, tiff::ColorType::Gray(8..));
        Ok(
            (is_plain && len.saturating_mul(images as u64) <= data.remaining()).then_some(
                move |page: usize| {
                    let mut bytes = data.after(page as u64 * len).peek(len)?;
                    if swapped {
                        swap_bytes(&mut bytes, first.voxel_type.bytes());
                    }
                    Slice::new(first.size, first.voxel_type, 1, bytes)
                },
            ),
        )
    }

    pub fn calibration(&self) -> Result<Calibration> {
        let mut decoder = self.decoder(0)?;
        let description = decoder
            .get_tag_ascii_string(Tag::ImageDescription)
            .unwrap_or_default();
        let resolution =
            [Tag::XResolution, Tag::YResolution].map(|tag| match decoder.find_tag(tag) {
                Ok(Some(Value::Rational(pixels @ 1.., units @ 1..))) => {
                    Some(f64::from(pixels) / f64::from(units))
                }
                _ => None,
            });
        Calibration::new(
            &description,
            resolution,
            decoder.find_tag_unsigned(Tag::ResolutionUnit)?.unwrap_or(2),
            self.len(),
        )
    }
}
