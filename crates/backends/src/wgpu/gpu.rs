//! The adapter, opened once for the process.

use crate::BackendError;
use pollster::block_on;
use std::sync::{OnceLock, mpsc};

/// Invocations in a workgroup, as the shader declares.
pub(super) const WORKGROUP: u64 = 256;

pub(super) struct Gpu {
    pub description: String,
    pub is_software: bool,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub pipeline: wgpu::ComputePipeline,
}

pub(super) fn failed(cause: impl std::fmt::Display) -> BackendError {
    BackendError::Failed(format!(
        "wgpu: {}",
        cause
            .to_string()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    ))
}

impl Gpu {
    pub fn shared() -> Result<&'static Gpu, BackendError> {
        static GPU: OnceLock<Result<Gpu, BackendError>> = OnceLock::new();
        GPU.get_or_init(Gpu::open)
            .as_ref()
            .map_err(|cause| BackendError::Unavailable(cause.to_string()))
    }

    fn open() -> Result<Gpu, BackendError> {
        let missing = "no Vulkan, Metal or Direct3D 12 adapter was found; install a GPU driver";
        let missing = || BackendError::Unavailable(missing.into());
        if wgpu::Instance::enabled_backend_features().is_empty() {
            return Err(missing());
        }
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let power_preference =
            wgpu::PowerPreference::from_env().unwrap_or(wgpu::PowerPreference::HighPerformance);
        let wanted = wgpu::RequestAdapterOptions {
            power_preference,
            ..Default::default()
        };
        let adapter = block_on(instance.request_adapter(&wanted)).map_err(|_| missing())?;
        let info = adapter.get_info();
        let kind = match info.device_type {
            wgpu::DeviceType::Cpu => "software device on the CPU, not a GPU",
            wgpu::DeviceType::DiscreteGpu => "discrete GPU",
            wgpu::DeviceType::IntegratedGpu => "integrated GPU",
            wgpu::DeviceType::VirtualGpu => "virtual GPU",
            wgpu::DeviceType::Other => "device of unknown kind",
        };
        let limits = wgpu::DeviceDescriptor {
            required_limits: adapter.limits(),
            ..Default::default()
        };
        let (device, queue) = block_on(adapter.request_device(&limits)).map_err(failed)?;
        let pipeline = checked(&device, || {
            device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: None,
                layout: None,
                module: &device.create_shader_module(wgpu::include_wgsl!("shift.wgsl")),
                entry_point: Some("shift"),
                compilation_options: Default::default(),
                cache: None,
            })
        })?;
        Ok(Gpu {
            description: format!("{} through {} ({kind})", info.name, info.backend),
            is_software: info.device_type == wgpu::DeviceType::Cpu,
            device,
            queue,
            pipeline,
        })
    }

    pub fn checked<R>(&self, calls: impl FnOnce() -> R) -> Result<R, BackendError> {
        checked(&self.device, calls)
    }

    pub fn buffer(&self, bytes: usize, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes as u64,
            usage,
            mapped_at_creation: false,
        })
    }

    /// Waits until a submission is complete and the host can read the front of a buffer.
    pub fn map(
        &self,
        buffer: &wgpu::Buffer,
        bytes: u64,
        submission: Option<wgpu::SubmissionIndex>,
    ) -> Result<(), BackendError> {
        let (sender, mapped) = mpsc::channel();
        self.checked(|| {
            buffer.map_async(wgpu::MapMode::Read, ..bytes, move |result| {
                sender.send(result).unwrap_or(())
            })
        })?;
        self.device
            .poll(wgpu::PollType::Wait {
                submission_index: submission,
                timeout: None,
            })
            .map_err(failed)?;
        // Another thread's poll may be the one that runs our callback.
        mapped.recv().map_err(failed)?.map_err(failed)
    }
}

/// Runs calls whose errors would otherwise reach wgpu's default handler, which panics.
fn checked<R>(device: &wgpu::Device, calls: impl FnOnce() -> R) -> Result<R, BackendError> {
    use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
    let scopes = [Validation, Internal, OutOfMemory].map(|filter| device.push_error_scope(filter));
    let result = calls();
    let errors: Vec<_> = scopes
        .into_iter()
        .rev()
        .filter_map(|scope| block_on(scope.pop()))
        .collect();
    errors
        .first()
        .map_or(Ok(result), |error| Err(failed(error)))
}
