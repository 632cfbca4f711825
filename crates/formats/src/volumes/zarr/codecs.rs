//! The compressions and checksums of Zarr chunks.

use crate::error::{Result, bail, cause, ensure, excerpt};
use serde_json::Value;
use std::io::Read;

#[derive(Clone, Copy)]
pub(super) enum Checksum {
    Adler32,
    Crc32,
    Crc32c,
    Fletcher32,
}

impl Checksum {
    fn matches(self, body: &[u8], stored: u32) -> bool {
        match self {
            Checksum::Adler32 => adler2::adler32_slice(body) == stored,
            Checksum::Crc32c => crc32c::crc32c(body) == stored,
            Checksum::Crc32 => {
                let mut crc = flate2::Crc::new();
                crc.update(body);
                crc.sum() == stored
            }
            // HDF5's variant: big-endian words, in which 65,535 and 0 are the same sum.
            Checksum::Fletcher32 => {
                let sums = body.chunks(2).fold([0u32; 2], |[low, high], pair| {
                    let word = u16::from_be_bytes([pair[0], *pair.get(1).unwrap_or(&0)]);
                    let low = (low + u32::from(word)) % 0xffff;
                    [low, (high + low) % 0xffff]
                });
                sums == [stored & 0xffff, stored >> 16].map(|half| half % 0xffff)
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Codec {
    Blosc,
    Bzip2,
    Checked { sum: Checksum, at_start: bool },
    Gzip,
    Zlib,
    Zstd,
}

impl Codec {
    pub fn named(name: &str, settings: &Value) -> Result<Codec> {
        let checked = |sum, usual: &str| Codec::Checked {
            sum,
            at_start: settings["location"].as_str().unwrap_or(usual) == "start",
        };
        Ok(match name {
            "blosc" => Codec::Blosc,
            "bz2" => Codec::Bzip2,
            "adler32" => checked(Checksum::Adler32, "start"),
            "crc32" => checked(Checksum::Crc32, "start"),
            "crc32c" => checked(Checksum::Crc32c, "end"),
            "fletcher32" => checked(Checksum::Fletcher32, "end"),
            "gzip" => Codec::Gzip,
            "zlib" => Codec::Zlib,
            "zstd" => Codec::Zstd,
            _ => bail!(
                "its codec `{}` is not supported; blosc, zstd, gzip, zlib and bz2 are",
                excerpt(name)
            ),
        })
    }

    /// Undoes the codec, but never yields much more than the chunk's `len` bytes.
    pub fn decode(self, coded: Vec<u8>, len: usize) -> Result<Vec<u8>> {
        let most = len + len / 8 + 1024;
        let stream: Box<dyn Read> = match self {
            Codec::Blosc => return blosc(&coded, most),
            Codec::Checked { sum, at_start } => {
                let parts = match at_start {
                    true => coded
                        .split_first_chunk()
                        .map(|(stored, body)| (body, stored)),
                    false => coded.split_last_chunk(),
                };
                let (body, stored) = parts.ok_or_else(|| cause!("it is truncated"))?;
                ensure!(
                    sum.matches(body, u32::from_le_bytes(*stored)),
                    "its checksum is wrong"
                );
                return Ok(body.to_vec());
            }
            Codec::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(&coded[..])),
            Codec::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(&coded[..])),
            Codec::Zlib => Box::new(flate2::bufread::ZlibDecoder::new(&coded[..])),
            Codec::Zstd => Box::new(zstd::Decoder::with_buffer(&coded[..])?),
        };
        let mut plain = Vec::with_capacity(most);
        stream.take(most as u64).read_to_end(&mut plain)?;
        Ok(plain)
    }
}

#[allow(unsafe_code)]
fn blosc(coded: &[u8], most: usize) -> Result<Vec<u8>> {
    let mut len = 0;
    // SAFETY: the call reads no more than the length that it is given, and writes one size.
    let valid =
        unsafe { blosc_src::blosc_cbuffer_validate(coded.as_ptr().cast(), coded.len(), &mut len) }
            == 0;
    ensure!(
        valid && len <= most,
        "its Blosc header is damaged, or the chunk is truncated"
    );
    let mut plain = vec![0u8; len];
    // SAFETY: the buffer passed Blosc's own test for being safe to decompress, and `plain` has
    // `len` bytes.
    let written = unsafe {
        blosc_src::blosc_decompress_ctx(coded.as_ptr().cast(), plain.as_mut_ptr().cast(), len, 1)
    };
    ensure!(
        usize::try_from(written) == Ok(len),
        "its Blosc data is damaged, or compressed with Snappy"
    );
    Ok(plain)
}
