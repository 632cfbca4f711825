//! The bit-packed product as a compute shader.

use super::gpu::{Gpu, WORKGROUP};
use super::readback::{Readback, STAMP_BYTES};
use crate::batch::{BatchShape, Batches};
use crate::stencil::Stencil;
use crate::usage::Meter;
use crate::{BackendError, DeviceTime, Footprint, Prepared, Setup, Traffic, Worker};
use bricksurf_lar::{BrickShape, Chains};
use std::sync::{Mutex, MutexGuard, PoisonError};
use wgpu::BufferUsages as Usage;

pub(super) fn footprint(setup: &Setup, is_software: bool) -> Footprint {
    let words = setup.operator.columns().div_ceil(64) + setup.operator.rows().div_ceil(64);
    Footprint {
        worker: 16 * (Batches::of(setup, !is_software).share * words) as u64,
        ..Stencil::footprint(setup)
    }
}

pub(super) struct Shader {
    gpu: &'static Gpu,
    brick: BrickShape,
    masks: wgpu::Buffer,
    shape: BatchShape,
    least_batch: usize,
    /// Buffers outlive their workers, so that a later extraction allocates none.
    idle: Mutex<Vec<Buffers>>,
    meter: Meter,
}

impl Shader {
    pub fn new(gpu: &'static Gpu, setup: &Setup) -> Result<Shader, BackendError> {
        let stencil = Stencil::new(setup)?;
        let fitting = gpu.largest_buffer() / (8 * stencil.shape.faces().div_ceil(64) + 24);
        if fitting == 0 {
            return Err(BackendError::TooLarge(format!(
                "a brick of {} passes the adapter's largest buffer; choose a smaller one",
                stencil.shape
            )));
        }
        let masks = stencil.masks.concat();
        let masks = gpu.checked(|| {
            let buffer = gpu.buffer(size_of_val(&masks[..]), Usage::STORAGE | Usage::COPY_DST);
            gpu.queue
                .write_buffer(&buffer, 0, bytemuck::cast_slice(&masks));
            buffer
        })?;
        let batches = Batches::of(setup, !gpu.is_software).within(fitting);
        let shader = Shader {
            gpu,
            brick: stencil.shape,
            masks,
            shape: BatchShape::new(setup.operator, batches.most),
            least_batch: batches.least,
            idle: Mutex::default(),
            meter: Meter::default(),
        };
        for _ in 0..batches.workers(setup) {
            let buffers = shader.buffers(batches.share)?;
            shader.idle().push(buffers);
        }
        Ok(shader)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Buffers>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn buffers(&self, capacity: usize) -> Result<Buffers, BackendError> {
        let gpu = self.gpu;
        let bytes = |cells: usize| capacity * cells.div_ceil(64) * 8;
        gpu.checked(|| {
            let sizes = gpu.buffer(32, Usage::UNIFORM | Usage::COPY_DST);
            let chains = gpu.buffer(bytes(self.shape.columns), Usage::STORAGE | Usage::COPY_DST);
            let boundaries = gpu.buffer(bytes(self.shape.rows), Usage::STORAGE | Usage::COPY_SRC);
            let layout = gpu.shift.get_bind_group_layout(0);
            Buffers {
                capacity,
                bindings: gpu.bind(&layout, &[&sizes, &self.masks, &chains, &boundaries]),
                readback: Readback::new(gpu, bytes(self.shape.rows)),
                sizes,
                chains,
                boundaries,
            }
        })
    }
}

impl Prepared for Shader {
    fn batch(&self) -> usize {
        self.shape.most
    }

    fn least_batch(&self) -> usize {
        self.least_batch
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(Box::new(Dispatcher {
            shader: self,
            buffers: self.idle().pop(),
            count: 0,
            is_mapped: false,
            time: DeviceTime::default(),
        }))
    }

    fn traffic(&self) -> Traffic {
        self.meter.total()
    }
}

/// Device memory for up to `capacity` bricks.
struct Buffers {
    capacity: usize,
    sizes: wgpu::Buffer,
    chains: wgpu::Buffer,
    boundaries: wgpu::Buffer,
    readback: Readback,
    bindings: wgpu::BindGroup,
}

struct Dispatcher<'a> {
    shader: &'a Shader,
    buffers: Option<Buffers>,
    /// The chains that are encoded.
    count: usize,
    /// Whether a result has not been taken, which leaves the buffers unfit for another.
    is_mapped: bool,
    time: DeviceTime,
}

impl Dispatcher<'_> {
    fn buffers(&self) -> Result<&Buffers, BackendError> {
        self.buffers
            .as_ref()
            .ok_or_else(|| BackendError::Failed("wgpu: nothing was encoded".into()))
    }
}

impl Worker for Dispatcher<'_> {
    fn encode(&mut self, chains: &Chains) -> Result<(), BackendError> {
        let Shader {
            gpu, brick, shape, ..
        } = self.shader;
        self.count = 0;
        shape.check_chains(chains)?;
        let is_fit = |buffers: &Buffers| buffers.capacity >= chains.count() && !self.is_mapped;
        if !self.buffers.as_ref().is_some_and(is_fit) {
            let capacity = chains.count().next_power_of_two().min(shape.most);
            self.buffers = Some(self.shader.buffers(capacity)?);
            self.is_mapped = false;
        }
        let [a, b, c] = brick.sides();
        let face_words = 2 * shape.rows.div_ceil(64);
        let sizes = [
            a,
            b,
            c,
            2 * chains.stride(),
            face_words,
            face_words * chains.count(),
        ];
        let sizes = sizes.map(|value| value as u32);
        let buffers = self.buffers()?;
        gpu.checked(|| {
            gpu.queue
                .write_buffer(&buffers.sizes, 0, bytemuck::bytes_of(&sizes));
            gpu.queue
                .write_buffer(&buffers.chains, 0, bytemuck::cast_slice(chains.words()));
        })?;
        self.count = chains.count();
        Ok(())
    }

    fn multiply(&mut self, chains: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        let Shader {
            gpu, shape, meter, ..
        } = self.shader;
        shape.check(chains, boundaries, self.count)?;
        self.is_mapped = true;
        let buffers = self.buffers()?;
        let bytes = size_of_val(boundaries.words()) as u64;
        let groups = (bytes / 4).div_ceil(WORKGROUP) as u32;
        // Every adapter allows 65,535 workgroups along each axis.
        let rows = groups.div_ceil(65_535);
        buffers
            .readback
            .run(&buffers.boundaries, bytes, |encoder| {
                let mut pass = buffers.readback.pass(encoder);
                pass.set_pipeline(&gpu.shift);
                pass.set_bind_group(0, &buffers.bindings, &[]);
                pass.dispatch_workgroups(groups.div_ceil(rows), rows, 1);
            })?;
        self.time.kernel = buffers.readback.time()?;
        meter.add(Traffic {
            to_device: size_of_val(chains.words()) as u64,
            from_device: STAMP_BYTES + bytes,
        });
        Ok(())
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        self.shader.shape.check_boundaries(boundaries, self.count)?;
        let words: &mut [u32] = bytemuck::cast_slice_mut(boundaries.words_mut());
        let bytes = size_of_val(words) as u64;
        self.buffers()?
            .readback
            .take(bytes, |result| words.copy_from_slice(result))?;
        self.is_mapped = false;
        Ok(())
    }

    fn device_time(&self) -> Option<DeviceTime> {
        Some(self.time)
    }
}

impl Drop for Dispatcher<'_> {
    fn drop(&mut self) {
        if !self.is_mapped {
            self.shader.idle().extend(self.buffers.take());
        }
    }
}
