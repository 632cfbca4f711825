//! The bit-packed product as a compute shader, on Vulkan, Metal or Direct3D 12.

mod gpu;

use crate::backend::{batch_of, brick};
use crate::stencil::Stencil;
use crate::{Backend, BackendError, Footprint, Prepared, Product, Setup, Worker};
use bricksurf_lar::{BrickShape, Chains};
use gpu::{Gpu, WORKGROUP};
use wgpu::BufferUsages as Usage;

pub(crate) struct Wgpu;

/// Cells in a batch: enough that a submission's latency does not count.
const BATCH_CELLS: usize = 1 << 24;

fn is_software() -> bool {
    Gpu::shared().is_ok_and(|gpu| gpu.is_software)
}

impl Backend for Wgpu {
    fn name(&self) -> &str {
        "wgpu"
    }

    fn products(&self) -> &[Product] {
        &[Product::Shift]
    }

    fn device(&self) -> Result<String, BackendError> {
        Ok(Gpu::shared()?.description.clone())
    }

    fn prepare(&self, setup: &Setup) -> Result<Box<dyn Prepared>, BackendError> {
        let gpu = Gpu::shared()?;
        let stencil = Stencil::new(setup)?;
        let limits = gpu.device.limits();
        let largest = limits
            .max_storage_buffer_binding_size
            .min(limits.max_buffer_size) as usize;
        let fitting = largest / (8 * stencil.shape.faces().div_ceil(64) + 24);
        if fitting == 0 {
            let cause = format!(
                "a brick of {} passes the adapter's largest buffer; choose a smaller one",
                stencil.shape
            );
            return Err(BackendError::TooLarge(cause));
        }
        let masks = stencil.masks.concat();
        let masks = gpu.checked(|| {
            let buffer = gpu.buffer(size_of_val(&masks[..]), Usage::STORAGE | Usage::COPY_DST);
            gpu.queue
                .write_buffer(&buffer, 0, bytemuck::cast_slice(&masks));
            buffer
        })?;
        Ok(Box::new(Shader {
            gpu,
            shape: stencil.shape,
            masks,
            batch: batch_of(BATCH_CELLS, setup.operator).min(fitting),
        }))
    }

    /// A software device pays for each voxel as a processor does, so it gains from skipping more.
    fn preferred_brick(&self, _: Product) -> BrickShape {
        if is_software() {
            brick(16, 8, 4)
        } else {
            brick(64, 8, 8)
        }
    }

    fn preferred_dense_brick(&self, _: Product) -> BrickShape {
        if is_software() {
            brick(64, 64, 64)
        } else {
            brick(64, 8, 8)
        }
    }

    fn footprint(&self, setup: &Setup) -> Footprint {
        let words = setup.operator.columns().div_ceil(64) + setup.operator.rows().div_ceil(64);
        Footprint {
            worker: 16 * (batch_of(BATCH_CELLS, setup.operator) * words) as u64,
            ..Stencil::footprint(setup)
        }
    }
}

struct Shader {
    gpu: &'static Gpu,
    shape: BrickShape,
    masks: wgpu::Buffer,
    batch: usize,
}

impl Prepared for Shader {
    fn batch(&self) -> usize {
        self.batch
    }

    fn worker(&self) -> Result<Box<dyn Worker + '_>, BackendError> {
        Ok(Box::new(Dispatcher {
            shader: self,
            buffers: None,
        }))
    }
}

/// Device memory for up to `capacity` bricks.
struct Buffers {
    capacity: usize,
    brick: wgpu::Buffer,
    chains: wgpu::Buffer,
    boundaries: wgpu::Buffer,
    readback: wgpu::Buffer,
    bindings: wgpu::BindGroup,
}

impl Buffers {
    fn new(
        &Shader {
            gpu,
            shape,
            ref masks,
            ..
        }: &Shader,
        capacity: usize,
    ) -> Buffers {
        let bytes = |cells: usize| capacity * cells.div_ceil(64) * 8;
        let brick = gpu.buffer(32, Usage::UNIFORM | Usage::COPY_DST);
        let chains = gpu.buffer(bytes(shape.voxels()), Usage::STORAGE | Usage::COPY_DST);
        let boundaries = gpu.buffer(bytes(shape.faces()), Usage::STORAGE | Usage::COPY_SRC);
        let readback = gpu.buffer(bytes(shape.faces()), Usage::MAP_READ | Usage::COPY_DST);
        let entries = (0..).zip([&brick, masks, &chains, &boundaries]);
        let entries = entries.map(|(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: buffer.as_entire_binding(),
        });
        let bindings = gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &gpu.pipeline.get_bind_group_layout(0),
            entries: &entries.collect::<Vec<_>>(),
        });
        Buffers {
            capacity,
            brick,
            chains,
            boundaries,
            readback,
            bindings,
        }
    }
}

struct Dispatcher<'a> {
    shader: &'a Shader,
    buffers: Option<Buffers>,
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
        let &Shader {
            gpu, shape, batch, ..
        } = self.shader;
        if self
            .buffers
            .as_ref()
            .is_none_or(|buffers| buffers.capacity < chains.count())
        {
            self.buffers = Some(gpu.checked(|| {
                Buffers::new(self.shader, chains.count().next_power_of_two().min(batch))
            })?);
        }
        let [a, b, c] = shape.sides();
        let face_words = 2 * shape.faces().div_ceil(64);
        let buffers = self.buffers()?;
        let brick = [
            a,
            b,
            c,
            2 * chains.stride(),
            face_words,
            face_words * chains.count(),
        ]
        .map(|value| value as u32);
        gpu.checked(|| {
            gpu.queue
                .write_buffer(&buffers.brick, 0, bytemuck::bytes_of(&brick));
            gpu.queue
                .write_buffer(&buffers.chains, 0, bytemuck::cast_slice(chains.words()));
        })
    }

    fn multiply(&mut self, _: &Chains, boundaries: &mut Chains) -> Result<(), BackendError> {
        let gpu = self.shader.gpu;
        let buffers = self.buffers()?;
        let bytes = size_of_val(boundaries.words()) as u64;
        let groups = (bytes / 4).div_ceil(WORKGROUP) as u32;
        // Every adapter allows 65,535 workgroups along each axis.
        let rows = groups.div_ceil(65_535);
        let submission = gpu.checked(|| {
            let mut encoder = gpu.device.create_command_encoder(&Default::default());
            let mut pass = encoder.begin_compute_pass(&Default::default());
            pass.set_pipeline(&gpu.pipeline);
            pass.set_bind_group(0, &buffers.bindings, &[]);
            pass.dispatch_workgroups(groups.div_ceil(rows), rows, 1);
            drop(pass);
            encoder.copy_buffer_to_buffer(&buffers.boundaries, 0, &buffers.readback, 0, bytes);
            gpu.queue.submit([encoder.finish()])
        })?;
        gpu.map(&buffers.readback, bytes, submission)
    }

    fn decode(&mut self, boundaries: &mut Chains) -> Result<(), BackendError> {
        let readback = &self.buffers()?.readback;
        let bytes = bytemuck::cast_slice_mut::<u64, u8>(boundaries.words_mut());
        bytes.copy_from_slice(
            &readback
                .get_mapped_range(..bytes.len() as u64)
                .map_err(gpu::failed)?,
        );
        readback.unmap();
        Ok(())
    }
}
