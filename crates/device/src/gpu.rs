//! Memory, copies and launches on a CUDA device. Every call of the driver in this crate is here.
//!
//! All work goes to the device's primary context, where PyTorch and CuPy work too, and to one stream: the
//! default one, or a [borrowed](BorrowedStream) one.
//! The calling thread's own context is restored after each call, and the memory comes from a pool of our own.
#![allow(unsafe_code)]

use crate::{Result, Tensor};
use bricksurf_backends::offload::Usage;
use bricksurf_backends::{BackendError, ContextGuard, Opened, compile_for_device, new_cuda_pool};
use bricksurf_machine::{Buffer, Bytes};
use bytemuck::Pod;
use cudarc::driver::{DriverError, result, sys};
use std::collections::HashMap;
use std::ffi::{CStr, c_void};
use std::marker::PhantomData;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The threads of a block.
pub(crate) const THREADS: usize = 256;
/// The items that one thread adds up before its atomic operation.
const SHARE: usize = 16;
/// A copy of fewer bytes is not timed, since waiting for the queued work first would take as long.
const BRIEF_COPY: usize = 1 << 16;

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A device with the kernels loaded. It stays open until the process ends.
struct Device {
    number: usize,
    context: sys::CUcontext,
    module: sys::CUmodule,
    /// Null on a device that has no memory pools.
    pool: sys::CUmemoryPool,
    kernels: Mutex<HashMap<&'static CStr, sys::CUfunction>>,
}

// SAFETY: the driver's handles may be used from any thread on which their context is current.
unsafe impl Send for Device {}
// SAFETY: the driver's functions are thread-safe, and the handles never change.
unsafe impl Sync for Device {}

/// Makes some calls with a context current, and then restores the thread's own.
fn within<R>(
    context: sys::CUcontext,
    calls: impl FnOnce() -> Result<R, DriverError>,
) -> Result<R, DriverError> {
    // SAFETY: the context is never released.
    let _guard = unsafe { ContextGuard::push(context) }?;
    calls()
}

impl Device {
    fn open(number: usize) -> Result<Device, BackendError> {
        let image = compile_for_device(number, crate::KERNELS)?;
        let device = result::device::get(number as i32)?;
        // SAFETY: the handle has just come from the driver.
        let context = unsafe { result::primary_ctx::retain(device) }?;
        Ok(within(context, || {
            Ok(Device {
                number,
                context,
                // SAFETY: the image is NVRTC's whole output.
                module: unsafe { result::module::load_data(image.as_ptr().cast()) }?,
                pool: new_cuda_pool(number)?,
                kernels: Mutex::default(),
            })
        })?)
    }

    fn call<R>(&self, calls: impl FnOnce() -> Result<R, DriverError>) -> Result<R> {
        Ok(within(self.context, calls).map_err(BackendError::from)?)
    }

    fn kernel(&self, name: &'static CStr) -> Result<sys::CUfunction, DriverError> {
        let mut kernels = locked(&self.kernels);
        if let Some(&kernel) = kernels.get(name) {
            return Ok(kernel);
        }
        // SAFETY: the module is never unloaded.
        let kernel = unsafe { result::module::get_function(self.module, name.into()) }?;
        kernels.insert(name, kernel);
        Ok(kernel)
    }
}

/// An array in a device's memory. Kernels write to it through a shared reference.
pub(crate) struct Array<T> {
    gpu: Gpu,
    pub address: u64,
    pub len: usize,
    item: PhantomData<T>,
}

impl<T> Drop for Array<T> {
    fn drop(&mut self) {
        // SAFETY: the address is this array's own allocation, which is freed after the queued work.
        let _ = self.gpu.device.call(|| unsafe {
            match self.gpu.device.pool.is_null() {
                true => result::free_sync(self.address),
                false => result::free_async(self.address, self.gpu.stream()),
            }
        });
    }
}

/// A value that a kernel takes: plain data as it is, or an array as its address.
pub(crate) trait Argument {
    fn place(&self) -> *const c_void;
}

impl<T: Pod> Argument for T {
    fn place(&self) -> *const c_void {
        std::ptr::from_ref(self).cast()
    }
}

impl<T> Argument for Array<T> {
    fn place(&self) -> *const c_void {
        (&raw const self.address).cast()
    }
}

/// The address that stands for no array.
pub(crate) const NULL: u64 = 0;

/// The address of an array that may be absent.
pub(crate) fn or_null<T>(array: Option<&Array<T>>) -> u64 {
    array.map_or(NULL, |array| array.address)
}

/// The threads for a kernel in which each takes a share of some items.
pub(crate) fn sharing(items: usize) -> usize {
    items.div_ceil(SHARE)
}

/// One job's use of a device. Clones add to the same account of time and traffic.
#[derive(Clone)]
pub struct Gpu {
    device: &'static Device,
    job: Arc<JobState>,
}

#[derive(Default)]
struct JobState {
    usage: Mutex<Usage>,
    /// Held while a stage is timed, so that the times of several threads do not overlap.
    turn: Mutex<()>,
    /// Null for the default stream.
    stream: AtomicPtr<sys::CUstream_st>,
}

/// Keeps a job's work on a tensor's stream. When it is dropped, it waits for that stream and returns the job
/// to the default one, because the meshes may outlive the stream.
pub struct BorrowedStream {
    gpu: Gpu,
    _tensor: Tensor,
}

impl Drop for BorrowedStream {
    fn drop(&mut self) {
        if !self.gpu.stream().is_null() {
            let _ = self.gpu.wait();
            self.gpu.job.stream.store(null_mut(), Relaxed);
        }
    }
}

impl Gpu {
    /// Opens the CUDA device with this number. The first call in a process compiles the kernels.
    pub fn open(number: usize) -> Result<Gpu, BackendError> {
        static OPENED: Opened<Device> = Opened::new();
        Ok(Gpu {
            device: OPENED.get(Some(number), || Device::open(number))?,
            job: Arc::default(),
        })
    }

    /// Opens a tensor's device, for work on the tensor's stream.
    pub fn open_for(tensor: &Tensor) -> Result<(Gpu, BorrowedStream), BackendError> {
        let gpu = Gpu::open(tensor.device())?;
        gpu.job
            .stream
            .store(tensor.stream as sys::CUstream, Relaxed);
        let _tensor = tensor.clone();
        Ok((gpu.clone(), BorrowedStream { gpu, _tensor }))
    }

    /// The job's stream. It is alive, since a borrowed one's tensor is.
    fn stream(&self) -> sys::CUstream {
        self.job.stream.load(Relaxed)
    }

    /// The device's number.
    pub fn number(&self) -> usize {
        self.device.number
    }

    /// The time and the traffic since the device was opened for this job.
    pub fn usage(&self) -> Usage {
        *locked(&self.job.usage)
    }

    /// Waits for the work on all of the device's streams, other libraries' too.
    pub(crate) fn wait_for_all(&self) -> Result<()> {
        self.device.call(result::ctx::synchronize)
    }

    fn wait(&self) -> Result<()> {
        // SAFETY: the stream is alive.
        (self.device).call(|| unsafe { result::stream::synchronize(self.stream()) })
    }

    /// Runs a stage and waits for it. Its time by the device's clock, less its copies, counts as kernels.
    pub(crate) fn timed<R>(&self, stage: impl FnOnce() -> Result<R>) -> Result<R> {
        let _turn = locked(&self.job.turn);
        let copied = self.usage().time.transfer;
        let start = Mark::now(self)?;
        let outcome = stage();
        let end = Mark::now(self)?;
        self.wait()?;
        // SAFETY: both events exist, and the device has passed them.
        let milliseconds =
            (self.device).call(|| unsafe { result::event::elapsed(start.1, end.1) })?;
        let span = Duration::from_secs_f64(f64::from(milliseconds.max(0.0)) / 1e3);
        let time = &mut locked(&self.job.usage).time;
        time.kernel += span.saturating_sub(time.transfer - copied);
        outcome
    }

    /// An array whose items a kernel is yet to write.
    pub(crate) fn array<T>(&self, len: usize) -> Result<Array<T>> {
        let device = self.device;
        let bytes = (len * size_of::<T>()).max(1);
        let mut address = 0;
        // SAFETY: each call writes one address, and the pool is never destroyed.
        let status = device.call(|| unsafe {
            Ok(match device.pool.is_null() {
                true => sys::cuMemAlloc_v2(&mut address, bytes),
                false => {
                    sys::cuMemAllocFromPoolAsync(&mut address, bytes, device.pool, self.stream())
                }
            })
        })?;
        if status == sys::CUresult::CUDA_ERROR_OUT_OF_MEMORY {
            let lack = format!("the GPU has no room for another {}", Bytes(bytes as u64));
            return Err(BackendError::TooLarge(lack).into());
        }
        status.result().map_err(BackendError::from)?;
        Ok(Array {
            gpu: self.clone(),
            address,
            len,
            item: PhantomData,
        })
    }

    pub(crate) fn zeros<T>(&self, len: usize) -> Result<Array<T>> {
        let array = self.array(len)?;
        let bytes = len * size_of::<T>();
        // SAFETY: the array has so many bytes.
        let clear = || unsafe { result::memset_d8_async(array.address, 0, bytes, self.stream()) };
        self.device.call(clear)?;
        Ok(array)
    }

    /// Queues a copy of so many bytes and waits for it. A long one is timed by the host's clock.
    fn copy(&self, bytes: usize, copy: impl FnOnce() -> Result<(), DriverError>) -> Result<()> {
        if bytes == 0 {
            return Ok(());
        }
        let wait_and_start = || self.wait().map(|()| Instant::now());
        let start = (bytes >= BRIEF_COPY).then(wait_and_start).transpose()?;
        self.device.call(copy)?;
        self.wait()?;
        locked(&self.job.usage).time.transfer += start.map(|own| own.elapsed()).unwrap_or_default();
        Ok(())
    }

    pub(crate) fn upload<T: Pod>(&self, items: &[T]) -> Result<Array<T>> {
        let array = self.array(items.len())?;
        // SAFETY: the array is as long as the items, which outlive the copy.
        self.copy(size_of_val(items), || unsafe {
            result::memcpy_htod_async(array.address, items, self.stream())
        })?;
        locked(&self.job.usage).traffic.to_device += size_of_val(items) as u64;
        Ok(array)
    }

    pub(crate) fn download<T: Pod>(&self, array: &Array<T>) -> Result<Buffer<T>> {
        self.download_part(array, 0..array.len)
    }

    pub(crate) fn download_part<T: Pod>(
        &self,
        array: &Array<T>,
        part: std::ops::Range<usize>,
    ) -> Result<Buffer<T>> {
        assert!(part.end <= array.len, "the part lies within the array");
        let bytes = part.len() * size_of::<T>();
        let mut items = match bytes < BRIEF_COPY {
            true => vec![T::zeroed(); part.len()].into(),
            false => Buffer::zeroed(part.len())?,
        };
        let address = array.address + (part.start * size_of::<T>()) as u64;
        // SAFETY: the part lies within the array, any bytes are a valid `T`, and the items outlive the copy.
        self.copy(bytes, || unsafe {
            result::memcpy_dtoh_async(&mut items, address, self.stream())
        })?;
        locked(&self.job.usage).traffic.from_device += bytes as u64;
        Ok(items)
    }

    /// Queues a kernel with some number of threads. The `arguments` must be the kernel's parameters, in
    /// their order and with their layout.
    pub(crate) fn run(
        &self,
        name: &'static CStr,
        threads: usize,
        arguments: &[&dyn Argument],
    ) -> Result<()> {
        let total = threads as u64;
        let blocks = u32::try_from(threads.div_ceil(THREADS)).unwrap_or(u32::MAX);
        // The driver does not read the null at the end. The stand-in counts the arguments by it.
        let places = arguments.iter().map(|argument| argument.place().cast_mut());
        let mut places: Vec<_> = ([total.place().cast_mut()].into_iter())
            .chain(places)
            .chain([null_mut()])
            .collect();
        self.device.call(|| {
            let kernel = self.device.kernel(name)?;
            if blocks == 0 {
                return Ok(());
            }
            let block = (THREADS as u32, 1, 1);
            // SAFETY: each caller in this crate lists its kernel's parameters, with arrays as long as the
            // kernel expects. The tests run every launch on the host, with each array before a guard page.
            unsafe {
                result::launch_kernel(kernel, (blocks, 1, 1), block, 0, self.stream(), &mut places)
            }
        })
    }
}

/// A moment in a job's stream.
struct Mark(&'static Device, sys::CUevent);

impl Mark {
    fn now(gpu: &Gpu) -> Result<Mark> {
        let device = gpu.device;
        device.call(|| {
            let mark = Mark(
                device,
                result::event::create(sys::CUevent_flags::CU_EVENT_DEFAULT)?,
            );
            // SAFETY: the event has just been created.
            unsafe { result::event::record(mark.1, gpu.stream()) }?;
            Ok(mark)
        })
    }
}

impl Drop for Mark {
    fn drop(&mut self) {
        // SAFETY: the event is this mark's own.
        let _ = self.0.call(|| unsafe { result::event::destroy(self.1) });
    }
}
