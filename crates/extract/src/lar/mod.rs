//! The exact boundary of the voxels, as a sparse product on bricks.
//!
//! # The idea
//!
//! ```text
//! for each slab of whole bricks, in parallel:
//!     pack      voxels → bits
//!     cut       bits → one chain S for each brick that is neither empty nor full
//!     multiply  B = ∂₃·S, which marks the faces on each brick's boundary
//!     join      add the bricks' faces modulo 2, so that those between bricks cancel
//!     number    mark and count the corners of the faces
//!     wait until the slab below has counted, which tells where this slab's part of the mesh starts
//!     emit      write the vertices and triangles, while the bits are still in the cache
//! ```
//!
//! In one dimension, the voxels `0 1 1 0` give the faces `0 1 0 1 0`: a face is on the boundary where
//! its two voxels differ.
//!
//! # Invariant
//!
//! Vertices are numbered by z, y and x, and faces by z, y, group of 64 along x, axis and x. So nothing in
//! the mesh depends on the bricks, the slabs, the threads or the backend.

mod bricks;
mod corner_list;
mod corners;
mod emit;
mod join;
pub(crate) mod labels;
mod pass;
mod patch;
pub(crate) mod patches;
mod pinches;
mod places;
pub(crate) mod record;
mod schedule;
mod slab;
pub(crate) mod survey;

pub(crate) use pass::{Boundary, Pass};

use crate::ExtractError;
use bricksurf_machine::{Buffer, ensure_memory};
use bricksurf_mesh::{Arrays, Mesh};

/// Addresses for the vertices and triangles of the largest possible mesh, or none. They cost nothing
/// until they are written, and save a pass.
pub(crate) fn reserve(sides: [usize; 3]) -> (Buffer<[f32; 3]>, Buffer<[u32; 3]>) {
    let corners = sides
        .iter()
        .map(|side| side + 1)
        .product::<usize>()
        .min(u32::MAX as usize);
    let huge_pages = corners >= 1 << 22;
    Buffer::reserved(corners, huge_pages)
        .zip(Buffer::reserved(6 * corners, huge_pages))
        .unwrap_or_default()
}

/// The surface and the number of voxels inside it.
pub(crate) fn extract(pass: &Pass, scratch: &mut Buffer<u64>) -> Result<(Mesh, u64), ExtractError> {
    extract_into(pass, scratch, reserve(pass.layout.sides))
}

/// Extracts into the given arrays. If the mesh outgrows them, the pass only counts, and a second
/// pass fills arrays that fit.
fn extract_into(
    pass: &Pass,
    scratch: &mut Buffer<u64>,
    (mut vertices, mut triangles): (Buffer<[f32; 3]>, Buffer<[u32; 3]>),
) -> Result<(Mesh, u64), ExtractError> {
    match scratch.get_mut(..pass.scratch_words()) {
        Some(used) => used.fill(0),
        None => *scratch = Buffer::zeroed(pass.scratch_words())?,
    }
    let totals = schedule::run(
        pass,
        scratch,
        &mut vertices,
        bytemuck::cast_slice_mut(&mut triangles),
    )?;
    let count = totals.vertices + totals.copies;
    if count > vertices.len() || 2 * totals.quads > triangles.len() {
        drop((vertices, triangles));
        pass.splits.iter().for_each(pinches::Splits::clear);
        ensure_memory(totals.bytes())?;
        return extract_into(
            pass,
            scratch,
            (Buffer::zeroed(count)?, Buffer::zeroed(2 * totals.quads)?),
        );
    }
    vertices.truncate(count);
    triangles.truncate(2 * totals.quads);
    if let Some(splits) = &pass.splits {
        let copies = &mut vertices[totals.vertices..];
        let quads = bytemuck::cast_slice_mut(&mut triangles);
        splits.finish(pass.isa, totals.vertices, copies, quads);
    }
    Ok((
        Arrays {
            vertices,
            triangles,
            quads: true,
        }
        .into(),
        totals.voxels,
    ))
}
