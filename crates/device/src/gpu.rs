//! Memory, copies and launches on a CUDA device. Every call of the driver in this crate is here.
//!
//! All work goes to the default stream of the device's primary context, where PyTorch and CuPy work too.
//! The calling thread's own context is restored after each call, and the memory comes from a pool of our own.
#![allow(unsafe_code)]

use crate::Result;
use bricksurf_backends::offload::Usage;
use bricksurf_backends::{BackendError, ContextGuard, Opened, compile_for_device, new_cuda_pool};
use bricksurf_machine::{Buffer, Bytes};
use bytemuck::Pod;
use cudarc::driver::{DriverError, result, sys};
use std::collections::HashMap;
use std::ffi::{CStr, c_void};
use std::marker::PhantomData;
use std::ptr::null_mut;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The threads of a block.
pub(crate) const THREADS: usize = 256;
/// The items that one thread adds up before its atomic operation.
const SHARE: usize = 16;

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
    device: &'static Device,
    pub address: u64,
    pub len: usize,
    item: PhantomData<T>,
}

impl<T> Drop for Array<T> {
    fn drop(&mut self) {
        // SAFETY: the address is this array's own allocation, which is freed after the queued work.
        let _ = self.device.call(|| unsafe {
            match self.device.pool.is_null() {
                true => result::free_sync(self.address),
                false => result::free_async(self.address, null_mut()),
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
    usage: Arc<Mutex<Usage>>,
    /// Held while a stage is timed, so that the times of several threads do not overlap.
    turn: Arc<Mutex<()>>,
}

impl Gpu {
    /// Opens the CUDA device with this number. The first call in a process compiles the kernels.
    pub fn open(number: usize) -> Result<Gpu, BackendError> {
        static OPENED: Opened<Device> = Opened::new();
        Ok(Gpu {
            device: OPENED.get(Some(number), || Device::open(number))?,
            usage: Arc::default(),
            turn: Arc::default(),
        })
    }

    /// The device's number.
    pub fn number(&self) -> usize {
        self.device.number
    }

    /// The time and the traffic since the device was opened for this job.
    pub fn usage(&self) -> Usage {
        *locked(&self.usage)
    }

    /// Waits for the work on all of the device's streams, other libraries' too.
    pub(crate) fn wait_for_all(&self) -> Result<()> {
        self.device.call(result::ctx::synchronize)
    }

    fn wait(&self) -> Result<()> {
        // SAFETY: the default stream always exists.
        (self.device).call(|| unsafe { result::stream::synchronize(null_mut()) })
    }

    /// Runs a stage and waits for it. Its time by the device's clock, less its copies, counts as kernels.
    pub(crate) fn timed<R>(&self, stage: impl FnOnce() -> Result<R>) -> Result<R> {
        let _turn = locked(&self.turn);
        let copied = self.usage().time.transfer;
        let start = Mark::now(self.device)?;
        let outcome = stage();
        let end = Mark::now(self.device)?;
        self.wait()?;
        // SAFETY: both events exist, and the device has passed them.
        let milliseconds =
            (self.device).call(|| unsafe { result::event::elapsed(start.1, end.1) })?;
        let span = Duration::from_secs_f64(f64::from(milliseconds.max(0.0)) / 1e3);
        let time = &mut locked(&self.usage).time;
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
                false => sys::cuMemAllocFromPoolAsync(&mut address, bytes, device.pool, null_mut()),
            })
        })?;
        if status == sys::CUresult::CUDA_ERROR_OUT_OF_MEMORY {
            let lack = format!("the GPU has no room for another {}", Bytes(bytes as u64));
            return Err(BackendError::TooLarge(lack).into());
        }
        status.result().map_err(BackendError::from)?;
        Ok(Array {
            device,
            address,
            len,
            item: PhantomData,
        })
    }

    pub(crate) fn zeros<T>(&self, len: usize) -> Result<Array<T>> {
        let array = self.array(len)?;
        let bytes = len * size_of::<T>();
        // SAFETY: the array has so many bytes.
        let clear = || unsafe { result::memset_d8_async(array.address, 0, bytes, null_mut()) };
        self.device.call(clear)?;
        Ok(array)
    }

    /// Makes a copy once the queued work is done, and times it by the host's clock.
    fn copy(&self, copy: impl FnOnce() -> Result<(), DriverError>) -> Result<()> {
        self.wait()?;
        let start = Instant::now();
        self.device.call(copy)?;
        locked(&self.usage).time.transfer += start.elapsed();
        Ok(())
    }

    pub(crate) fn upload<T: Pod>(&self, items: &[T]) -> Result<Array<T>> {
        let array = self.array(items.len())?;
        if !items.is_empty() {
            // SAFETY: the array is as long as the items.
            self.copy(|| unsafe { result::memcpy_htod_sync(array.address, items) })?;
        }
        locked(&self.usage).traffic.to_device += size_of_val(items) as u64;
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
        let mut items = Buffer::zeroed(part.len())?;
        let address = array.address + (part.start * size_of::<T>()) as u64;
        if !items.is_empty() {
            // SAFETY: the part lies within the array, and any bytes are a valid `T`.
            self.copy(|| unsafe { result::memcpy_dtoh_sync(&mut items, address) })?;
        }
        locked(&self.usage).traffic.from_device += size_of_val::<[T]>(&items) as u64;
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
                result::launch_kernel(kernel, (blocks, 1, 1), block, 0, null_mut(), &mut places)
            }
        })
    }
}

/// A moment in the default stream.
struct Mark(&'static Device, sys::CUevent);

impl Mark {
    fn now(device: &'static Device) -> Result<Mark> {
        device.call(|| {
            let mark = Mark(
                device,
                result::event::create(sys::CUevent_flags::CU_EVENT_DEFAULT)?,
            );
            // SAFETY: the event has just been created.
            unsafe { result::event::record(mark.1, null_mut()) }?;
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
