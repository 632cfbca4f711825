//! How our own two meshers lay a slab out on the device, and fetch its mesh.
//!
//! `cuda/mesher.cu` explains the kernels, and `wgpu/mesher.wgsl` has the same.

use super::traits::{Counts, Room, Slab};
use crate::BackendError;
use bytemuck::{Pod, Zeroable};

/// The threads of a block, and so the runs that are scanned together.
pub(crate) const BLOCK: usize = 256;
/// The words of a block's entry: its vertices, faces and voxels, and one to spare.
pub(crate) const ENTRY_WORDS: usize = 4;

/// The lengths of a lane's arrays, in words of 32 bits.
pub(crate) struct Lengths {
    /// The voxels, and then the terms of the positions.
    pub input: usize,
    pub bits: usize,
    pub corners: usize,
    pub ranks: usize,
    /// The slab's totals, and then an entry for each block.
    pub blocks: usize,
    pub output: usize,
}

/// The vertices and the faces that are fetched at once. A slab's worst case is 84 bytes a voxel,
/// which no lane keeps room for.
fn piece_length(room: Room) -> usize {
    (room.bytes() / room.width / 8).clamp(BLOCK, 1 << 20)
}

impl Lengths {
    pub fn of(room: Room) -> Lengths {
        let [nx, ny] = room.sides;
        let voxels = nx * ny * (room.sheets + 2);
        let blocks = (room.stride() * (ny + 1) * (room.sheets + 1)).div_ceil(BLOCK);
        Lengths {
            input: 2 * (voxels * room.width).div_ceil(8) + 6 * (nx + ny + 2 + room.sheets),
            // A run is cut from three words, of which the first may be the one after the last voxel.
            bits: voxels.div_ceil(32).next_multiple_of(BLOCK) + 3,
            corners: 2 * BLOCK * blocks,
            ranks: BLOCK * blocks,
            blocks: ENTRY_WORDS * (blocks + 1),
            output: 9 * piece_length(room),
        }
    }
}

/// The kernels' `Slab`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Parameters {
    inside: [[u64; 2]; 3],
    nx: u32,
    ny: u32,
    slices: u32,
    lead: u32,
    sheets: u32,
    stride: u32,
    runs: u32,
    pub blocks: u32,
    width: u32,
    voxels: u32,
    /// Where the terms start in the input, counted in doubles.
    terms: u32,
    mirrored: u32,
}

impl Parameters {
    /// Refuses a slab that the room's arrays would not hold.
    pub fn of(slab: &Slab, room: Room) -> Result<Parameters, BackendError> {
        let [nx, ny] = room.sides;
        let sheets = slab.planes.len();
        let slices = slab.slices_in(room)?;
        let runs = room.stride() * (ny + 1) * (sheets + 1);
        Ok(Parameters {
            inside: slab.inside,
            nx: nx as u32,
            ny: ny as u32,
            slices: slices as u32,
            lead: slab.starts_below.into(),
            sheets: sheets as u32,
            stride: room.stride() as u32,
            runs: runs as u32,
            blocks: runs.div_ceil(BLOCK) as u32,
            width: room.width as u32,
            voxels: (nx * ny * slices) as u32,
            terms: slab.voxels.len().div_ceil(8) as u32,
            mirrored: slab.mirrored.into(),
        })
    }

    /// The blocks of `pack`, in which each thread makes a word.
    pub fn packing_blocks(&self) -> u32 {
        self.voxels.div_ceil(32 * BLOCK as u32)
    }
}

/// Hands over each part of the input with the byte that it starts at. Returns the bytes in all.
pub(crate) fn write_input<'s>(slab: &Slab<'s>, mut write: impl FnMut(usize, &'s [u8])) -> usize {
    write(0, slab.voxels);
    let mut end = slab.voxels.len().next_multiple_of(8);
    for terms in [slab.columns, slab.rows, slab.planes] {
        write(end, bytemuck::cast_slice(terms));
        end += size_of_val(terms);
    }
    end
}

/// Reads a slab's counts from the first entry of the blocks.
pub(crate) fn counts(totals: &[u32]) -> Counts {
    Counts {
        vertices: totals[0] as usize,
        quads: totals[1] as usize,
        voxels: totals[2].into(),
    }
}

/// The kernels' `Piece`: which of a slab's vertices and faces to write.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Span {
    first_vertex: u32,
    /// The vertices and the faces that earlier pieces could hold.
    skipped: u32,
    pub vertices: u32,
    pub quads: u32,
}

/// The part of a slab's mesh that the device's output buffer holds at once: faces, and then
/// vertices.
pub(crate) struct Piece<'m> {
    pub span: Span,
    vertices: &'m mut [[f32; 3]],
    quads: &'m mut [[u32; 6]],
}

impl<'m> Piece<'m> {
    /// Refuses arrays that are not of the size that was `counted`.
    pub fn all(
        room: Room,
        counted: Counts,
        first_vertex: u32,
        vertices: &'m mut [[f32; 3]],
        quads: &'m mut [[u32; 6]],
    ) -> Result<Vec<Piece<'m>>, BackendError> {
        counted.check_arrays(vertices, quads)?;
        let length = piece_length(room);
        let mut vertices = vertices.chunks_mut(length);
        let mut quads = quads.chunks_mut(length);
        let piece = |skipped: usize| {
            let vertices = vertices.next().unwrap_or_default();
            let quads = quads.next().unwrap_or_default();
            let span = Span {
                first_vertex,
                skipped: skipped as u32,
                vertices: vertices.len() as u32,
                quads: quads.len() as u32,
            };
            Piece {
                span,
                vertices,
                quads,
            }
        };
        let longest = counted.vertices.max(counted.quads);
        Ok((0..longest).step_by(length).map(piece).collect())
    }

    pub fn words(&self) -> usize {
        6 * self.quads.len() + 3 * self.vertices.len()
    }

    /// Takes the piece from the device's output, with a function that copies its second argument to its first.
    pub fn fill(self, output: &[u32], copy: impl Fn(&mut [u8], &[u8])) {
        let (quads, vertices) = output.split_at(6 * self.quads.len());
        copy(
            bytemuck::cast_slice_mut(self.quads),
            bytemuck::cast_slice(quads),
        );
        copy(
            bytemuck::cast_slice_mut(self.vertices),
            bytemuck::cast_slice(vertices),
        );
    }
}
