//! PNG, JPEG and BMP.

use super::slice::{Slice, unpack};
use crate::error::{Result, bail, cause, ensure};
use crate::source::DEFLATE_RATIO;
use crate::volumes::payload::swap_bytes;
use crate::volumes::{ReadOptions, unapplied};
use bricksurf_machine::ensure_memory;
use bricksurf_volume::VoxelType;
use image::{ImageDecoder, codecs::bmp::BmpDecoder, metadata::Orientation};
use std::io::Cursor;

pub(super) fn recognises(head: &[u8]) -> bool {
    matches!(
        head,
        [0x89, b'P', b'N', b'G', ..]
            | [0xff, 0xd8, 0xff, ..]
            | [b'B', b'M', _, _, _, _, 0, 0, 0, 0, ..]
    )
}

pub(super) fn decode(bytes: &[u8]) -> Result<Slice> {
    match bytes {
        [0x89, b'P', b'N', b'G', ..] => png(bytes),
        [0xff, 0xd8, ..] => jpeg(bytes),
        [b'B', b'M', ..] => bmp(bytes),
        _ => bail!("it is no PNG, TIFF, BMP or JPEG image"),
    }
}

/// Names a picture's Exif orientation and a PNG's pixel size, neither of which is applied.
pub(super) fn unapplied_metadata(file: &[u8], options: &ReadOptions) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    let orientation = match file {
        [0x89, b'P', b'N', b'G', ..] => {
            let reader = png::Decoder::new(Cursor::new(file)).read_info()?;
            let info = reader.info();
            let in_metres = info.pixel_dims.filter(|dims| dims.unit == png::Unit::Meter);
            let dpi = in_metres.map_or(0, |dims| (f64::from(dims.xppu) * 0.0254).round() as u32);
            // Programs that know no spacing write a screen's resolution.
            if options.spacing.is_none() && ![0, 72, 96].contains(&dpi) {
                warnings.push(unapplied::spacing(format!("resolution of {dpi} dpi")));
            }
            info.exif_metadata
                .as_deref()
                .and_then(Orientation::from_exif_chunk)
        }
        [0xff, 0xd8, ..] => {
            let mut decoder = jpeg_decoder::Decoder::new(file);
            decoder.read_info()?;
            decoder.exif_data().and_then(Orientation::from_exif_chunk)
        }
        _ => None,
    };
    if orientation.is_some_and(|orientation| orientation != Orientation::NoTransforms) {
        warnings.push(unapplied::position("Exif orientation"));
    }
    Ok(warnings)
}

/// Refuses a size that the file cannot hold, or the memory.
fn admit(file: &[u8], [x, y]: [usize; 2], bits: usize) -> Result<()> {
    let pixels = x as u64 * y as u64;
    let held = pixels.saturating_mul(bits as u64) / 8 <= 2 * DEFLATE_RATIO * file.len() as u64;
    ensure!(
        held,
        "the file is truncated: its header promises {x}×{y} pixels, more than it holds"
    );
    ensure_memory(pixels * 3 * bits.div_ceil(8) as u64)
        .map_err(|error| cause!("an image of {x}×{y} {error}"))
}

fn png(file: &[u8]) -> Result<Slice> {
    let mut reader = png::Decoder::new(Cursor::new(file)).read_info()?;
    let info = reader.info();
    let size = [info.width as usize, info.height as usize];
    let bits = info.bit_depth as usize;
    let channels = info.color_type.samples();
    let palette = info
        .palette
        .as_ref()
        .filter(|_| info.color_type == png::ColorType::Indexed)
        .map(|palette| palette.as_chunks().0.to_vec());
    admit(file, size, bits * channels)?;
    let mut bytes = vec![
        0;
        reader
            .output_buffer_size()
            .ok_or_else(|| cause!("its image is too large"))?
    ];
    reader.next_frame(&mut bytes)?;
    if bits < 8 {
        let scale = if palette.is_some() {
            1
        } else {
            255 / ((1 << bits) - 1)
        };
        bytes = unpack(&bytes, size[0], bits)
            .into_iter()
            .map(|value| value * scale)
            .collect();
    } else if cfg!(target_endian = "little") {
        swap_bytes(&mut bytes, bits / 8);
    }
    Ok(Slice {
        palette,
        ..Slice::new(
            size,
            if bits == 16 {
                VoxelType::U16
            } else {
                VoxelType::U8
            },
            channels,
            bytes,
        )?
    })
}

fn jpeg(file: &[u8]) -> Result<Slice> {
    use jpeg_decoder::PixelFormat::{CMYK32, L8, L16, RGB24};
    let mut decoder = jpeg_decoder::Decoder::new(file);
    decoder.read_info()?;
    let info = decoder
        .info()
        .ok_or_else(|| cause!("its JPEG header has no size"))?;
    let (voxel_type, channels) = match info.pixel_format {
        L8 => (VoxelType::U8, 1),
        L16 => (VoxelType::U16, 1),
        RGB24 => (VoxelType::U8, 3),
        CMYK32 => bail!("CMYK images are not supported"),
    };
    let size = [info.width.into(), info.height.into()];
    admit(file, size, 8 * channels)?;
    Slice::new(size, voxel_type, channels, decoder.decode()?)
}

fn bmp(file: &[u8]) -> Result<Slice> {
    let mut decoder = BmpDecoder::new(Cursor::new(file))?;
    // The decoder gives indices only for plain rows of 8 bits; anything else comes as colours.
    let has_plain_bytes = matches!(file.get(28..34), Some([8, 0, 0, 0, 0, 0]));
    let palette = decoder
        .get_palette()
        .filter(|_| has_plain_bytes)
        .map(<[_]>::to_vec);
    decoder.set_indexed_color(palette.is_some());
    let size = <[u32; 2]>::from(decoder.dimensions()).map(|side| side as usize);
    let channels = decoder.color_type().channel_count().into();
    admit(file, size, 8 * channels)?;
    let mut bytes = vec![0; decoder.total_bytes() as usize];
    decoder.read_image(&mut bytes)?;
    Ok(Slice {
        palette,
        ..Slice::new(size, VoxelType::U8, channels, bytes)?
    })
}
