//! The whole extraction. Each lane has a stream, so its copies overlap the others' kernels.
#![allow(unsafe_code)]

use super::device::{Device, launch};
use super::mirror::{Marks, Mirror};
use crate::BackendError;
use crate::offload::staging::{self, BLOCK, ENTRY_WORDS, Lengths, Parameters, Piece, Span};
use crate::offload::{Counts, Lane, Limits, Room, Slab, Usage};
use cudarc::driver::{CudaSlice, CudaStream, DeviceRepr, PushKernelArg};
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::Arc;

/// The number of lanes: one for each of the two copy engines, and one for the kernels.
const LANES: usize = 3;
/// A lane's arrays are at most this many times its room.
const OVERHEAD: usize = 6;
/// The bytes that are sent at once.
const PORTION: usize = 4 << 20;
/// The bytes that one thread copies at once.
const SHARE: usize = 128 << 10;

// SAFETY: it is plain data, laid out as the kernels' `Slab` is.
unsafe impl DeviceRepr for Parameters {}
// SAFETY: it is plain data, laid out as the kernels' `Piece` is.
unsafe impl DeviceRepr for Span {}

pub(super) fn limits(device: &Device) -> Limits {
    Limits {
        room_bytes: device.room / LANES / OVERHEAD,
        lanes: LANES,
    }
}

/// The threads that copy into and out of one lane's pinned memory: its share of the job's threads.
/// A lane cannot use the job's own pool, whose threads may be waiting for it.
struct Copiers(Option<ThreadPool>);

impl Copiers {
    fn new(room: Room) -> Copiers {
        let threads = rayon::current_num_threads() / LANES;
        let build = || ThreadPoolBuilder::new().num_threads(threads).build().ok();
        Copiers(
            (threads > 1 && room.bytes() > PORTION)
                .then(build)
                .flatten(),
        )
    }

    fn copy(&self, to: &mut [u8], from: &[u8]) {
        match self.0.as_ref().filter(|_| from.len() > SHARE) {
            None => to.copy_from_slice(from),
            Some(pool) => pool.install(|| {
                let shares = to.par_chunks_mut(SHARE).zip(from.par_chunks(SHARE));
                shares.for_each(|(to, from)| to.copy_from_slice(from))
            }),
        }
    }
}

pub(super) struct StreamLane {
    device: &'static Device,
    stream: Arc<CudaStream>,
    room: Room,
    input: Mirror,
    bits: CudaSlice<u32>,
    corners: CudaSlice<u32>,
    ranks: CudaSlice<u32>,
    blocks: Mirror,
    output: Mirror,
    copiers: Copiers,
    marks: Marks,
    parameters: Parameters,
    counted: Counts,
}

impl StreamLane {
    pub fn new(device: &'static Device, room: Room) -> Result<StreamLane, BackendError> {
        let stream = device.context.new_stream()?;
        let lengths = Lengths::of(room);
        let lane = StreamLane {
            device,
            room,
            input: Mirror::new(&stream, lengths.input)?,
            bits: stream.alloc_zeros(lengths.bits)?,
            corners: stream.alloc_zeros(lengths.corners)?,
            ranks: stream.alloc_zeros(lengths.ranks)?,
            blocks: Mirror::new(&stream, lengths.blocks)?,
            output: Mirror::new(&stream, lengths.output.next_multiple_of(2))?,
            copiers: Copiers::new(room),
            marks: Marks::new(device)?,
            parameters: Parameters::default(),
            counted: Counts::default(),
            stream,
        };
        lane.stream.synchronize()?;
        Ok(lane)
    }
}

impl Lane for StreamLane {
    fn count(&mut self, slab: &Slab, usage: &mut Usage) -> Result<Counts, BackendError> {
        self.counted = Counts::default();
        self.parameters = Parameters::of(slab, self.room)?;
        let parameters = &self.parameters;
        let mut parts = Vec::new();
        let bytes = staging::write_input(slab, |start, part| parts.push((start, part)));
        self.marks.start.record(&self.stream)?;
        // Each portion crosses the link while the next is copied into pinned memory.
        let mut sent = 0;
        for (start, part) in parts {
            for (start, portion) in (start..).step_by(PORTION).zip(part.chunks(PORTION)) {
                let pinned: &mut [u8] = bytemuck::cast_slice_mut(self.input.host()?);
                self.copiers
                    .copy(&mut pinned[start..][..portion.len()], portion);
                let filled = (start + portion.len()) / 4;
                // A short portion, such as the terms of the positions, is sent together with the next.
                if portion.len() > SHARE || 4 * filled == bytes {
                    self.input.upload_part(sent..filled)?;
                    sent = filled;
                }
            }
        }
        self.marks.uploaded.record(&self.stream)?;
        launch!(self.pack[parameters.packing_blocks()](
            &mut self.bits,
            &self.input.device,
            parameters
        ));
        launch!(self.multiply[parameters.blocks](
            &mut self.corners,
            &mut self.ranks,
            &mut self.blocks.device,
            &self.bits,
            parameters
        ));
        launch!(self.scan[1](
            &mut self.blocks.device,
            &self.ranks,
            parameters
        ));
        self.marks.computed.record(&self.stream)?;
        self.blocks.download(ENTRY_WORDS)?;
        self.marks.downloaded.record(&self.stream)?;

        usage.time += self.marks.wait(&self.stream)?;
        usage.traffic.to_device += bytes as u64;
        usage.traffic.from_device += 4 * ENTRY_WORDS as u64;
        self.counted = staging::counts(self.blocks.host()?);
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
            let span = &piece.span;
            self.marks.start.record(&self.stream)?;
            self.marks.uploaded.record(&self.stream)?;
            // The driver refuses a launch of no blocks.
            if span.vertices > 0 {
                launch!(self.write_vertices[span.vertices.div_ceil(BLOCK as u32)](
                    &mut self.output.device,
                    &self.input.device,
                    &self.corners,
                    &self.ranks,
                    &self.blocks.device,
                    &self.parameters,
                    span
                ));
            }
            if span.quads > 0 {
                launch!(self.write_quads[span.quads.div_ceil(BLOCK as u32)](
                    &mut self.output.device,
                    &self.bits,
                    &self.corners,
                    &self.ranks,
                    &self.blocks.device,
                    &self.parameters,
                    span
                ));
            }
            self.marks.computed.record(&self.stream)?;
            let words = piece.words();
            self.output.download(words)?;
            self.marks.downloaded.record(&self.stream)?;

            usage.time += self.marks.wait(&self.stream)?;
            usage.traffic.from_device += 4 * words as u64;
            piece.fill(&self.output.host()?[..words], |to, from| {
                self.copiers.copy(to, from)
            });
        }
        Ok(())
    }
}
