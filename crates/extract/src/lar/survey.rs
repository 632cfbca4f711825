//! The brick pipeline for a volume that comes a slab at a time, up to the records of its sheets.

use super::pass::{Boundary, Pass, SEAM_PLANES, slab_planes};
use super::record::{self, Record};
use super::slab::{Seam, SlabBuffers};
use crate::planes::{Arena, Layout};
use crate::{ExtractError, Options, Products, Stage, Stages};
use bricksurf_backends::Multiplier;
use bricksurf_lar::BrickShape;
use bricksurf_machine::Buffer;
use bricksurf_volume::{Geometry, Segment, Size};

/// A backend that is prepared for slabs of one depth.
pub struct Surveyor<'s> {
    options: &'s Options,
    boundary: Boundary,
    layout: Layout,
    depth: usize,
    stages: &'s Stages,
}

/// Takes consecutive slabs. What lies below the first counts as empty.
pub struct SlabScanner<'s> {
    surveyor: &'s Surveyor<'s>,
    slab: SlabBuffers<'s>,
    seam: Seam<'s>,
}

fn plane_bytes(size: Size) -> u64 {
    8 * Arena::words(Layout::new(size.sides()), 1) as u64
}

/// A brick whose depth divides the slab's.
fn brick_for(options: &Options, size: Size, depth: usize) -> BrickShape {
    let [nx, ny, _] = size.sides();
    let wanted = options.wanted_brick();
    let layer = (1..=wanted.sides()[2].min(depth)).rfind(|&layer| depth.is_multiple_of(layer));
    wanted.within([nx, ny, layer.unwrap_or(1)])
}

impl<'s> Surveyor<'s> {
    /// The depth beyond which slabs only leave the caches.
    pub fn best_depth(options: &Options) -> usize {
        options.wanted_brick().sides()[2].next_multiple_of(4)
    }

    /// An upper bound on the memory that `scanners` scanners take with slabs of this depth,
    /// including their records and the backend's memory.
    pub fn bytes(options: &Options, size: Size, depth: usize, scanners: usize) -> u64 {
        let operator = brick_for(options, size, depth).into();
        let footprint = options.backend.footprint(&options.setup(&operator, None));
        // For each slice, six planes of records and four of the bricks' boundaries; and one record
        // twice.
        plane_bytes(size) * (scanners * (SEAM_PLANES + slab_planes(depth) + 10 * depth + 6)) as u64
            + footprint.operator
            + footprint.worker * (scanners * rayon::current_num_threads()) as u64
    }

    /// The memory that assembling records takes besides them and the mesh.
    pub fn assembling_bytes(size: Size) -> u64 {
        plane_bytes(size) * (record::PLANES * rayon::current_num_threads()) as u64
    }

    /// Prepares the backend.
    pub fn new(
        options: &'s Options,
        size: Size,
        depth: usize,
        stages: &'s Stages,
    ) -> Result<Surveyor<'s>, ExtractError> {
        let layout = Layout::new(size.sides());
        let brick = brick_for(options, size, depth);
        let multiplier = stages.time(Stage::Setup, || {
            Multiplier::new(&*options.backend, &options.setup(&brick.into(), None))
        })?;
        let boundary = Boundary { brick, multiplier };
        Ok(Surveyor {
            options,
            boundary,
            layout,
            depth,
            stages,
        })
    }

    /// The products that have been computed so far.
    pub fn products(&self) -> Products {
        Products {
            kind: Some((self.boundary.brick, self.options.wanted_product())),
            traffic: self.boundary.multiplier.traffic(),
        }
    }

    /// A scanner that works in `scratch`.
    pub fn scanner(
        &'s self,
        scratch: &'s mut Buffer<u64>,
    ) -> Result<SlabScanner<'s>, ExtractError> {
        *scratch = Buffer::zeroed(Arena::words(
            self.layout,
            SEAM_PLANES + slab_planes(self.depth),
        ))?;
        let arena = &mut Arena::new(self.layout, scratch);
        Ok(SlabScanner {
            surveyor: self,
            slab: SlabBuffers::new(arena, self.depth),
            seam: Seam::new(arena),
        })
    }
}

impl SlabScanner<'_> {
    /// Takes the slab from slice `z` on, which may lie one past the volume. Returns the records
    /// from the sheet before it to its last but one, and the voxels in each of its slices.
    pub fn take(
        &mut self,
        segment: &Segment,
        z: usize,
    ) -> Result<(Vec<Record>, &[u64]), ExtractError> {
        let Surveyor {
            options,
            boundary,
            stages,
            depth,
            ..
        } = self.surveyor;
        // Records hold no positions.
        let geometry = Geometry::default();
        let pass = Pass::new(segment, &geometry, boundary, options, stages);
        let pass = Pass {
            depth: *depth,
            slabs_at_once: 1,
            ..pass
        };
        self.slab.compute(&pass, z)?;
        self.slab.take_over(&pass, &mut self.seam);
        Ok((self.slab.records(), &self.slab.voxels))
    }
}
