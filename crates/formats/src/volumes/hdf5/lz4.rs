//! HDF5's filter 32004, LZ4, for reading. Imaris can save with it.
#![allow(unsafe_code)]

use hdf5_sys::h5::{H5allocate_memory, H5free_memory};
use hdf5_sys::h5z::{H5Z_CLASS_T_VERS, H5Z_FLAG_REVERSE, H5Z_class2_t, H5Zregister};
use std::ffi::{c_uint, c_void};

/// LZ4 cannot expand a byte to more than this.
const MOST_RATIO: usize = 255;

/// A chunk starts with its length and that of a block. Each block follows its stored length, and
/// is kept as it is if that is its own. All lengths are big-endian.
fn decode(coded: &[u8]) -> Option<Vec<u8>> {
    let (len, rest) = coded.split_first_chunk()?;
    let (block_len, mut rest) = rest.split_first_chunk()?;
    let len = usize::try_from(u64::from_be_bytes(*len)).ok()?;
    let block_len = u32::from_be_bytes(*block_len) as usize;
    if block_len == 0 || len / MOST_RATIO > coded.len() {
        return None;
    }
    bricksurf_machine::ensure_memory(2 * len as u64).ok()?;
    let mut plain = vec![0; len];
    for block in plain.chunks_mut(block_len) {
        let (stored_len, body) = rest.split_first_chunk()?;
        let (stored, after) = body.split_at_checked(u32::from_be_bytes(*stored_len) as usize)?;
        if stored.len() == block.len() {
            block.copy_from_slice(stored);
        } else if lz4_flex::block::decompress_into(stored, block).ok()? != block.len() {
            return None;
        }
        rest = after;
    }
    Some(plain)
}

/// Replaces the library's buffer with the decoded chunk. Returns its length, or 0 for a failure.
unsafe extern "C" fn filter(
    flags: c_uint,
    _: usize,
    _: *const c_uint,
    len: usize,
    capacity: *mut usize,
    buffer: *mut *mut c_void,
) -> usize {
    if flags & H5Z_FLAG_REVERSE == 0 {
        return 0;
    }
    // SAFETY: the library passes a buffer of `len` bytes from its own allocator, which the filter
    // may replace with another from there. The new one has room for all of `plain`.
    unsafe {
        let Some(plain) = decode(std::slice::from_raw_parts((*buffer).cast(), len)) else {
            return 0;
        };
        let decoded = H5allocate_memory(plain.len(), 0);
        if decoded.is_null() {
            return 0;
        }
        decoded
            .cast::<u8>()
            .copy_from_nonoverlapping(plain.as_ptr(), plain.len());
        H5free_memory(buffer.replace(decoded));
        *capacity = plain.len();
        plain.len()
    }
}

/// Makes the filter known to the library. If that fails, a file that needs it is refused.
pub(super) fn register() {
    let class = H5Z_class2_t {
        version: H5Z_CLASS_T_VERS as _,
        id: 32004,
        encoder_present: 0,
        decoder_present: 1,
        name: c"lz4".as_ptr(),
        can_apply: None,
        set_local: None,
        filter: Some(filter),
    };
    // SAFETY: the library copies the record, whose name and function are static. `sync` holds the
    // lock that all calls to the library take.
    hdf5::sync::sync(|| unsafe { H5Zregister((&raw const class).cast()) });
}
