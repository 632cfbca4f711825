//! Every product over every semiring, as one `GrB_mxm`. A vector is a matrix of one column, held by
//! column, as it is within the library.
#![allow(unsafe_code)]

use super::array::Array;
use super::library::{call, start};
use super::sys::{self, Handle};
use crate::algebra::{Dense, Kernel, Mask, Operand, Request, Semiring, Threads, Value};
use crate::{BackendError, Product};
use bricksurf_lar::Sparse;
use std::marker::PhantomData;
use std::ptr::null_mut;

/// The library's objects for a semiring.
struct Objects {
    kind: Handle,
    plus: Handle,
    semiring: Handle,
}

/// The objects whose type has the size of `T`.
fn objects<T: Value>(semiring: Semiring) -> Objects {
    use sys::*;
    let of = |kind, plus, semiring| Objects {
        kind,
        plus,
        semiring,
    };
    // SAFETY: the library never changes these handles.
    unsafe {
        match semiring {
            _ if size_of::<T>() == 8 => of(GrB_FP64, GrB_PLUS_FP64, GrB_PLUS_TIMES_SEMIRING_FP64),
            Semiring::Gf2 => of(GrB_UINT32, GrB_BXOR_UINT32, GxB_BXOR_BAND_UINT32),
            Semiring::Integers => of(GrB_INT32, GrB_PLUS_INT32, GrB_PLUS_TIMES_SEMIRING_INT32),
            Semiring::Reals => of(GrB_FP32, GrB_PLUS_FP32, GrB_PLUS_TIMES_SEMIRING_FP32),
            Semiring::OrAnd => of(GrB_UINT32, GrB_BOR_UINT32, GxB_BOR_BAND_UINT32),
            Semiring::MinSecond => of(GrB_UINT32, GrB_MIN_UINT32, GrB_MIN_SECOND_SEMIRING_UINT32),
        }
    }
}

struct Matrix<T> {
    handle: Handle,
    values: PhantomData<T>,
    rows: usize,
    columns: usize,
}

// SAFETY: objects belong to no thread.
unsafe impl<T> Send for Matrix<T> {}

impl<T: Value> Matrix<T> {
    fn new(semiring: Semiring, rows: usize, columns: usize) -> Result<Matrix<T>, BackendError> {
        start()?;
        let mut matrix = Matrix {
            handle: null_mut(),
            values: PhantomData,
            rows,
            columns,
        };
        // SAFETY: the library is started, and writes one handle.
        unsafe {
            call!(GrB_Matrix_new(
                &mut matrix.handle,
                objects::<T>(semiring).kind,
                rows as u64,
                columns as u64
            ))
        }?;
        Ok(matrix)
    }

    /// Does all pending work now, and turns it if it is to be held by column.
    fn settled(self, by_column: bool) -> Result<Matrix<T>, BackendError> {
        // SAFETY: the handle is live.
        unsafe {
            if by_column {
                call!(GxB_Matrix_Option_set_INT32(
                    self.handle,
                    start()?.options.GxB_FORMAT,
                    sys::GxB_BY_COL
                ))?;
            }
            call!(GrB_Matrix_wait(self.handle, sys::GrB_MATERIALIZE))?;
        }
        Ok(self)
    }

    fn sparse(semiring: Semiring, sparse: &Sparse<T>) -> Result<Matrix<T>, BackendError> {
        let matrix = Matrix::new(semiring, sparse.rows(), sparse.columns())?;
        // The library has faster kernels where one value stands for all.
        let is_iso = sparse
            .values()
            .first()
            .is_some_and(|first| sparse.values().iter().all(|value| value == first));
        let mut values = Array::copied(if is_iso {
            &sparse.values()[..1]
        } else {
            sparse.values()
        })?;
        let mut starts = Array::widened(sparse.starts())?;
        let mut indices = Array::widened(sparse.indices())?;
        // SAFETY: a `Sparse` is a valid, sorted CSR matrix. On success the library owns the arrays
        // and nulls our pointers.
        unsafe {
            call!(GxB_Matrix_pack_CSR(
                matrix.handle,
                starts.slot(),
                indices.slot(),
                values.slot(),
                starts.bytes(),
                indices.bytes(),
                values.bytes(),
                is_iso,
                false,
                null_mut()
            ))
        }?;
        Ok(matrix)
    }

    fn dense(semiring: Semiring, dense: &Dense<T>) -> Result<Matrix<T>, BackendError> {
        let matrix = Matrix::new(semiring, dense.rows(), dense.columns)?;
        let mut values = Array::copied(&dense.values)?;
        // SAFETY: there is a value for each place. On success the library owns them and nulls our
        // pointer.
        unsafe {
            call!(GxB_Matrix_pack_FullR(
                matrix.handle,
                values.slot(),
                values.bytes(),
                false,
                null_mut()
            ))
        }?;
        Ok(matrix)
    }

    /// The library converts the value to the matrix's type.
    fn fill(&mut self, value: u32) -> Result<(), BackendError> {
        // SAFETY: the handle is live, and `GrB_ALL` is never read as a list.
        unsafe {
            call!(GrB_Matrix_assign_UINT32(
                self.handle,
                null_mut(),
                null_mut(),
                value,
                sys::GrB_ALL,
                self.rows as u64,
                sys::GrB_ALL,
                self.columns as u64,
                null_mut()
            ))
        }
    }

    fn into_dense(self) -> Result<Dense<T>, BackendError> {
        let mut values = Array::<T>::NONE;
        // SAFETY: with no place for the `iso` flag, unpacking hands us a value for each place, from
        // the C allocator.
        unsafe {
            call!(GxB_Matrix_unpack_FullR(
                self.handle,
                values.slot(),
                &mut 0,
                null_mut(),
                null_mut()
            ))?;
            values.set_len(self.rows * self.columns);
        }
        Ok(Dense {
            columns: self.columns,
            values: values.to_vec(),
        })
    }

    fn into_sparse(self) -> Result<Sparse<T>, BackendError> {
        let mut starts = Array::<u64>::NONE;
        let mut indices = Array::<u64>::NONE;
        let mut values = Array::<T>::NONE;
        // SAFETY: with no place for its two flags, unpacking hands us sorted arrays from the C
        // allocator: a start for each row and one more, and as many indices and values as the last
        // says.
        unsafe {
            call!(GxB_Matrix_unpack_CSR(
                self.handle,
                starts.slot(),
                indices.slot(),
                values.slot(),
                &mut 0,
                &mut 0,
                &mut 0,
                null_mut(),
                null_mut(),
                null_mut()
            ))?;
            starts.set_len(self.rows + 1);
            indices.set_len(starts[self.rows] as usize);
            values.set_len(starts[self.rows] as usize);
        }
        let narrowed = |wide: &[u64]| wide.iter().map(|&index| index as u32).collect();
        Ok(Sparse::new(
            self.columns,
            narrowed(&starts),
            narrowed(&indices),
            values.to_vec(),
        )?)
    }
}

impl<T> Drop for Matrix<T> {
    fn drop(&mut self) {
        // SAFETY: the handle is live or null, and is not used again.
        unsafe { sys::GrB_Matrix_free(&mut self.handle) };
    }
}

struct Descriptor(Handle);

// SAFETY: objects belong to no thread.
unsafe impl Send for Descriptor {}

impl Descriptor {
    fn new(mask: Option<&Mask>) -> Result<Descriptor, BackendError> {
        let mut descriptor = Descriptor(null_mut());
        // SAFETY: the library is started, since there is a matrix, and writes one handle.
        unsafe {
            call!(GrB_Descriptor_new(&mut descriptor.0))?;
            if let Some(mask) = mask {
                let complement = if mask.is_complement { sys::GrB_COMP } else { 0 };
                call!(GrB_Descriptor_set(
                    descriptor.0,
                    sys::GrB_MASK,
                    sys::GrB_STRUCTURE + complement
                ))?;
            }
        }
        Ok(descriptor)
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        // SAFETY: the handle is live or null, and is not used again.
        unsafe { sys::GrB_Descriptor_free(&mut self.0) };
    }
}

struct Loaded<T> {
    right: Matrix<T>,
    mask: Option<Matrix<u32>>,
    descriptor: Descriptor,
    product: Matrix<T>,
}

pub(super) struct Times<T> {
    matrix: Matrix<T>,
    semiring: Semiring,
    is_dense: bool,
    threads: usize,
    loaded: Option<Loaded<T>>,
}

impl<T: Value> Times<T> {
    /// Stores the matrix by column for a sparse vector, which is pushed, and otherwise by row.
    pub fn new(request: &Request<T>) -> Result<Times<T>, BackendError> {
        let matrix = Matrix::sparse(request.semiring, request.matrix)?;
        Ok(Times {
            matrix: matrix.settled(request.product == Product::SpMSpV)?,
            semiring: request.semiring,
            is_dense: request.is_dense(),
            threads: if let Threads::Own(count) = request.threads {
                count
            } else {
                1
            },
            loaded: None,
        })
    }

    fn empty_product(&self, width: usize) -> Result<Matrix<T>, BackendError> {
        Matrix::new(self.semiring, self.matrix.rows, width)?.settled(width == 1)
    }
}

fn loaded<T>(loaded: &mut Option<Loaded<T>>) -> &mut Loaded<T> {
    loaded.as_mut().expect("a multiplication loads first")
}

impl<T: Value> Kernel<T> for Times<T> {
    fn load(&mut self, right: &Operand<T>, mask: Option<&Mask>) -> Result<(), BackendError> {
        self.loaded = None;
        let is_vector = right.columns() == 1;
        let own = match right {
            Operand::Dense(dense) => Matrix::dense(self.semiring, dense)?,
            Operand::Sparse(sparse) => Matrix::sparse(self.semiring, sparse)?,
        };
        let places = |mask: &Mask| {
            Matrix::sparse(self.semiring, &mask.places.map(|()| 1))?.settled(is_vector)
        };
        self.loaded = Some(Loaded {
            right: own.settled(is_vector)?,
            mask: mask.map(places).transpose()?,
            descriptor: Descriptor::new(mask)?,
            product: self.empty_product(right.columns())?,
        });
        Ok(())
    }

    fn multiply(&mut self) -> Result<(), BackendError> {
        let Objects { plus, semiring, .. } = objects::<T>(self.semiring);
        let Loaded {
            right,
            mask,
            descriptor,
            product,
        } = loaded(&mut self.loaded);
        // Accumulating into a full matrix lets the library work in place.
        let accumulate = if self.is_dense { plus } else { null_mut() };
        if self.is_dense {
            product.fill(self.semiring.zero())?;
        }
        let mask = mask.as_ref().map_or(null_mut(), |mask| mask.handle);
        // SAFETY: the handles are live and this kernel's own, and the library checks their sizes.
        unsafe {
            start()?.with_threads(self.threads, descriptor.0, || {
                call!(GrB_mxm(
                    product.handle,
                    mask,
                    accumulate,
                    semiring,
                    self.matrix.handle,
                    right.handle,
                    descriptor.0
                ))?;
                // It may leave the sorting for later, which the other libraries do at once.
                call!(GrB_Matrix_wait(product.handle, sys::GrB_MATERIALIZE))
            })
        }
    }

    fn result(&mut self) -> Result<Operand<T>, BackendError> {
        let width = loaded(&mut self.loaded).product.columns;
        let empty = self.empty_product(width)?;
        let product = std::mem::replace(&mut loaded(&mut self.loaded).product, empty);
        Ok(if self.is_dense {
            Operand::Dense(product.into_dense()?)
        } else {
            Operand::Sparse(product.into_sparse()?)
        })
    }

    fn feed_back(&mut self) -> Result<(), BackendError> {
        let Loaded { right, product, .. } = loaded(&mut self.loaded);
        std::mem::swap(right, product);
        Ok(())
    }
}
