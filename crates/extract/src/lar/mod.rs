//! The brick pipeline.
//!
//! The volume is worked through in slabs of whole bricks. A slab is packed, cut, multiplied, joined and
//! numbered; it then learns from the slab below where its part of the mesh starts, and writes it while
//! its bits are still in cache. Vertices are numbered by z, y, x, and faces by z, y, run of 64 in x, axis,
//! x. So nothing in the mesh depends on bricks, slabs, threads or backend.

mod bricks;
mod corners;
mod emit;
mod join;
pub(crate) mod labels;
mod patch;
pub(crate) mod record;
mod schedule;
mod slab;
pub(crate) mod survey;

use crate::planes::{Arena, Layout};
use crate::{ExtractError, Stages};
use bricksurf_backends::Multiplier;
use bricksurf_lar::BrickShape;
use bricksurf_machine::{Buffer, Isa, ensure_memory};
use bricksurf_mesh::Mesh;
use bricksurf_volume::{Geometry, Segment};
use slab::{Seam, Slab};

/// What stays fixed during one extraction.
pub(crate) struct Job<'a> {
    segment: &'a Segment<'a>,
    geometry: &'a Geometry,
    multiplier: &'a Multiplier,
    brick: BrickShape,
    skip_uniform: bool,
    isa: Isa,
    stages: &'a Stages,
    layout: Layout,
    /// Slices in a slab: a multiple of the brick's depth.
    depth: usize,
    /// Slabs in flight. With one, the threads share the work within it.
    slabs_at_once: usize,
    workers: bricks::Workers<'a>,
}

impl<'a> Job<'a> {
    pub fn new(
        segment: &'a Segment<'a>,
        geometry: &'a Geometry,
        multiplier: &'a Multiplier,
        brick: BrickShape,
        skip_uniform: bool,
        isa: Isa,
        stages: &'a Stages,
    ) -> Job<'a> {
        let (layout, threads) = (Layout::of(segment), rayon::current_num_threads());
        let ([nx, ny, nz], [a, b, c]) = (layout.sides, brick.sides());
        // Enough layers to fill the backend's batch, and to make the hand-over between slabs cheap.
        let layers = multiplier.batch().div_ceil(nx.div_ceil(a) * ny.div_ceil(b)).max(4usize.div_ceil(c));
        let depth = c * layers.min(nz.div_ceil(c));
        // A thread for each slab keeps its data in one cache, but needs many slabs that are small.
        let many =
            nz.div_ceil(depth) >= 2 * threads && 8 * Arena::words(layout, Slab::planes(depth)) <= 8 << 20;
        let slabs_at_once = if many && threads > 1 { threads + threads.div_ceil(4) } else { 1 };
        let workers = bricks::Workers::new(threads);
        Job {
            segment,
            geometry,
            multiplier,
            brick,
            skip_uniform,
            isa,
            stages,
            layout,
            depth,
            slabs_at_once,
            workers,
        }
    }

    fn scratch_words(&self) -> usize {
        Arena::words(self.layout, Seam::PLANES + self.slabs_at_once * Slab::planes(self.depth))
    }

    /// A sheet is a slice with the plane of corners below it. The top plane needs a sheet past the
    /// volume, and a sheet is written only once the next is numbered, hence two more than slices.
    fn sheets(&self) -> usize {
        self.layout.sides[2] + 2
    }

    /// The `with_min_len` that makes a loop within a slab parallel or not.
    fn grain(&self) -> usize {
        if self.slabs_at_once == 1 { 1 } else { usize::MAX }
    }
}

/// The surface and the number of voxels inside it.
pub(crate) fn extract(job: &Job, scratch: &mut Buffer<u64>) -> Result<(Mesh, u64), ExtractError> {
    // Addresses for the largest possible mesh cost nothing until they are written, and save a pass.
    let corners = job.layout.sides.iter().map(|side| side + 1).product::<usize>().min(u32::MAX as usize);
    let huge_pages = corners >= 1 << 22;
    let reserved = Buffer::reserved(corners, huge_pages).zip(Buffer::reserved(6 * corners, huge_pages));
    extract_into(job, scratch, reserved.unwrap_or_default())
}

/// If the mesh outgrows the arrays, the pass only counts, and a second one fills arrays that fit.
fn extract_into(
    job: &Job,
    scratch: &mut Buffer<u64>,
    (mut vertices, mut triangles): (Buffer<[f32; 3]>, Buffer<[u32; 3]>),
) -> Result<(Mesh, u64), ExtractError> {
    match scratch.get_mut(..job.scratch_words()) {
        Some(used) => used.fill(0),
        None => *scratch = Buffer::zeroed(job.scratch_words())?,
    }
    let totals = schedule::run(job, scratch, &mut vertices, bytemuck::cast_slice_mut(&mut triangles))?;
    if totals.vertices > vertices.len() || 2 * totals.quads > triangles.len() {
        drop((vertices, triangles));
        ensure_memory(totals.bytes())?;
        return extract_into(
            job,
            scratch,
            (Buffer::zeroed(totals.vertices)?, Buffer::zeroed(2 * totals.quads)?),
        );
    }
    vertices.truncate(totals.vertices);
    triangles.truncate(2 * totals.quads);
    Ok((Mesh::assembled(vertices, triangles, true), totals.voxels))
}
