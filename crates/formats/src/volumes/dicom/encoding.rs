//! How the frames of a series are stored.

use super::frame::Frame;
use super::header::Header;
use crate::error::{Result, bail, ensure};
use crate::source::DEFLATE_RATIO;
use bricksurf_volume::VoxelType;
use dicom_dictionary_std::tags;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Encoding {
    pub columns: usize,
    pub rows: usize,
    pub voxel_type: VoxelType,
    /// Bits for each pixel in the file. Single bits become bytes.
    pub allocated: usize,
}

impl Encoding {
    pub fn shared_by(frames: &[Frame]) -> Result<Encoding> {
        let first = Encoding::of(frames[0].file)?;
        for same_file in frames.chunk_by(|a, b| std::ptr::eq(a.file, b.file)) {
            let file = same_file[0].file;
            ensure!(
                Encoding::of(file)? == first,
                "{} and {} differ in size or pixel type",
                frames[0].file.entry.name,
                file.entry.name
            );
        }
        Ok(first)
    }

    /// Reads how a file's pixels are encoded. It also checks that the file can hold its frames,
    /// before any memory is taken for them.
    pub fn of(file: &Header) -> Result<Encoding> {
        use VoxelType::*;
        let short = |tag| file.short(&file.top, tag);
        let (Some(columns @ 1..), Some(rows @ 1..), Some(allocated), Some(pixels)) = (
            short(tags::COLUMNS),
            short(tags::ROWS),
            short(tags::BITS_ALLOCATED),
            file.pixels,
        ) else {
            bail!("it does not give the size of its image");
        };
        ensure!(
            short(tags::SAMPLES_PER_PIXEL).unwrap_or(1) == 1,
            "it is a colour image; only grey images and masks are supported"
        );
        let voxel_type = match (
            pixels.tag == tags::PIXEL_DATA,
            allocated,
            short(tags::PIXEL_REPRESENTATION) == Some(1),
        ) {
            (true, 1, _) | (true, 8, false) => U8,
            (true, 8, true) => I8,
            (true, 16, false) => U16,
            (true, 16, true) => I16,
            (true, 32, false) => U32,
            (true, 32, true) => I32,
            (true, 64, false) => U64,
            (true, 64, true) => I64,
            (false, 32, _) => F32,
            (false, 64, _) => F64,
            _ => bail!("pixels of {allocated} bits are not supported"),
        };
        let frames = file.frame_count()? as u64;
        let (needed, most) = match pixels.len {
            Some(len) => {
                let held = file.entry.len.saturating_mul(if file.is_deflated() {
                    DEFLATE_RATIO
                } else {
                    1
                });
                (
                    ((columns * rows * allocated) as u64)
                        .saturating_mul(frames)
                        .div_ceil(8),
                    held.min(len.into()),
                )
            }
            None => (frames.saturating_mul(8), file.entry.len),
        };
        ensure!(
            needed <= most,
            "the file is truncated: its header promises {columns}×{rows}×{frames} pixels, more than it holds"
        );
        Ok(Encoding {
            columns,
            rows,
            voxel_type,
            allocated,
        })
    }

    pub fn frame_bytes(self) -> usize {
        self.columns * self.rows * self.voxel_type.bytes()
    }

    pub fn is_bits(self) -> bool {
        self.allocated == 1
    }
}

/// Frames of single bits follow one another with no padding, lowest bit first.
pub(super) fn unpack_bits(bits: &[u8], first: usize, out: &mut [u8]) {
    (first..)
        .zip(out)
        .for_each(|(i, voxel)| *voxel = bits[i / 8] >> (i % 8) & 1);
}
