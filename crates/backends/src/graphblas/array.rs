//! Arrays that move in and out of the library without a copy.
#![allow(unsafe_code)]

use super::sys;
use crate::BackendError;
use bytemuck::Pod;
use std::ops::{Deref, DerefMut};
use std::ptr::null_mut;

/// An array from the C allocator, which the library may take over. Its first `len` values are set.
pub(super) struct Array<T> {
    pointer: *mut T,
    len: usize,
}

impl<T: Pod> Array<T> {
    pub const NONE: Self = Array {
        pointer: null_mut(),
        len: 0,
    };

    pub fn zeroed(len: usize) -> Result<Self, BackendError> {
        // SAFETY: `calloc` takes any sizes.
        let pointer = unsafe { sys::calloc(len.max(1), size_of::<T>()) }.cast::<T>();
        if pointer.is_null() {
            return Err(BackendError::TooLarge("GraphBLAS ran out of memory".into()));
        }
        Ok(Array { pointer, len })
    }

    pub fn copied(values: &[T]) -> Result<Self, BackendError> {
        let mut array = Array::zeroed(values.len())?;
        array.copy_from_slice(values);
        Ok(array)
    }

    /// The place through which a pack call takes the array, and an unpack call gives one.
    pub fn slot<P>(&mut self) -> *mut *mut P {
        (&raw mut self.pointer).cast()
    }

    /// # Safety
    /// An unpack call must have given this array at least `len` values.
    pub unsafe fn set_len(&mut self, len: usize) {
        self.len = len;
    }

    pub fn bytes(&self) -> u64 {
        (self.len.max(1) * size_of::<T>()) as u64
    }
}

impl Array<u64> {
    pub fn widened(narrow: &[u32]) -> Result<Self, BackendError> {
        let mut wide = Array::zeroed(narrow.len())?;
        wide.iter_mut()
            .zip(narrow)
            .for_each(|(wide, &narrow)| *wide = narrow.into());
        Ok(wide)
    }
}

impl<T> Deref for Array<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        if self.pointer.is_null() {
            &[]
        } else {
            // SAFETY: a pointer that is not null owns `len` values that are set.
            unsafe { std::slice::from_raw_parts(self.pointer, self.len) }
        }
    }
}

impl<T> DerefMut for Array<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        if self.pointer.is_null() {
            &mut []
        } else {
            // SAFETY: as in `deref`.
            unsafe { std::slice::from_raw_parts_mut(self.pointer, self.len) }
        }
    }
}

impl<T> Drop for Array<T> {
    fn drop(&mut self) {
        // SAFETY: the pointer is from the C allocator, or null because a pack call took the array.
        unsafe { sys::free(self.pointer.cast()) }
    }
}

// SAFETY: an array owns its memory.
unsafe impl<T: Send> Send for Array<T> {}
