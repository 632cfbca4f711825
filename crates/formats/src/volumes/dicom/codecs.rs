//! Compressed frames: RLE, Deflate, JPEG, JPEG-LS and JPEG 2000.

use super::encoding::{Encoding, unpack_bits};
use crate::error::{Cause, Result, bail, cause, ensure, excerpt};
use crate::volumes::payload::swap_bytes;
use dicom_dictionary_std::uids;
use flate2::bufread::DeflateDecoder;
use std::io::Read;

const DEFLATED_FRAMES: &str = "1.2.840.10008.1.2.8.1";
const REMEDY: &str = "decompress it first, as with `gdcmconv --raw`";

fn of_jpeg(error: jpeg_decoder::Error) -> Cause {
    use jpeg_decoder::{Error::Unsupported, UnsupportedFeature::SamplePrecision};
    match error {
        Unsupported(SamplePrecision(bits)) => cause!("{bits}-bit lossy JPEG is not read; {REMEDY}"),
        Unsupported(_) => cause!("{error}; {REMEDY}"),
        _ => error.into(),
    }
}

pub(super) fn decode(syntax: &str, encoding: Encoding, coded: &[u8], out: &mut [u8]) -> Result<()> {
    let width = encoding.voxel_type.bytes();
    let fits = |columns: usize, rows: usize| -> Result<()> {
        ensure!(
            (columns, rows) == (encoding.columns, encoding.rows),
            "its compressed frame is {columns}×{rows}, unlike its header"
        );
        Ok(())
    };
    match syntax {
        uids::RLE_LOSSLESS if encoding.is_bits() => {
            let mut bits = vec![0; out.len().div_ceil(8)];
            run_lengths(coded, 1, &mut bits)?;
            unpack_bits(&bits, 0, out);
        }
        DEFLATED_FRAMES if encoding.is_bits() => {
            let mut bits = vec![0; out.len().div_ceil(8)];
            DeflateDecoder::new(coded).read_exact(&mut bits)?;
            unpack_bits(&bits, 0, out);
        }
        DEFLATED_FRAMES => {
            DeflateDecoder::new(coded).read_exact(out)?;
            if cfg!(target_endian = "big") {
                swap_bytes(out, width);
            }
        }
        uids::RLE_LOSSLESS => run_lengths(coded, width, out)?,
        uids::JPEG_BASELINE8_BIT
        | uids::JPEG_EXTENDED12_BIT
        | uids::JPEG_LOSSLESS
        | uids::JPEG_LOSSLESS_SV1 => {
            let mut decoder = jpeg_decoder::Decoder::new(coded);
            decoder.read_info().map_err(of_jpeg)?;
            let info = decoder
                .info()
                .ok_or_else(|| cause!("its JPEG frame has no size"))?;
            fits(info.width.into(), info.height.into())?;
            match decoder.decode().map_err(of_jpeg)? {
                bytes if bytes.len() * width == out.len() => {
                    store(bytes.into_iter().map(i64::from), width, out)
                }
                bytes if bytes.len() * width == 2 * out.len() => store(
                    bytes
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&pair| u16::from_ne_bytes(pair).into()),
                    width,
                    out,
                ),
                _ => bail!("its JPEG frame is not grey"),
            }
        }
        uids::JPEGLS_LOSSLESS | uids::JPEGLS_NEAR_LOSSLESS => {
            let decoded = jpegls::decode(coded, encoding.columns as u32, encoding.rows as u32);
            let (values, columns, rows) = decoded
                .map_err(|error| cause!("its JPEG-LS frame cannot be read ({error}); {REMEDY}"))?;
            fits(columns as usize, rows as usize)?;
            store(values.into_iter().map(i64::from), width, out);
        }
        uids::JPEG2000_LOSSLESS
        | uids::JPEG2000
        | uids::HTJ2K_LOSSLESS
        | uids::HTJ2K_LOSSLESS_RPCL
        | uids::HTJ2K => {
            let damaged = |error| cause!("its JPEG 2000 frame is truncated or damaged ({error})");
            let image = jpeg2k::DumpImage::from_bytes(coded).map_err(damaged)?;
            ensure!(
                image.img.num_components() == 1,
                "its JPEG 2000 frame is not grey"
            );
            fits(image.img.width() as usize, image.img.height() as usize)?;
            image.decode().map_err(damaged)?;
            store(
                image.img.components()[0]
                    .data()
                    .iter()
                    .map(|&value| value.into()),
                width,
                out,
            );
        }
        _ => bail!(
            "its transfer syntax {} is not supported; {REMEDY}",
            excerpt(syntax)
        ),
    }
    Ok(())
}

fn store(values: impl Iterator<Item = i64>, width: usize, out: &mut [u8]) {
    match width {
        1 => out
            .iter_mut()
            .zip(values)
            .for_each(|(out, value)| *out = value as u8),
        2 => out
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(out, value)| *out = (value as u16).to_ne_bytes()),
        4 => out
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(out, value)| *out = (value as u32).to_ne_bytes()),
        _ => out
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(out, value)| *out = value.to_ne_bytes()),
    }
}

/// PackBits, in a segment for each byte of a pixel, the highest first.
fn run_lengths(coded: &[u8], width: usize, out: &mut [u8]) -> Result<()> {
    let damaged = || cause!("its RLE frame is truncated or damaged");
    let table: Vec<_> = coded
        .get(..64)
        .ok_or_else(damaged)?
        .as_chunks()
        .0
        .iter()
        .map(|&word| u32::from_le_bytes(word) as usize)
        .collect();
    ensure!(
        table[0] == width,
        "its RLE frame has {} segments for pixels of {width} bytes",
        table[0]
    );
    for segment in 0..width {
        let place = if cfg!(target_endian = "big") {
            segment
        } else {
            width - 1 - segment
        };
        let mut codes = coded.get(table[1 + segment]..).ok_or_else(damaged)?;
        let mut slots = out[place..].iter_mut().step_by(width);
        while slots.len() > 0 {
            let code = usize::from(*codes.split_off_first().ok_or_else(damaged)?);
            if code < 128 {
                codes
                    .split_off(..=code)
                    .ok_or_else(damaged)?
                    .iter()
                    .zip(&mut slots)
                    .for_each(|(&byte, slot)| *slot = byte);
            } else if code > 128 {
                let byte = *codes.split_off_first().ok_or_else(damaged)?;
                slots
                    .by_ref()
                    .take(257 - code)
                    .for_each(|slot| *slot = byte);
            }
        }
    }
    Ok(())
}
