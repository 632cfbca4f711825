//! The brick pipeline.
//!
//! The volume is worked through in slabs of whole bricks. A slab is packed, cut, multiplied, joined
//! and numbered; it then learns from the slab below where its part of the mesh starts, and writes
//! it while its bits are still in cache. Vertices are numbered by z, y, x, and faces by z, y, run
//! of 64 in x, axis, x. So nothing in the mesh depends on bricks, slabs, threads or backend.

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
