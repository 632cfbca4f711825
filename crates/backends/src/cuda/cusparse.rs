//! SpMV and SpGEMM through cuSPARSE's generic API, on `f32` with 32-bit indices.
#![allow(unsafe_code)]

use crate::BackendError;
use cudarc::cusparse::sys::{self, cudaDataType_t::CUDA_R_32F as REAL};
use cudarc::driver::{CudaSlice, CudaStream, CudaView, DevicePtr};
use std::{ffi::c_void, ptr::null_mut, sync::Arc};

const PLAIN: sys::cusparseOperation_t = sys::cusparseOperation_t::CUSPARSE_OPERATION_NON_TRANSPOSE;
/// The scalars α and β, which the library reads from host memory.
const ALPHA: *const c_void = std::ptr::from_ref(&1f32).cast();
const BETA: *const c_void = std::ptr::from_ref(&0f32).cast();

macro_rules! call {
    ($function:ident($($argument:expr),* $(,)?)) => {
        match sys::$function($($argument),*) {
            sys::cusparseStatus_t::CUSPARSE_STATUS_SUCCESS => Ok(()),
            status => Err(BackendError::Failed(format!("{}: {status:?}", stringify!($function)))),
        }
    };
}

pub(super) fn ensure_present() -> Result<(), BackendError> {
    // SAFETY: this only loads NVIDIA's library, whose initialisers ask nothing of the caller.
    if unsafe { sys::is_culib_present() } {
        return Ok(());
    }
    Err(BackendError::Unavailable(
        "cuSPARSE (libcusparse) was not found; install the CUDA 12 toolkit".into(),
    ))
}

/// A CSR matrix in device memory, with sorted indices.
pub(super) struct Csr {
    pub rows: usize,
    pub columns: usize,
    pub entries: usize,
    pub starts: CudaSlice<u32>,
    pub indices: CudaSlice<u32>,
    pub values: CudaSlice<f32>,
}

/// One of the library's objects, destroyed when dropped.
struct Owned<T>(*mut T, fn(*mut T));

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        if !self.0.is_null() {
            (self.1)(self.0);
        }
    }
}

macro_rules! owned {
    ($destroy:ident) => {
        Owned(null_mut(), |object| {
            // SAFETY: `Owned` destroys only an object that was created, and only once.
            unsafe { sys::$destroy(object) };
        })
    };
}

/// The library's handle, bound to one stream. Every array that it is given is either constant and
/// already complete, or made, used and freed in that stream's order.
pub(super) struct Cusparse {
    handle: Owned<sys::cusparseContext>,
    stream: Arc<CudaStream>,
}

// SAFETY: a handle may pass between threads while one uses it at a time; each call binds the
// context.
unsafe impl Send for Cusparse {}

impl Cusparse {
    pub fn new(stream: &Arc<CudaStream>) -> Result<Cusparse, BackendError> {
        stream.context().bind_to_thread()?;
        let mut handle = owned!(cusparseDestroy);
        // SAFETY: the first call writes a handle; the stream outlives it, being dropped after it.
        unsafe {
            call!(cusparseCreate(&mut handle.0))?;
            call!(cusparseSetStream(handle.0, stream.cu_stream().cast()))?;
        }
        Ok(Cusparse {
            handle,
            stream: stream.clone(),
        })
    }

    fn address<T>(&self, array: &impl DevicePtr<T>) -> *mut c_void {
        array.device_ptr(&self.stream).0 as *mut c_void
    }

    fn buffer(&self, bytes: usize) -> Result<CudaSlice<u8>, BackendError> {
        // SAFETY: only the library touches a work buffer.
        Ok(unsafe { self.stream.alloc(bytes.max(1)) }?)
    }

    fn describe(
        sizes: [usize; 3],
        [starts, indices, values]: [*mut c_void; 3],
    ) -> Result<Owned<sys::cusparseSpMatDescr>, BackendError> {
        use sys::{
            cusparseIndexBase_t::CUSPARSE_INDEX_BASE_ZERO, cusparseIndexType_t::CUSPARSE_INDEX_32I,
        };
        let [rows, columns, entries] = sizes.map(|size| size as i64);
        let mut matrix = owned!(cusparseDestroySpMat);
        // SAFETY: the call only stores the addresses.
        unsafe {
            call!(cusparseCreateCsr(
                &mut matrix.0,
                rows,
                columns,
                entries,
                starts,
                indices,
                values,
                CUSPARSE_INDEX_32I,
                CUSPARSE_INDEX_32I,
                CUSPARSE_INDEX_BASE_ZERO,
                REAL
            ))
        }?;
        Ok(matrix)
    }

    fn matrix(&self, csr: &Csr) -> Result<Owned<sys::cusparseSpMatDescr>, BackendError> {
        let arrays = [
            self.address(&csr.starts),
            self.address(&csr.indices),
            self.address(&csr.values),
        ];
        Cusparse::describe([csr.rows, csr.columns, csr.entries], arrays)
    }

    /// Multiplies `count` vectors, which lie at equal distances in `cells`, into those of `faces`.
    pub fn times_vectors(
        &self,
        csr: &Csr,
        count: usize,
        cells: &CudaSlice<f32>,
        faces: &mut CudaSlice<f32>,
    ) -> Result<(), BackendError> {
        self.stream.context().bind_to_thread()?;
        let handle = self.handle.0;
        let matrix = self.matrix(csr)?;
        let mut x = owned!(cusparseDestroyDnVec);
        let mut y = owned!(cusparseDestroyDnVec);
        let x_stride = cells.len() / count;
        let y_stride = faces.len() / count;
        assert!(x_stride >= csr.columns && y_stride >= csr.rows);
        let x_first = self.address(cells).cast::<f32>();
        let y_first = self.address(faces).cast::<f32>();
        let algorithm = sys::cusparseSpMVAlg_t::CUSPARSE_SPMV_ALG_DEFAULT;
        let mut bytes = 0;
        // SAFETY: each vector lies within its array by the assertion, and the buffer has the size
        // asked for.
        unsafe {
            call!(cusparseCreateDnVec(
                &mut x.0,
                csr.columns as i64,
                x_first.cast(),
                REAL
            ))?;
            call!(cusparseCreateDnVec(
                &mut y.0,
                csr.rows as i64,
                y_first.cast(),
                REAL
            ))?;
            call!(cusparseSpMV_bufferSize(
                handle, PLAIN, ALPHA, matrix.0, x.0, BETA, y.0, REAL, algorithm, &mut bytes
            ))?;
            let buffer = self.buffer(bytes)?;
            let work = self.address(&buffer);
            for i in 0..count {
                call!(cusparseDnVecSetValues(
                    x.0,
                    x_first.wrapping_add(i * x_stride).cast()
                ))?;
                call!(cusparseDnVecSetValues(
                    y.0,
                    y_first.wrapping_add(i * y_stride).cast()
                ))?;
                call!(cusparseSpMV(
                    handle, PLAIN, ALPHA, matrix.0, x.0, BETA, y.0, REAL, algorithm, work
                ))?;
            }
        }
        Ok(())
    }

    /// The product of a CSR matrix, given as its starts and indices with `values`, and `right`.
    pub fn lists_times(
        &self,
        (starts, indices): (CudaView<u32>, CudaView<u32>),
        values: &CudaSlice<f32>,
        right: &Csr,
    ) -> Result<Csr, BackendError> {
        self.stream.context().bind_to_thread()?;
        let handle = self.handle.0;
        let rows = starts.len() - 1;
        let columns = right.columns;
        let left = [
            self.address(&starts),
            self.address(&indices),
            self.address(values),
        ];
        let a = Cusparse::describe([rows, right.rows, indices.len()], left)?;
        let b = self.matrix(right)?;
        let starts = self.stream.alloc_zeros::<u32>(rows + 1)?;
        let c = Cusparse::describe(
            [rows, columns, 0],
            [self.address(&starts), null_mut(), null_mut()],
        )?;
        let mut plan = owned!(cusparseSpGEMM_destroyDescr);
        let algorithm = sys::cusparseSpGEMMAlg_t::CUSPARSE_SPGEMM_DEFAULT;
        macro_rules! step {
            ($function:ident($($buffer:expr),*)) => {
                call!($function(handle, PLAIN, PLAIN, ALPHA, a.0, b.0, BETA, c.0, REAL, algorithm, plan.0 $(, $buffer)*))?
            };
        }
        let mut bytes = [0; 2];
        let [mut height, mut width, mut entries] = [0; 3];
        // SAFETY: each step is first asked for its buffer's size. Both buffers live until the copy
        // is queued, and the result's arrays have the length that the library reports.
        unsafe {
            call!(cusparseSpGEMM_createDescr(&mut plan.0))?;
            step!(cusparseSpGEMM_workEstimation(&mut bytes[0], null_mut()));
            let estimate = self.buffer(bytes[0])?;
            step!(cusparseSpGEMM_workEstimation(
                &mut bytes[0],
                self.address(&estimate)
            ));
            step!(cusparseSpGEMM_compute(&mut bytes[1], null_mut()));
            let products = self.buffer(bytes[1])?;
            step!(cusparseSpGEMM_compute(
                &mut bytes[1],
                self.address(&products)
            ));
            call!(cusparseSpMatGetSize(
                c.0,
                &mut height,
                &mut width,
                &mut entries
            ))?;
            let entries = entries as usize;
            let indices = self.stream.alloc(entries.max(1))?;
            let values = self.stream.alloc(entries.max(1))?;
            call!(cusparseCsrSetPointers(
                c.0,
                self.address(&starts),
                self.address(&indices),
                self.address(&values)
            ))?;
            step!(cusparseSpGEMM_copy());
            Ok(Csr {
                rows,
                columns,
                entries,
                starts,
                indices,
                values,
            })
        }
    }
}
