//! The GPUs with their compiled kernels, each opened once for the process.
#![allow(unsafe_code)]

use super::compiler::{KERNELS, Nvrtc};
use super::context::{ContextGuard, new_pool};
use super::libraries::Places;
use crate::BackendError;
use crate::devices::{Opened, no_such_device};
use cudarc::driver::{
    CudaContext, CudaEvent, CudaFunction, CudaSlice, CudaStream, DeviceRepr, DriverError,
    ValidAsZeroBits, result, sys,
};
use cudarc::nvrtc::Ptx;
use std::sync::Arc;
use std::time::Duration;

pub(super) struct Device {
    pub context: Arc<CudaContext>,
    pub description: String,
    /// The driver's release of CUDA, such as 12.
    pub release: u32,
    /// The bytes that we may take: half of what was free, which leaves room for cuSPARSE's own
    /// buffers and for the display.
    pub room: usize,
    /// The pool for temporary arrays, as a number so that threads can share it; 0 if the device has
    /// no pools.
    pool: usize,
    pub shift: CudaFunction,
    pub slice: CudaFunction,
    pub sum_rows: CudaFunction,
    pub unslice: CudaFunction,
    pub spread: CudaFunction,
    pub fill: CudaFunction,
    pub gather: CudaFunction,
    pub scatter: CudaFunction,
    pub times_dense: CudaFunction,
    pub merge_rows: CudaFunction,
    pub pack: CudaFunction,
    pub multiply: CudaFunction,
    pub scan: CudaFunction,
    pub write_vertices: CudaFunction,
    pub write_quads: CudaFunction,
}

impl From<DriverError> for BackendError {
    fn from(error: DriverError) -> BackendError {
        match error.0 {
            sys::CUresult::CUDA_ERROR_OUT_OF_MEMORY => {
                BackendError::TooLarge("the GPU ran out of memory; choose a smaller brick".into())
            }
            code => BackendError::Failed(format!("the CUDA driver reports {code:?}")),
        }
    }
}

/// Whether NVIDIA's driver is installed. Asking does not start it.
pub fn has_driver() -> bool {
    // SAFETY: this only loads NVIDIA's library, whose initialisers ask nothing of the caller.
    unsafe { sys::is_culib_present() }
}

/// Starts the driver, and returns its release. cudarc panics on a library or a function that is
/// missing, so both are looked into first.
fn start_driver() -> Result<u32, BackendError> {
    let unavailable = |cause: String| Err(BackendError::Unavailable(cause));
    if !has_driver() {
        return unavailable("no NVIDIA driver (libcuda) was found".into());
    }
    if let Err(DriverError(code)) = result::init() {
        return unavailable(format!("the NVIDIA driver offers no device ({code:?})"));
    }
    let mut version = 0;
    // SAFETY: the call writes one integer.
    unsafe { sys::cuDriverGetVersion(&mut version) }.result()?;
    match version as u32 / 1000 {
        release @ 12.. => Ok(release),
        release => unavailable(format!(
            "the NVIDIA driver is for CUDA {release}; install version 525 or later"
        )),
    }
}

pub(super) fn names() -> Vec<String> {
    let all = || -> Result<Vec<String>, BackendError> {
        start_driver()?;
        let name = |number| result::device::get(number).and_then(result::device::get_name);
        Ok((0..CudaContext::device_count()?)
            .map(name)
            .collect::<Result<_, _>>()?)
    };
    all().unwrap_or_default()
}

/// Starts the driver, and compiles some kernels for the CUDA device with this number. Returns the image
/// that the driver loads.
pub fn compile_for_device(number: usize, source: &str) -> Result<Vec<u8>, BackendError> {
    use sys::CUdevice_attribute::*;
    let release = start_driver()?;
    if number >= CudaContext::device_count()? as usize {
        return Err(no_such_device(number, &names()));
    }
    let device = result::device::get(number as i32)?;
    // SAFETY: the handle has just come from the driver.
    let attribute = |name| unsafe { result::device::get_attribute(device, name) };
    let capability = 10 * attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)?
        + attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR)?;
    let (nvrtc, target) = Nvrtc::find(&Places::here(), release, capability as u32)?;
    nvrtc.compile(source, target)
}

impl Device {
    pub fn shared(number: usize) -> Result<&'static Device, BackendError> {
        static OPENED: Opened<Device> = Opened::new();
        OPENED.get(Some(number), || Device::open(number))
    }

    fn open(number: usize) -> Result<Device, BackendError> {
        let release = start_driver()?;
        let image = compile_for_device(number, KERNELS)?;
        let handle = result::device::get(number as i32)?;
        // SAFETY: the handle has just come from the driver, and its context is never released.
        let _guard = unsafe { ContextGuard::push(result::primary_ctx::retain(handle)?) }?;
        let context = CudaContext::new(number)?;
        // SAFETY: each array is used on one stream, or is constant and complete before another
        // reads it; and a stream is waited for before its owner lets go of either. Tracking would
        // cost two events for each array, and a wait and a record for each argument.
        unsafe { context.disable_event_tracking() };
        let room = context.mem_get_info()?.0 / 2;
        let (major, minor) = context.compute_capability()?;
        let module = context.load_module(Ptx::from_binary(image))?;
        Ok(Device {
            description: format!("{}, compute capability {major}.{minor}", context.name()?),
            context,
            release,
            room,
            pool: new_pool(number)? as usize,
            shift: module.load_function("shift")?,
            slice: module.load_function("slice")?,
            sum_rows: module.load_function("sum_rows")?,
            unslice: module.load_function("unslice")?,
            spread: module.load_function("spread")?,
            fill: module.load_function("fill")?,
            gather: module.load_function("gather")?,
            scatter: module.load_function("scatter")?,
            times_dense: module.load_function("times_dense")?,
            merge_rows: module.load_function("merge_rows")?,
            pack: module.load_function("pack")?,
            multiply: module.load_function("multiply")?,
            scan: module.load_function("scan")?,
            write_vertices: module.load_function("write_vertices")?,
            write_quads: module.load_function("write_quads")?,
        })
    }

    /// An array that is not initialised, and lives for about one product. Its pool keeps the memory,
    /// where the default pool would give it back at each synchronisation.
    pub fn temporary<T: DeviceRepr>(
        &self,
        stream: &Arc<CudaStream>,
        len: usize,
    ) -> Result<CudaSlice<T>, DriverError> {
        // The driver refuses an empty allocation.
        let len = len.max(1);
        // SAFETY: the arrays hold numbers, for which any bits are valid. The pool is never destroyed,
        // and the slice is the only owner of the new allocation, which has its length.
        unsafe {
            if self.pool == 0 {
                return stream.alloc(len);
            }
            let mut address = 0;
            let bytes = len * size_of::<T>();
            sys::cuMemAllocFromPoolAsync(&mut address, bytes, self.pool as _, stream.cu_stream())
                .result()?;
            Ok(stream.upgrade_device_ptr(address, len))
        }
    }

    /// A [temporary](Self::temporary) array of zeros.
    pub fn zeros<T: DeviceRepr + ValidAsZeroBits>(
        &self,
        stream: &Arc<CudaStream>,
        len: usize,
    ) -> Result<CudaSlice<T>, DriverError> {
        let mut array = self.temporary(stream, len)?;
        stream.memset_zeros(&mut array)?;
        Ok(array)
    }

    /// An event with a clock, which cudarc's own default has not.
    pub fn mark(&self) -> Result<CudaEvent, DriverError> {
        self.context
            .new_event(Some(sys::CUevent_flags::CU_EVENT_DEFAULT))
    }
}

/// The time between two marks that the device has passed.
pub(super) fn between(start: &CudaEvent, end: &CudaEvent) -> Result<Duration, DriverError> {
    let milliseconds = start.elapsed_ms(end)?.max(0.0);
    Ok(Duration::from_secs_f64(f64::from(milliseconds) / 1e3))
}

/// Launches a kernel in blocks of 256 threads: so many blocks, or a thread for each of `total`
/// outputs, which is then the first argument.
macro_rules! launch {
    ($owner:ident.$kernel:ident[$blocks:expr]($($argument:expr),*)) => {{
        let grid = cudarc::driver::LaunchConfig { grid_dim: ($blocks, 1, 1), block_dim: (256, 1, 1), shared_mem_bytes: 0 };
        // SAFETY: each use lists the kernel's parameters in its order and types, with arrays as
        // long as the sizes beside them say. The tests run these launches on the host against guard
        // pages.
        unsafe { $owner.stream.launch_builder(&$owner.device.$kernel)$(.arg($argument))*.launch(grid) }?;
    }};
    ($owner:ident.$kernel:ident($total:expr, $($argument:expr),*)) => {{
        let total = $total as u64;
        launch!($owner.$kernel[total.div_ceil(256) as u32](&total, $($argument),*));
    }};
}
pub(super) use launch;
