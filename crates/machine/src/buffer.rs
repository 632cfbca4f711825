//! Large arrays on huge pages.
#![allow(unsafe_code)]

use crate::memory::{OutOfMemory, ensure_memory};
use crate::system::is_memory_limited;
use bytemuck::Pod;
use memmap2::{MmapMut, MmapOptions};
use std::fmt;
use std::ops::{Deref, DerefMut};

const HUGE_PAGE: usize = 2 << 20;

/// An array of plain values: a `Vec`, or pages taken straight from the system.
///
/// Filling fresh memory costs mostly page faults, and a huge page takes one fault instead of 512.
pub struct Buffer<T>(Storage<T>);

enum Storage<T> {
    Heap(Vec<T>),
    Pages {
        map: MmapMut,
        start: usize,
        len: usize,
    },
}

impl<T: Pod> Buffer<T> {
    /// `len` zeros, meant to be filled whole. The start is aligned to a page.
    pub fn zeroed(len: usize) -> Result<Self, OutOfMemory> {
        let bytes = len.saturating_mul(size_of::<T>());
        ensure_memory(bytes as u64)?;
        Self::map(len, bytes >= HUGE_PAGE / 2).ok_or(OutOfMemory::of(bytes as u64))
    }

    /// Addresses for `len` zeros, of which only those written cost memory: fill it from the front,
    /// then [`truncate`](Self::truncate). `None` where addresses are not free to take.
    pub fn reserved(len: usize, huge_pages: bool) -> Option<Self> {
        (cfg!(unix) && !is_memory_limited()).then(|| Self::map(len, huge_pages))?
    }

    fn map(len: usize, huge_pages: bool) -> Option<Self> {
        let bytes = len.checked_mul(size_of::<T>())?.max(1);
        let room = if huge_pages {
            bytes.checked_add(2 * HUGE_PAGE)?
        } else {
            bytes
        };
        let map = MmapOptions::new()
            .len(room)
            .no_reserve_swap()
            .map_anon()
            .ok()?;
        let start = if huge_pages {
            map.as_ptr().align_offset(HUGE_PAGE)
        } else {
            0
        };
        #[cfg(target_os = "linux")]
        if huge_pages {
            // Only a hint: a kernel without huge pages refuses it, and small pages do as well.
            let _ = map.advise(memmap2::Advice::HugePage);
        }
        let is_aligned = map
            .get(start..start + bytes)?
            .as_ptr()
            .cast::<T>()
            .is_aligned();
        is_aligned.then(|| Buffer(Storage::Pages { map, start, len }))
    }

    /// Keeps the first `keep` values and returns the addresses of the rest to the system.
    pub fn truncate(&mut self, keep: usize) {
        match &mut self.0 {
            Storage::Heap(values) => values.truncate(keep),
            #[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
            Storage::Pages { map, start, len } => {
                *len = keep.min(*len);
                #[cfg(target_os = "linux")]
                {
                    // Cutting inside a huge page would split it, which is slow.
                    let end = *start + (*len * size_of::<T>()).max(1).next_multiple_of(HUGE_PAGE);
                    if end < map.len() {
                        // SAFETY: the map is anonymous, so no file can be shorter than it, and it
                        // shrinks in place to a length that covers every value kept. On failure it
                        // is unchanged.
                        let _ = unsafe { map.remap(end, memmap2::RemapOptions::new()) };
                    }
                }
            }
        }
    }
}

impl<T> From<Vec<T>> for Buffer<T> {
    fn from(values: Vec<T>) -> Self {
        Buffer(Storage::Heap(values))
    }
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match &self.0 {
            Storage::Heap(values) => values,
            // SAFETY: `map` has checked that `len` values fit from `start` on and are aligned,
            // `truncate` keeps that so, and any bytes are a `T`. Checking again would cost every index.
            Storage::Pages { map, start, len } => unsafe {
                std::slice::from_raw_parts(map.as_ptr().add(*start).cast(), *len)
            },
        }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match &mut self.0 {
            Storage::Heap(values) => values,
            // SAFETY: as for `deref`.
            Storage::Pages { map, start, len } => unsafe {
                std::slice::from_raw_parts_mut(map.as_mut_ptr().add(*start).cast(), *len)
            },
        }
    }
}

impl<T: Pod> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        let is_large = size_of_val(&**self) >= HUGE_PAGE;
        match is_large.then(|| Self::map(self.len(), true)).flatten() {
            Some(mut copy) => {
                copy.copy_from_slice(self);
                copy
            }
            None => self.to_vec().into(),
        }
    }
}

impl<T: Pod + PartialEq> PartialEq for Buffer<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: Pod> fmt::Debug for Buffer<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "[{} values]", self.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_truncated_reservation_equals_a_truncated_vec() {
        for (huge_pages, keep) in [(true, 0), (true, 300_001), (false, 5), (false, 300_001)] {
            let Some(mut buffer) = Buffer::<[u32; 3]>::reserved(1 << 26, huge_pages) else {
                return eprintln!("skipped: the address space is limited");
            };
            let plain: Vec<[u32; 3]> = (0..keep as u32).map(|i| [i, 1, 2]).collect();
            buffer[..keep].copy_from_slice(&plain);
            buffer.truncate(keep);
            assert_eq!(*buffer, plain);
        }
    }

    #[test]
    fn an_absurd_length_is_an_error() {
        assert!(Buffer::<u64>::zeroed(usize::MAX / 4).is_err());
        assert!(Buffer::<u64>::zeroed(0).unwrap().is_empty());
    }
}
