//! The whole extraction as compute shaders.
//!
//! wgpu gives a device one queue, so its copies and kernels take turns. What overlaps them is the
//! other lanes' work on the host: filling the staging buffer, and emptying the readback.

use super::gpu::{Gpu, failed};
use super::readback::{Readback, STAMP_BYTES};
use crate::BackendError;
use crate::devices::Opened;
use crate::offload::staging::{self, BLOCK, ENTRY_WORDS, Lengths, Parameters, Piece, Span};
use crate::offload::{Counts, Lane, Limits, Room, Slab, Usage};
use wgpu::BufferUsages as Uses;

/// Within it, no kernel has more workgroups than every adapter allows.
const LARGEST_ROOM: usize = 1 << 28;

pub(super) fn limits(gpu: &Gpu) -> Limits {
    Limits {
        // The input also holds the terms of the positions.
        room_bytes: (gpu.largest_buffer() / 8 * 7).min(LARGEST_ROOM),
        lanes: 3,
    }
}

pub(super) struct Kernels {
    layout: wgpu::BindGroupLayout,
    pack: wgpu::ComputePipeline,
    multiply: wgpu::ComputePipeline,
    scan: wgpu::ComputePipeline,
    write_vertices: wgpu::ComputePipeline,
    write_quads: wgpu::ComputePipeline,
}

impl Kernels {
    /// The mesher's kernels. They are compiled when first needed, so that the product alone does
    /// not wait for them.
    pub fn shared(gpu: &Gpu, number: Option<usize>) -> Result<&'static Kernels, BackendError> {
        static COMPILED: Opened<Kernels> = Opened::new();
        COMPILED.get(number, || gpu.checked(|| Kernels::compile(&gpu.device)))
    }

    fn compile(device: &wgpu::Device) -> Kernels {
        let source = concat!(include_str!("double.wgsl"), include_str!("mesher.wgsl"));
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl(source.into()),
        });
        let entry = |binding: u32| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: match binding {
                    0 | 1 => wgpu::BufferBindingType::Uniform,
                    _ => wgpu::BufferBindingType::Storage {
                        read_only: binding == 2,
                    },
                },
                has_dynamic_offset: false,
                min_binding_size: None,
            },
            count: None,
        };
        let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &(0..8).map(entry).collect::<Vec<_>>(),
        });
        let shared = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&layout)],
            ..Default::default()
        });
        let kernel = |name: &str| {
            device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(name),
                layout: Some(&shared),
                module: &module,
                entry_point: Some(name),
                compilation_options: Default::default(),
                cache: None,
            })
        };
        Kernels {
            pack: kernel("pack"),
            multiply: kernel("multiply"),
            scan: kernel("scan"),
            write_vertices: kernel("write_vertices"),
            write_quads: kernel("write_quads"),
            layout,
        }
    }
}

pub(super) struct ShaderLane {
    gpu: &'static Gpu,
    kernels: &'static Kernels,
    room: Room,
    /// Mapped for the host whenever no slab is on its way.
    staging: wgpu::Buffer,
    parameters: wgpu::Buffer,
    span: wgpu::Buffer,
    input: wgpu::Buffer,
    blocks: wgpu::Buffer,
    output: wgpu::Buffer,
    readback: Readback,
    bindings: wgpu::BindGroup,
    counted: Counts,
}

impl ShaderLane {
    pub fn new(
        gpu: &'static Gpu,
        kernels: &'static Kernels,
        room: Room,
    ) -> Result<ShaderLane, BackendError> {
        let lengths = Lengths::of(room);
        let uniform = |bytes: usize| gpu.buffer(bytes, Uses::UNIFORM | Uses::COPY_DST);
        let array =
            |words: usize| gpu.buffer(4 * words, Uses::STORAGE | Uses::COPY_SRC | Uses::COPY_DST);
        let lane = gpu.checked(|| {
            let parameters = uniform(size_of::<Parameters>());
            let span = uniform(size_of::<Span>());
            let input = array(lengths.input);
            let bits = array(lengths.bits);
            let corners = array(lengths.corners);
            let ranks = array(lengths.ranks);
            let blocks = array(lengths.blocks);
            let output = array(lengths.output);
            let bound = [
                &parameters,
                &span,
                &input,
                &bits,
                &corners,
                &ranks,
                &blocks,
                &output,
            ];
            ShaderLane {
                gpu,
                kernels,
                room,
                staging: gpu.buffer(4 * lengths.input, Uses::MAP_WRITE | Uses::COPY_SRC),
                readback: Readback::new(gpu, 4 * lengths.output),
                bindings: gpu.bind(&kernels.layout, &bound),
                parameters,
                span,
                input,
                blocks,
                output,
                counted: Counts::default(),
            }
        })?;
        gpu.map(&lane.staging, lane.staging.size(), &gpu.submit(|_| ())?)?;
        Ok(lane)
    }

    /// One timed pass of kernels, each with its workgroups.
    fn dispatch(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        kernels: &[(&wgpu::ComputePipeline, u32)],
    ) {
        let mut pass = self.readback.pass(encoder);
        pass.set_bind_group(0, &self.bindings, &[]);
        for &(kernel, groups) in kernels.iter().filter(|(_, groups)| *groups > 0) {
            pass.set_pipeline(kernel);
            pass.dispatch_workgroups(groups, 1, 1);
        }
    }

    fn set(
        &self,
        uniform: &wgpu::Buffer,
        value: &[u8],
        usage: &mut Usage,
    ) -> Result<(), BackendError> {
        usage.traffic.to_device += value.len() as u64;
        self.gpu
            .checked(|| self.gpu.queue.write_buffer(uniform, 0, value))
    }
}

impl Lane for ShaderLane {
    fn count(&mut self, slab: &Slab, usage: &mut Usage) -> Result<Counts, BackendError> {
        const TOTALS_BYTES: u64 = 4 * ENTRY_WORDS as u64;
        let parameters = Parameters::of(slab, self.room)?;
        let mut view = self.staging.get_mapped_range_mut(..).map_err(failed)?;
        let bytes = staging::write_input(slab, |start, part| {
            view.slice(start..start + part.len()).copy_from_slice(part)
        }) as u64;
        drop(view);
        self.gpu.checked(|| self.staging.unmap())?;
        self.set(&self.parameters, bytemuck::bytes_of(&parameters), usage)?;

        let submission = self.readback.run(&self.blocks, TOTALS_BYTES, |encoder| {
            encoder.copy_buffer_to_buffer(&self.staging, 0, &self.input, 0, bytes);
            let kernels = [
                (&self.kernels.pack, parameters.packing_blocks()),
                (&self.kernels.multiply, parameters.blocks),
                (&self.kernels.scan, 1),
            ];
            self.dispatch(encoder, &kernels);
        })?;
        self.gpu
            .map(&self.staging, self.staging.size(), &submission)?;
        usage.time.kernel += self.readback.time()?;
        usage.traffic.to_device += bytes;
        usage.traffic.from_device += STAMP_BYTES + TOTALS_BYTES;
        self.counted = self.readback.take(TOTALS_BYTES, staging::counts)?;
        Ok(self.counted)
    }

    fn emit(
        &mut self,
        first_vertex: u32,
        vertices: &mut [[f32; 3]],
        quads: &mut [[u32; 6]],
        usage: &mut Usage,
    ) -> Result<(), BackendError> {
        for piece in Piece::all(self.room, self.counted, first_vertex, vertices, quads)? {
            let bytes = 4 * piece.words() as u64;
            self.set(&self.span, bytemuck::bytes_of(&piece.span), usage)?;
            let groups = |threads: u32| threads.div_ceil(BLOCK as u32);
            let kernels = [
                (&self.kernels.write_vertices, groups(piece.span.vertices)),
                (&self.kernels.write_quads, groups(piece.span.quads)),
            ];
            self.readback.run(&self.output, bytes, |encoder| {
                self.dispatch(encoder, &kernels)
            })?;
            usage.time.kernel += self.readback.time()?;
            usage.traffic.from_device += STAMP_BYTES + bytes;
            self.readback
                .take(bytes, |output| piece.fill(output, <[u8]>::copy_from_slice))?;
        }
        Ok(())
    }
}
