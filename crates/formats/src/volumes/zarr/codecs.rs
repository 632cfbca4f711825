//! The compressions of Zarr chunks.

use crate::error::{Result, bail, cause, ensure, excerpt};
use std::io::Read;

#[derive(Clone, Copy)]
pub(super) enum Codec {
    Blosc,
    Bzip2,
    Crc32c,
    Gzip,
    Zlib,
    Zstd,
}

impl Codec {
    pub fn named(name: &str) -> Result<Codec> {
        Ok(match name {
            "blosc" => Codec::Blosc,
            "bz2" => Codec::Bzip2,
            "crc32c" => Codec::Crc32c,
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
    pub fn decode(self, mut coded: Vec<u8>, len: usize) -> Result<Vec<u8>> {
        let most = len + len / 8 + 1024;
        let stream: Box<dyn Read> = match self {
            Codec::Blosc => return blosc(&coded, most),
            Codec::Crc32c => {
                let (body, sum) = coded
                    .split_last_chunk()
                    .ok_or_else(|| cause!("it is truncated"))?;
                ensure!(
                    crc32c::crc32c(body) == u32::from_le_bytes(*sum),
                    "its checksum is wrong"
                );
                coded.truncate(body.len());
                return Ok(coded);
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
