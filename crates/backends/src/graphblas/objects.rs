//! Owned GraphBLAS objects over GF(2). Each is freed when dropped, and every status becomes a
//! `Result`.
//!
//! Arrays move in and out with the library's pack and unpack calls, which copy nothing.
#![allow(unsafe_code)]

use super::array::Array;
use super::library::{call, start};
use super::sys::{self, Handle};
use crate::BackendError;
use bytemuck::Pod;
use std::marker::PhantomData;
use std::ptr::null_mut;

/// The library's objects for GF(2) on one type.
pub(super) struct Algebra {
    kind: Handle,
    plus: Handle,
    semiring: Handle,
}

/// What a matrix or a vector holds: a boolean as a byte, or a bit for each of 64 chains.
pub(super) trait Element: Pod {
    /// The identity of the multiplication.
    const ONE: Self;

    fn algebra() -> Algebra;
}

impl Element for u8 {
    const ONE: u8 = 1;

    fn algebra() -> Algebra {
        // SAFETY: the library never changes these handles.
        unsafe {
            Algebra {
                kind: sys::GrB_BOOL,
                plus: sys::GrB_LXOR,
                semiring: sys::GrB_LXOR_LAND_SEMIRING_BOOL,
            }
        }
    }
}

impl Element for u64 {
    const ONE: u64 = u64::MAX;

    fn algebra() -> Algebra {
        // SAFETY: the library never changes these handles.
        unsafe {
            Algebra {
                kind: sys::GrB_UINT64,
                plus: sys::GrB_BXOR_UINT64,
                semiring: sys::GxB_BXOR_BAND_UINT64,
            }
        }
    }
}

/// The value array of an object whose entries are all one.
fn all_ones<E: Element>() -> Result<Array<E>, BackendError> {
    let mut value = Array::zeroed(1)?;
    value[0] = E::ONE;
    Ok(value)
}

/// The entries of an unpacked result, in any order.
pub(super) struct Entries {
    indices: Array<u64>,
    values: Array<u8>,
    /// Whether one value stands for all.
    iso: bool,
}

impl Entries {
    fn new() -> Entries {
        Entries {
            indices: Array::NONE,
            values: Array::NONE,
            iso: false,
        }
    }

    /// # Safety
    /// An unpack call must have given this many entries.
    unsafe fn set_len(&mut self, entries: u64) {
        // SAFETY: each entry has an index, and a value unless one stands for all.
        unsafe {
            self.indices.set_len(entries as usize);
            self.values
                .set_len(if self.iso { entries.min(1) } else { entries } as usize);
        }
    }

    pub fn len(&self) -> usize {
        self.indices.len()
    }

    pub fn range(&self, range: std::ops::Range<usize>) -> impl Iterator<Item = (usize, bool)> {
        let indices = &*self.indices;
        let values = &*self.values;
        let step = usize::from(!self.iso);
        range.map(move |i| (indices[i] as usize, values[i * step] != 0))
    }
}

/// A sparse matrix.
pub(super) struct Matrix<E = u8> {
    handle: Handle,
    columns: usize,
    element: PhantomData<E>,
}

// SAFETY: objects belong to no thread.
unsafe impl<E> Send for Matrix<E> {}
// SAFETY: the library lets threads share a materialised input, and `&self` uses it only as one.
unsafe impl<E> Sync for Matrix<E> {}

impl<E: Element> Matrix<E> {
    fn new(rows: usize, columns: usize) -> Result<Self, BackendError> {
        start()?;
        let mut matrix = Matrix {
            handle: null_mut(),
            columns,
            element: PhantomData,
        };
        // SAFETY: the library is started, and writes one handle.
        unsafe {
            call!(GrB_Matrix_new(
                &mut matrix.handle,
                E::algebra().kind,
                rows as u64,
                columns as u64
            ))
        }?;
        Ok(matrix)
    }

    /// A matrix that is one at the entries of a valid CSR or CSC pattern with sorted indices.
    pub fn pattern(
        (rows, columns): (usize, usize),
        by_row: bool,
        mut starts: Array<u64>,
        mut indices: Array<u64>,
    ) -> Result<Self, BackendError> {
        let (outer, inner) = if by_row {
            (rows, columns)
        } else {
            (columns, rows)
        };
        assert!(
            starts.len() == outer + 1
                && starts.is_sorted()
                && starts[outer] == indices.len() as u64
        );
        assert!(
            indices
                .iter()
                .max()
                .is_none_or(|&index| index < inner as u64)
        );
        let matrix = Self::new(rows, columns)?;
        let mut value = all_ones::<E>()?;
        let starts_size = starts.bytes();
        let indices_size = indices.bytes();
        let p = starts.slot();
        let i = indices.slot();
        let x = value.slot();
        // SAFETY: the arrays are checked above; on success the library owns them and nulls our
        // pointers.
        unsafe {
            match by_row {
                true => call!(GxB_Matrix_pack_CSR(
                    matrix.handle,
                    p,
                    i,
                    x,
                    starts_size,
                    indices_size,
                    value.bytes(),
                    true,
                    false,
                    null_mut()
                )),
                false => call!(GxB_Matrix_pack_CSC(
                    matrix.handle,
                    p,
                    i,
                    x,
                    starts_size,
                    indices_size,
                    value.bytes(),
                    true,
                    false,
                    null_mut()
                )),
            }?;
            call!(GrB_Matrix_wait(matrix.handle, sys::GrB_MATERIALIZE))?;
        }
        Ok(matrix)
    }

    /// `self · vector` with a value for each of its `rows` rows. Accumulating into a full vector
    /// lets the library work in place.
    pub fn times_full(&self, vector: &Vector, rows: usize) -> Result<Array<E>, BackendError> {
        let result = Vector::full(Array::<E>::zeroed(rows)?)?;
        let mut values = Array::<E>::NONE;
        let Algebra { plus, semiring, .. } = E::algebra();
        // SAFETY: the handles are live and the library checks their sizes. With no place for the
        // `iso` flag, unpacking hands us a value of the result's type for each row, from the C
        // allocator.
        unsafe {
            call!(GrB_mxv(
                result.0,
                null_mut(),
                plus,
                semiring,
                self.handle,
                vector.0,
                null_mut()
            ))?;
            call!(GxB_Vector_unpack_Full(
                result.0,
                values.slot(),
                &mut 0,
                null_mut(),
                null_mut()
            ))?;
            values.set_len(rows);
        }
        Ok(values)
    }
}

impl Matrix {
    /// `self · right`, which has `rows` rows, as the starts of its columns and its entries.
    pub fn times(
        &self,
        right: &Matrix,
        rows: usize,
    ) -> Result<(Array<u64>, Entries), BackendError> {
        let result = Self::new(rows, right.columns)?;
        let mut starts = Array::<u64>::NONE;
        let mut entries = Entries::new();
        let [p, i, x] = &mut [0; 3];
        let mut jumbled = false;
        // SAFETY: the handles are live and the library checks their sizes. Unpacking hands us
        // arrays from the C allocator: a start for each column and one more, and as many entries as
        // the last says.
        unsafe {
            call!(GxB_Matrix_Option_set_INT32(
                result.handle,
                start()?.options.GxB_FORMAT,
                sys::GxB_BY_COL
            ))?;
            call!(GrB_mxm(
                result.handle,
                null_mut(),
                null_mut(),
                sys::GrB_LXOR_LAND_SEMIRING_BOOL,
                self.handle,
                right.handle,
                null_mut()
            ))?;
            call!(GxB_Matrix_unpack_CSC(
                result.handle,
                starts.slot(),
                entries.indices.slot(),
                entries.values.slot(),
                p,
                i,
                x,
                &mut entries.iso,
                &mut jumbled,
                null_mut()
            ))?;
            starts.set_len(result.columns + 1);
            entries.set_len(starts[result.columns]);
        }
        Ok((starts, entries))
    }

    /// `self · vector`, which has `rows` rows, as sparse entries.
    pub fn times_sparse(&self, vector: &Vector, rows: usize) -> Result<Entries, BackendError> {
        let result = Vector::new::<u8>(rows)?;
        let mut entries = Entries::new();
        let [i, x, count] = &mut [0; 3];
        let mut jumbled = false;
        // SAFETY: the handles are live and the library checks their sizes. Unpacking hands us
        // arrays from the C allocator with `count` entries.
        unsafe {
            call!(GrB_mxv(
                result.0,
                null_mut(),
                null_mut(),
                sys::GrB_LXOR_LAND_SEMIRING_BOOL,
                self.handle,
                vector.0,
                null_mut()
            ))?;
            call!(GxB_Vector_unpack_CSC(
                result.0,
                entries.indices.slot(),
                entries.values.slot(),
                i,
                x,
                &mut entries.iso,
                count,
                &mut jumbled,
                null_mut()
            ))?;
            entries.set_len(*count);
        }
        Ok(entries)
    }
}

impl<E> Drop for Matrix<E> {
    fn drop(&mut self) {
        // SAFETY: the handle is live or null, and is not used again.
        unsafe { sys::GrB_Matrix_free(&mut self.handle) };
    }
}

/// A vector of any [`Element`].
pub(super) struct Vector(Handle);

// SAFETY: objects belong to no thread.
unsafe impl Send for Vector {}

impl Vector {
    fn new<E: Element>(size: usize) -> Result<Vector, BackendError> {
        start()?;
        let mut vector = Vector(null_mut());
        // SAFETY: the library is started, and writes one handle.
        unsafe {
            call!(GrB_Vector_new(
                &mut vector.0,
                E::algebra().kind,
                size as u64
            ))
        }?;
        Ok(vector)
    }

    /// A vector with a value for each cell.
    pub fn full<E: Element>(mut values: Array<E>) -> Result<Vector, BackendError> {
        let vector = Vector::new::<E>(values.len())?;
        let size = values.bytes();
        // SAFETY: there is a value for each cell; on success the library owns them and nulls our
        // pointer.
        unsafe {
            call!(GxB_Vector_pack_Full(
                vector.0,
                values.slot(),
                size,
                false,
                null_mut()
            ))
        }?;
        Ok(vector)
    }

    /// A vector that is true at ascending `indices`.
    pub fn sparse(size: usize, mut indices: Array<u64>) -> Result<Vector, BackendError> {
        assert!(
            indices
                .iter()
                .max()
                .is_none_or(|&index| index < size as u64)
        );
        let vector = Vector::new::<u8>(size)?;
        let mut value = all_ones::<u8>()?;
        let bytes = indices.bytes();
        let count = indices.len() as u64;
        // SAFETY: the indices are checked above; on success the library owns both arrays.
        unsafe {
            call!(GxB_Vector_pack_CSC(
                vector.0,
                indices.slot(),
                value.slot(),
                bytes,
                1,
                true,
                count,
                false,
                null_mut()
            ))
        }?;
        Ok(vector)
    }
}

impl Drop for Vector {
    fn drop(&mut self) {
        // SAFETY: the handle is live or null, and is not used again.
        unsafe { sys::GrB_Vector_free(&mut self.0) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_status_becomes_an_error() {
        let matrix = Matrix::<u8>::new(2, 3).unwrap();
        let error = matrix
            .times_sparse(&Vector::new::<u8>(4).unwrap(), 2)
            .err()
            .unwrap();
        assert_eq!(error.to_string(), "GrB_mxv: dimension mismatch (-6)");
    }
}
