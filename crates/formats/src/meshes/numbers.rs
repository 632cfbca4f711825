//! The numbers in the body of a mesh file, as text or binary.

use crate::error::{Result, cause, number};
use bricksurf_volume::{Voxel, VoxelType, with_voxel_type};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coding {
    Text,
    LittleEndian,
    BigEndian,
}

pub(super) struct Numbers<'a> {
    pub rest: &'a [u8],
    pub coding: Coding,
    line_end: u8,
}

impl<'a> Numbers<'a> {
    /// A file that starts as text. Its lines end in CR alone if the first does.
    pub fn new(bytes: &'a [u8]) -> Numbers<'a> {
        let first = bytes.iter().position(|byte| b"\r\n".contains(byte));
        let is_cr =
            first.is_some_and(|end| bytes[end] == b'\r' && bytes.get(end + 1) != Some(&b'\n'));
        Numbers {
            rest: bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes),
            coding: Coding::Text,
            line_end: if is_cr { b'\r' } else { b'\n' },
        }
    }

    /// The next run of bytes that are not white space; empty at the end.
    pub fn word(&mut self) -> &'a [u8] {
        let text = self.rest.trim_ascii_start();
        let word;
        (word, self.rest) = text.split_at(
            text.iter()
                .position(u8::is_ascii_whitespace)
                .unwrap_or(text.len()),
        );
        word
    }

    /// The rest of the line, without its end.
    pub fn line(&mut self) -> Option<String> {
        let end = self.rest.iter().position(|&byte| byte == self.line_end)?;
        Some(
            String::from_utf8_lossy(self.rest.split_off(..=end)?)
                .trim()
                .to_owned(),
        )
    }

    #[inline]
    pub fn next(&mut self, kind: VoxelType) -> Result<f64> {
        let truncated = || cause!("the file is truncated: it ends before its data does");
        if self.coding == Coding::Text {
            let word = self.word();
            return if word.is_empty() {
                Err(truncated())
            } else {
                number(&String::from_utf8_lossy(word), "number")
            };
        }
        Ok(with_voxel_type!(kind, T => {
            let (&bytes, rest) = self.rest.split_first_chunk().ok_or_else(truncated)?;
            self.rest = rest;
            if self.coding == Coding::BigEndian { T::from_be_bytes(bytes) } else { T::from_le_bytes(bytes) }.to_f64()
        }))
    }

    /// A vertex's index, or a count.
    #[inline]
    pub fn index(&mut self, kind: VoxelType) -> Result<u32> {
        let value = self.next(kind)?;
        (f64::from(value as u32) == value)
            .then_some(value as u32)
            .ok_or_else(|| cause!("{value} is no valid index or count"))
    }
}
