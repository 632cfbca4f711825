//! The list of a TIFF file's pages, and the entries of each.

use crate::endian;
use crate::error::{Result, ensure};
use crate::source::Source;
use std::collections::HashSet;

const NEW_SUBFILE_TYPE: u16 = 254;
const MOST_PAGES: usize = 1 << 22;
const LONGEST_VALUE: u64 = 1 << 26;

/// Bytes to show in place of the file's.
#[derive(Clone)]
pub(super) struct Patch {
    pub place: u64,
    pub bytes: Vec<u8>,
}

#[derive(Clone)]
pub(super) struct Tiff {
    pub source: Source,
    pub big_endian: bool,
    /// The bytes of an offset: 8 in BigTIFF.
    word: u64,
}

pub(super) struct Entry {
    tag: u16,
    /// The bytes of one value.
    width: u64,
    pub count: u64,
    /// The place in the file of the entry's values.
    pub place: u64,
}

pub(super) struct Page<'t> {
    tiff: &'t Tiff,
    entries: Vec<Entry>,
    next: u64,
}

pub(crate) fn recognises(head: &[u8]) -> bool {
    matches!(
        head,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]
    )
}

impl Tiff {
    pub fn open(source: Source) -> Result<Tiff> {
        let head = source.peek(4)?;
        Ok(Tiff {
            big_endian: head[0] == b'M',
            word: if head.contains(&43) { 8 } else { 4 },
            source,
        })
    }

    pub fn bytes_at(&self, place: u64, count: u64) -> Result<Vec<u8>> {
        let bytes = self.source.after(place).peek(count)?;
        ensure!(
            bytes.len() as u64 == count,
            "the file is truncated: it ends within its list of pages"
        );
        Ok(bytes)
    }

    fn number(&self, bytes: &[u8]) -> u64 {
        endian::unsigned(bytes, self.big_endian)
    }

    fn patch(&self, place: u64, width: u64, value: u64) -> Patch {
        let mut bytes = value.to_le_bytes()[..width as usize].to_vec();
        if self.big_endian {
            bytes.reverse();
        }
        Patch { place, bytes }
    }

    /// Makes the page at a place the file's first.
    pub fn starting_at(&self, place: u64) -> Patch {
        self.patch(self.word, self.word, place)
    }

    /// Parses the bytes of a directory entry that lies at `start` in the file.
    fn entry(&self, start: u64, bytes: &[u8]) -> Entry {
        let word = self.word as usize;
        let width: u64 = match self.number(&bytes[2..4]) {
            3 | 8 => 2,
            4 | 9 | 11 | 13 => 4,
            5 | 10 | 12 | 16..=18 => 8,
            _ => 1,
        };
        let count = self.number(&bytes[4..][..word]);
        let is_inline = width.saturating_mul(count) <= self.word;
        Entry {
            tag: self.number(&bytes[..2]) as u16,
            width,
            count,
            place: if is_inline {
                start + 4 + self.word
            } else {
                self.number(&bytes[4 + word..])
            },
        }
    }

    pub fn page(&self, place: u64) -> Result<Page<'_>> {
        let word = self.word as usize;
        let count_len = if word == 8 { 8 } else { 2 };
        let entry_len = 4 + 2 * word;
        let count = self.number(&self.bytes_at(place, count_len)?);
        ensure!(count < 1 << 12, "its list of pages is damaged");
        let mut bytes = self.bytes_at(place + count_len, count * entry_len as u64 + self.word)?;
        let next = self.number(&bytes.split_off(bytes.len() - word));
        let starts = (place + count_len..).step_by(entry_len);
        Ok(Page {
            tiff: self,
            entries: starts
                .zip(bytes.chunks(entry_len))
                .map(|(start, bytes)| self.entry(start, bytes))
                .collect(),
            next,
        })
    }

    /// The place of each page, and whether it is only a thumbnail.
    pub fn pages(&self) -> Result<Vec<(u64, bool)>> {
        let mut pages = Vec::new();
        let mut seen = HashSet::new();
        let mut place = self.number(&self.bytes_at(self.word, self.word)?);
        while place > 0 {
            ensure!(
                seen.insert(place) && seen.len() <= MOST_PAGES,
                "its list of pages is damaged"
            );
            let page = self.page(place)?;
            pages.push((
                place,
                page.number(NEW_SUBFILE_TYPE)
                    .is_some_and(|kind| kind & 1 == 1),
            ));
            place = page.next;
        }
        Ok(pages)
    }
}

impl Page<'_> {
    pub fn entry(&self, tag: u16) -> Option<&Entry> {
        self.entries
            .iter()
            .find(|entry| entry.tag == tag && entry.count > 0)
    }

    /// The first value of an entry of whole numbers.
    pub fn number(&self, tag: u16) -> Option<u64> {
        let entry = self.entry(tag)?;
        Some(
            self.tiff
                .number(&self.tiff.bytes_at(entry.place, entry.width).ok()?),
        )
    }

    /// The value of a fraction, if it is above zero.
    pub fn fraction(&self, tag: u16) -> Option<f64> {
        let bytes = self
            .tiff
            .bytes_at(self.entry(tag).filter(|entry| entry.width == 8)?.place, 8)
            .ok()?;
        let [above, below] = [&bytes[..4], &bytes[4..]].map(|part| self.tiff.number(part) as f64);
        Some(above / below).filter(|value| value.is_normal())
    }

    pub fn bytes(&self, tag: u16) -> Result<Option<Vec<u8>>> {
        let Some(entry) = self.entry(tag) else {
            return Ok(None);
        };
        let len = entry.width.saturating_mul(entry.count);
        ensure!(len <= LONGEST_VALUE, "its tag {tag} is longer than 64 MiB");
        self.tiff.bytes_at(entry.place, len).map(Some)
    }

    /// Gives an entry another first value.
    pub fn patch(&self, tag: u16, value: u64) -> Option<Patch> {
        let entry = self.entry(tag)?;
        Some(self.tiff.patch(entry.place, entry.width, value))
    }
}
