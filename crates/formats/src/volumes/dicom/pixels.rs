//! From a file's pixel data to voxels.

use super::codecs;
use super::encoding::{Encoding, unpack_bits};
use super::header::Header;
use crate::error::{Result, bail, cause, ensure};
use crate::source::skip;
use crate::volumes::payload::swap_bytes;
use bricksurf_volume::VoxelType;
use dicom_dictionary_std::tags;
use rayon::prelude::*;
use std::io::{self, Read};

/// Decodes frames, given in ascending order, each into its slice in this machine's byte order.
pub(super) fn decode(
    header: &Header,
    encoding: Encoding,
    file: &mut dyn Read,
    mut frames: Vec<(usize, &mut [u8])>,
) -> Result<()> {
    let mut stream = header.pixel_stream(file)?;
    let is_in_swapped_pairs = header.is_big_endian()
        && encoding.allocated == 8
        && header.pixels.is_some_and(|pixels| pixels.in_words);
    match header.pixels.and_then(|pixels| pixels.len) {
        Some(len) if encoding.is_bits() => {
            let bits = read_up_to(&mut stream, len)?;
            frames
                .par_iter_mut()
                .for_each(|(index, out)| unpack_bits(&bits, *index * out.len(), out));
        }
        // Big-endian words hold their two pixels the other way round.
        Some(len) if is_in_swapped_pairs => {
            let mut bytes = read_up_to(&mut stream, len)?;
            swap_bytes(&mut bytes, 2);
            for (index, out) in &mut frames {
                out.copy_from_slice(&bytes[*index * out.len()..][..out.len()]);
            }
        }
        Some(_) => {
            let mut next = 0;
            for (index, out) in &mut frames {
                skip(&mut stream, ((*index - next) * out.len()) as u64)?;
                stream.read_exact(out)?;
                if header.is_big_endian() != cfg!(target_endian = "big") {
                    swap_bytes(out, encoding.voxel_type.bytes());
                }
                next = *index + 1;
            }
        }
        None => {
            let coded = coded_frames(&mut stream, header.frame_count()?)?;
            frames.par_iter_mut().try_for_each(|(index, out)| {
                codecs::decode(&header.syntax, encoding, &coded[*index], out)
            })?;
        }
    }
    // A zip entry's checksum is tested at its end.
    io::copy(&mut stream.take(1 << 16), &mut io::sink())?;
    let stored = header.short(&header.top, tags::BITS_STORED).unwrap_or(0);
    if (1..encoding.allocated).contains(&stored) {
        let high = header
            .short(&header.top, tags::HIGH_BIT)
            .filter(|high| (stored - 1..encoding.allocated).contains(high));
        let above = encoding.allocated - 1 - high.unwrap_or(stored - 1);
        let unused = encoding.allocated - stored;
        frames
            .iter_mut()
            .for_each(|(_, out)| keep_stored_bits(out, encoding.voxel_type, above, unused));
    }
    Ok(())
}

fn read_up_to(stream: &mut dyn Read, len: u32) -> Result<Vec<u8>> {
    bricksurf_machine::ensure_memory(2 * u64::from(len))
        .map_err(|error| cause!("its pixel data {error}"))?;
    let mut bytes = Vec::new();
    stream.take(len.into()).read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() == len as usize,
        "the file is truncated: it ends within its pixels"
    );
    Ok(bytes)
}

/// The other bits can hold an overlay, or anything. A signed value extends its own sign.
fn keep_stored_bits(bytes: &mut [u8], voxel_type: VoxelType, above: usize, unused: usize) {
    macro_rules! shift {
        ($($variant:ident $type:ty),*) => {
            match voxel_type {
                $(VoxelType::$variant => bytemuck::cast_slice_mut::<u8, $type>(bytes).iter_mut().for_each(|v| *v = *v << above >> unused),)*
                _ => {}
            }
        };
    }
    shift!(U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, U64 u64, I64 i64);
}

/// Joins the fragments of encapsulated pixel data into `count` frames.
fn coded_frames(stream: &mut dyn Read, count: usize) -> Result<Vec<Vec<u8>>> {
    let mut items = Vec::new();
    loop {
        let mut item = [0; 8];
        stream.read_exact(&mut item)?;
        match item {
            [0xfe, 0xff, 0x00, 0xe0, a, b, c, d] => {
                items.push(read_up_to(stream, u32::from_le_bytes([a, b, c, d]))?)
            }
            [0xfe, 0xff, 0xdd, 0xe0, ..] => break,
            _ => bail!("its compressed pixel data is damaged"),
        }
    }
    // The first item is a table of offsets, often empty; a frame's first marker tells as much.
    let one_each = items.len() == count + 1;
    let mut frames: Vec<Vec<u8>> = Vec::new();
    for fragment in items.into_iter().skip(1) {
        let starts = one_each
            || (count > 1
                && matches!(
                    fragment[..],
                    [0xff, 0xd8, 0xff, ..] | [0xff, 0x4f, 0xff, 0x51, ..]
                ));
        match frames.last_mut() {
            Some(frame) if !starts => frame.extend(fragment),
            _ => frames.push(fragment),
        }
    }
    ensure!(
        frames.len() == count,
        "it promises {count} frames and holds {}",
        frames.len()
    );
    Ok(frames)
}
