//! The GPU and the compiled kernels, opened once for the process.
#![allow(unsafe_code)]

use crate::BackendError;
use cudarc::driver::{CudaContext, CudaFunction, DriverError, sys};
use cudarc::nvrtc::{self, CompileOptions};
use std::sync::{Arc, OnceLock};

pub(super) struct Device {
    pub context: Arc<CudaContext>,
    pub description: String,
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

/// The kernels as PTX, from NVRTC, for a compute capability such as 80; by default for NVRTC's own
/// oldest, which any later device can load. It needs no GPU.
pub fn compile_kernels(capability: Option<u32>) -> Result<String, BackendError> {
    // cudarc panics on a missing library, so each is looked for first.
    // SAFETY: this only loads NVIDIA's library, whose initialisers ask nothing of the caller.
    if !unsafe { nvrtc::sys::is_culib_present() } {
        return Err(BackendError::Unavailable(
            "NVRTC (libnvrtc) was not found; install the CUDA 12 toolkit".into(),
        ));
    }
    let options = capability
        .iter()
        .map(|capability| format!("--gpu-architecture=compute_{capability}"))
        .collect();
    let ptx = nvrtc::compile_ptx_with_opts(
        include_str!("kernels.cu"),
        CompileOptions {
            options,
            ..Default::default()
        },
    );
    Ok(ptx
        .map_err(|cause| BackendError::Failed(format!("NVRTC: {cause}")))?
        .to_src())
}

impl Device {
    pub fn shared() -> Result<&'static Device, BackendError> {
        static DEVICE: OnceLock<Result<Device, BackendError>> = OnceLock::new();
        DEVICE
            .get_or_init(Device::open)
            .as_ref()
            .map_err(|cause| BackendError::Unavailable(cause.to_string()))
    }

    fn open() -> Result<Device, BackendError> {
        // SAFETY: this only loads NVIDIA's library, whose initialisers ask nothing of the caller.
        if !unsafe { sys::is_culib_present() } {
            return Err(BackendError::Unavailable(
                "no NVIDIA driver (libcuda) was found".into(),
            ));
        }
        let context = CudaContext::new(0).map_err(|error| {
            BackendError::Unavailable(format!(
                "the NVIDIA driver offers no device ({:?})",
                error.0
            ))
        })?;
        let module = context.load_module(compile_kernels(None)?.into())?;
        let (major, minor) = context.compute_capability()?;
        Ok(Device {
            description: format!("{}, compute capability {major}.{minor}", context.name()?),
            context,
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
        })
    }
}

/// Launches a kernel with one thread for each of `total` outputs.
macro_rules! launch {
    ($workspace:ident.$kernel:ident($total:expr, $($argument:expr),*)) => {{
        let total = $total as u64;
        let grid = cudarc::driver::LaunchConfig { grid_dim: (total.div_ceil(256) as u32, 1, 1), block_dim: (256, 1, 1), shared_mem_bytes: 0 };
        // SAFETY: each use lists the kernel's parameters in its order and types, with arrays as
        // long as the sizes beside them say. The tests run these launches on the host against guard
        // pages.
        unsafe { $workspace.stream.launch_builder(&$workspace.device.$kernel).arg(&total)$(.arg($argument))*.launch(grid) }?;
    }};
}
pub(super) use launch;
