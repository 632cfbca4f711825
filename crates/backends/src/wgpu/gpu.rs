//! The adapters, each opened once for the process.

use crate::BackendError;
use crate::devices::{Opened, no_such_device};
use pollster::block_on;
use std::sync::{OnceLock, mpsc};

/// Invocations in a workgroup, as the shaders declare.
pub(super) const WORKGROUP: u64 = 256;

pub(super) struct Gpu {
    pub description: String,
    pub is_software: bool,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub shift: wgpu::ComputePipeline,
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

fn missing() -> BackendError {
    BackendError::Unavailable(
        "no Vulkan, Metal or Direct3D 12 adapter was found; install a GPU driver".into(),
    )
}

fn instance() -> Option<&'static wgpu::Instance> {
    static INSTANCE: OnceLock<Option<wgpu::Instance>> = OnceLock::new();
    let create = || {
        let has_backends = !wgpu::Instance::enabled_backend_features().is_empty();
        has_backends.then(|| {
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env())
        })
    };
    INSTANCE.get_or_init(create).as_ref()
}

fn adapters() -> Vec<wgpu::Adapter> {
    let all =
        |instance: &wgpu::Instance| block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    instance().map(all).unwrap_or_default()
}

fn describe(adapter: &wgpu::Adapter) -> String {
    let info = adapter.get_info();
    let kind = match info.device_type {
        wgpu::DeviceType::Cpu => "software device on the CPU, not a GPU",
        wgpu::DeviceType::DiscreteGpu => "discrete GPU",
        wgpu::DeviceType::IntegratedGpu => "integrated GPU",
        wgpu::DeviceType::VirtualGpu => "virtual GPU",
        wgpu::DeviceType::Other => "device of unknown kind",
    };
    format!("{} through {} ({kind})", info.name, info.backend)
}

pub(super) fn names() -> Vec<String> {
    adapters().iter().map(describe).collect()
}

fn adapter(number: Option<usize>) -> Result<wgpu::Adapter, BackendError> {
    let Some(number) = number else {
        let power_preference =
            wgpu::PowerPreference::from_env().unwrap_or(wgpu::PowerPreference::HighPerformance);
        let wanted = wgpu::RequestAdapterOptions {
            power_preference,
            ..Default::default()
        };
        let instance = instance().ok_or_else(missing)?;
        return block_on(instance.request_adapter(&wanted)).map_err(|_| missing());
    };
    match &adapters()[..] {
        [] => Err(missing()),
        all => all
            .get(number)
            .cloned()
            .ok_or_else(|| no_such_device(number, &names())),
    }
}

impl Gpu {
    pub fn shared(number: Option<usize>) -> Result<&'static Gpu, BackendError> {
        static OPENED: Opened<Gpu> = Opened::new();
        OPENED.get(number, || Gpu::open(&adapter(number)?))
    }

    fn open(adapter: &wgpu::Adapter) -> Result<Gpu, BackendError> {
        let wanted = wgpu::DeviceDescriptor {
            required_limits: adapter.limits(),
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            ..Default::default()
        };
        let (device, queue) = block_on(adapter.request_device(&wanted)).map_err(failed)?;
        let shift = checked(&device, || {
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
            description: describe(adapter),
            is_software: adapter.get_info().device_type == wgpu::DeviceType::Cpu,
            device,
            queue,
            shift,
        })
    }

    /// The most bytes that a shader can reach in one buffer.
    pub fn largest_buffer(&self) -> usize {
        let limits = self.device.limits();
        let bytes = limits
            .max_storage_buffer_binding_size
            .min(limits.max_buffer_size);
        usize::try_from(bytes).unwrap_or(usize::MAX)
    }

    /// Binds whole buffers, in the order of their bindings.
    pub fn bind(
        &self,
        layout: &wgpu::BindGroupLayout,
        buffers: &[&wgpu::Buffer],
    ) -> wgpu::BindGroup {
        let entries = (0..)
            .zip(buffers)
            .map(|(binding, buffer)| wgpu::BindGroupEntry {
                binding,
                resource: buffer.as_entire_binding(),
            });
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries.collect::<Vec<_>>(),
        })
    }

    /// Submits the commands that `record` encodes.
    pub fn submit(
        &self,
        record: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<wgpu::SubmissionIndex, BackendError> {
        self.checked(|| {
            let mut encoder = self.device.create_command_encoder(&Default::default());
            record(&mut encoder);
            self.queue.submit([encoder.finish()])
        })?
        .ok_or_else(|| failed("the device took no commands"))
    }

    pub fn wait(&self, submission: &wgpu::SubmissionIndex) -> Result<(), BackendError> {
        let wait = wgpu::PollType::Wait {
            submission_index: Some(submission.clone()),
            timeout: None,
        };
        self.device.poll(wait).map(drop).map_err(failed)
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

    /// Waits until a submission is complete and the host can reach the front of a buffer.
    pub fn map(
        &self,
        buffer: &wgpu::Buffer,
        bytes: u64,
        submission: &wgpu::SubmissionIndex,
    ) -> Result<(), BackendError> {
        let mode = if buffer.usage().contains(wgpu::BufferUsages::MAP_READ) {
            wgpu::MapMode::Read
        } else {
            wgpu::MapMode::Write
        };
        let (sender, mapped) = mpsc::channel();
        self.checked(|| {
            buffer.map_async(mode, ..bytes, move |result| {
                sender.send(result).unwrap_or(())
            })
        })?;
        self.wait(submission)?;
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
