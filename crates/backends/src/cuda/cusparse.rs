//! SpMV, SpMM and SpGEMM through cuSPARSE's generic API, on `f32` with 32-bit indices.
#![allow(unsafe_code)]

use super::device::Device;
use super::libraries::{Places, Wanted, releases_for};
use crate::BackendError;
use cudarc::cusparse::sys::{self, cudaDataType_t::CUDA_R_32F as REAL};
use cudarc::driver::{CudaSlice, CudaStream, CudaView, DevicePtr};
use std::sync::{Arc, OnceLock};
use std::{ffi::c_void, ops::Range, ptr::null_mut};
use sys::cusparseSpGEMMAlg_t::{CUSPARSE_SPGEMM_ALG1, CUSPARSE_SPGEMM_ALG2, CUSPARSE_SPGEMM_ALG3};

const PLAIN: sys::cusparseOperation_t = sys::cusparseOperation_t::CUSPARSE_OPERATION_NON_TRANSPOSE;
/// The scalars α and β, which the library reads from host memory.
const ALPHA: *const c_void = std::ptr::from_ref(&1f32).cast();
const BETA: *const c_void = std::ptr::from_ref(&0f32).cast();

macro_rules! call {
    ($function:ident($($argument:expr),* $(,)?)) => {
        match sys::$function($($argument),*) {
            sys::cusparseStatus_t::CUSPARSE_STATUS_SUCCESS => Ok(()),
            status @ (sys::cusparseStatus_t::CUSPARSE_STATUS_INSUFFICIENT_RESOURCES | sys::cusparseStatus_t::CUSPARSE_STATUS_ALLOC_FAILED) => {
                Err(BackendError::TooLarge(format!("{}: {status:?}", stringify!($function))))
            }
            status => Err(BackendError::Failed(format!("{}: {status:?}", stringify!($function)))),
        }
    };
}

/// The share of its intermediate products that ALG3 holds at once, as in NVIDIA's sample.
const CHUNK: f32 = 0.2;

/// The most dense columns in one call of SpMM. With more, cuSPARSE before 12.7.20 gives zeros and
/// reports no error.
const WIDEST: usize = 1_048_560;

/// cudarc opens the library by its name, which finds a copy that is loaded already. It panics on a
/// missing library or function, so both are looked for first.
pub(super) fn ensure_present(device: &Device) -> Result<(), BackendError> {
    static IS_PRESENT: OnceLock<bool> = OnceLock::new();
    let find = || {
        let places = Places::here();
        let load = |release| Wanted::cusparse(release).copies(&places).next();
        std::mem::forget(releases_for(device.release).find_map(load));
        // SAFETY: this only loads NVIDIA's library, whose initialisers ask nothing of the caller,
        // and looks up a function that is not called.
        unsafe {
            sys::is_culib_present()
                && sys::culib()
                    .get::<fn()>(b"cusparseSpGEMM_estimateMemory")
                    .is_ok()
        }
    };
    if *IS_PRESENT.get_or_init(find) {
        return Ok(());
    }
    let wheel = if device.release == 12 { "-cu12" } else { "" };
    Err(BackendError::Unavailable(format!(
        "cuSPARSE (libcusparse) of CUDA 12 or 13 was not found; install the toolkit, or \
         `pip install nvidia-cusparse{wheel}` and activate its environment"
    )))
}

/// How dense vectors lie in their array.
#[derive(Clone, Copy)]
pub(super) enum Order {
    /// The vectors lie one after another, at equal distances.
    ByColumn,
    /// All vectors' first values come first, then their second values, with no gap.
    ByRow,
}

/// The shape that a dense factor and its product share.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub vectors: usize,
    pub order: Order,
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
    device: &'static Device,
    stream: Arc<CudaStream>,
}

// SAFETY: a handle may pass between threads while one uses it at a time; each call binds the
// context.
unsafe impl Send for Cusparse {}

impl Cusparse {
    pub fn new(
        device: &'static Device,
        stream: &Arc<CudaStream>,
    ) -> Result<Cusparse, BackendError> {
        ensure_present(device)?;
        stream.context().bind_to_thread()?;
        let mut handle = owned!(cusparseDestroy);
        // SAFETY: the first call writes a handle; the stream outlives it, being dropped after it.
        unsafe {
            call!(cusparseCreate(&mut handle.0))?;
            call!(cusparseSetStream(handle.0, stream.cu_stream().cast()))?;
        }
        Ok(Cusparse {
            handle,
            device,
            stream: stream.clone(),
        })
    }

    fn address<T>(&self, array: &impl DevicePtr<T>) -> *mut c_void {
        array.device_ptr(&self.stream).0 as *mut c_void
    }

    fn buffer(&self, bytes: usize) -> Result<CudaSlice<u8>, BackendError> {
        Ok(self.device.temporary(&self.stream, bytes)?)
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

    /// Multiplies dense vectors: by SpMV if there is one, and else by SpMM.
    pub fn times_dense(
        &self,
        csr: &Csr,
        block: Block,
        right: &CudaSlice<f32>,
        product: &mut CudaSlice<f32>,
    ) -> Result<(), BackendError> {
        assert!(right.len() >= block.vectors * csr.columns);
        assert!(product.len() >= block.vectors * csr.rows);
        self.stream.context().bind_to_thread()?;
        let handle = self.handle.0;
        let matrix = self.matrix(csr)?;
        let mut bytes = 0;
        if block.vectors == 1 {
            let x = self.vector(right, csr.columns)?;
            let y = self.vector(product, csr.rows)?;
            let algorithm = sys::cusparseSpMVAlg_t::CUSPARSE_SPMV_ALG_DEFAULT;
            // SAFETY: both vectors lie within their arrays by the assertions, and the buffer has
            // the size asked for.
            return unsafe {
                call!(cusparseSpMV_bufferSize(
                    handle, PLAIN, ALPHA, matrix.0, x.0, BETA, y.0, REAL, algorithm, &mut bytes
                ))?;
                let buffer = self.buffer(bytes)?;
                let work = self.address(&buffer);
                call!(cusparseSpMV(
                    handle, PLAIN, ALPHA, matrix.0, x.0, BETA, y.0, REAL, algorithm, work
                ))
            };
        }
        for first in (0..block.vectors).step_by(WIDEST) {
            let part = first..block.vectors.min(first + WIDEST);
            let b = self.dense(right, csr.columns, block, part.clone())?;
            let c = self.dense(product, csr.rows, block, part)?;
            let algorithm = sys::cusparseSpMMAlg_t::CUSPARSE_SPMM_ALG_DEFAULT;
            // SAFETY: both blocks lie within their arrays by the assertions, and the buffer has the size
            // asked for.
            unsafe {
                call!(cusparseSpMM_bufferSize(
                    handle, PLAIN, PLAIN, ALPHA, matrix.0, b.0, BETA, c.0, REAL, algorithm,
                    &mut bytes
                ))?;
                let buffer = self.buffer(bytes)?;
                let work = self.address(&buffer);
                call!(cusparseSpMM(
                    handle, PLAIN, PLAIN, ALPHA, matrix.0, b.0, BETA, c.0, REAL, algorithm, work
                ))?;
            }
        }
        Ok(())
    }

    fn vector(
        &self,
        values: &CudaSlice<f32>,
        len: usize,
    ) -> Result<Owned<sys::cusparseDnVecDescr>, BackendError> {
        let mut vector = owned!(cusparseDestroyDnVec);
        // SAFETY: the call only stores the address.
        unsafe {
            call!(cusparseCreateDnVec(
                &mut vector.0,
                len as i64,
                self.address(values),
                REAL
            ))
        }?;
        Ok(vector)
    }

    /// Describes a part of a block's vectors.
    fn dense(
        &self,
        values: &CudaSlice<f32>,
        rows: usize,
        Block { vectors, order }: Block,
        part: Range<usize>,
    ) -> Result<Owned<sys::cusparseDnMatDescr>, BackendError> {
        use sys::cusparseOrder_t::{CUSPARSE_ORDER_COL, CUSPARSE_ORDER_ROW};
        let apart = values.len() / vectors;
        let (order, leading, start) = match order {
            Order::ByColumn => (CUSPARSE_ORDER_COL, apart, part.start * apart),
            Order::ByRow => (CUSPARSE_ORDER_ROW, vectors, part.start),
        };
        let [rows, vectors, leading] = [rows, part.len(), leading].map(|size| size as i64);
        let mut dense = owned!(cusparseDestroyDnMat);
        // SAFETY: the call only stores the address.
        unsafe {
            call!(cusparseCreateDnMat(
                &mut dense.0,
                rows,
                vectors,
                leading,
                self.address(&values.slice(start..)),
                REAL,
                order
            ))
        }?;
        Ok(dense)
    }

    /// The product of a CSR matrix, given as its starts and indices with `values`, and `right`.
    ///
    /// The fastest algorithm holds every intermediate product at once. Where that is too much, two
    /// slower ones hold less.
    pub fn lists_times(
        &self,
        lists: (CudaView<u32>, CudaView<u32>),
        values: &CudaSlice<f32>,
        right: &Csr,
    ) -> Result<Csr, BackendError> {
        for algorithm in [CUSPARSE_SPGEMM_ALG1, CUSPARSE_SPGEMM_ALG2] {
            match self.spgemm(algorithm, &lists, values, right) {
                Err(BackendError::TooLarge(_)) => {}
                result => return result,
            }
        }
        self.spgemm(CUSPARSE_SPGEMM_ALG3, &lists, values, right)
    }

    fn spgemm(
        &self,
        algorithm: sys::cusparseSpGEMMAlg_t,
        (starts, indices): &(CudaView<u32>, CudaView<u32>),
        values: &CudaSlice<f32>,
        right: &Csr,
    ) -> Result<Csr, BackendError> {
        self.stream.context().bind_to_thread()?;
        let handle = self.handle.0;
        let rows = starts.len() - 1;
        let columns = right.columns;
        let left = [
            self.address(starts),
            self.address(indices),
            self.address(values),
        ];
        let a = Cusparse::describe([rows, right.rows, indices.len()], left)?;
        let b = self.matrix(right)?;
        let starts = self.device.zeros::<u32>(&self.stream, rows + 1)?;
        let c = Cusparse::describe(
            [rows, columns, 0],
            [self.address(&starts), null_mut(), null_mut()],
        )?;
        let mut plan = owned!(cusparseSpGEMM_destroyDescr);
        macro_rules! step {
            ($function:ident($($buffer:expr),*)) => {
                call!($function(handle, PLAIN, PLAIN, ALPHA, a.0, b.0, BETA, c.0, REAL, algorithm, plan.0 $(, $buffer)*))?
            };
        }
        let mut estimate_bytes = 0;
        let mut product_bytes = 0;
        let [mut height, mut width, mut entries] = [0i64; 3];
        // SAFETY: each step is first asked for its buffer's size. Both buffers live until the copy
        // is queued, and the result's arrays have the length that the library reports.
        unsafe {
            call!(cusparseSpGEMM_createDescr(&mut plan.0))?;
            step!(cusparseSpGEMM_workEstimation(
                &mut estimate_bytes,
                null_mut()
            ));
            let estimate = self.buffer(estimate_bytes)?;
            step!(cusparseSpGEMM_workEstimation(
                &mut estimate_bytes,
                self.address(&estimate)
            ));
            if algorithm == CUSPARSE_SPGEMM_ALG1 {
                step!(cusparseSpGEMM_compute(&mut product_bytes, null_mut()));
            } else {
                let mut bytes = 0;
                step!(cusparseSpGEMM_estimateMemory(
                    CHUNK,
                    &mut bytes,
                    null_mut(),
                    null_mut()
                ));
                let scratch = self.buffer(bytes)?;
                step!(cusparseSpGEMM_estimateMemory(
                    CHUNK,
                    &mut bytes,
                    self.address(&scratch),
                    &mut product_bytes
                ));
            }
            let products = self.buffer(product_bytes)?;
            step!(cusparseSpGEMM_compute(
                &mut product_bytes,
                self.address(&products)
            ));
            call!(cusparseSpMatGetSize(
                c.0,
                &mut height,
                &mut width,
                &mut entries
            ))?;
            if entries > i32::MAX.into() {
                return Err(BackendError::TooLarge(
                    "the product has more than 2³¹ − 1 entries".into(),
                ));
            }
            let entries = entries as usize;
            let indices = self.device.temporary(&self.stream, entries)?;
            let values = self.device.temporary(&self.stream, entries)?;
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
