//! The brick pipeline for a volume that comes a slab at a time, up to the records of its sheets.

use super::Job;
use super::record::{self, Record};
use super::slab::{Seam, Slab};
use crate::planes::{Arena, Layout};
use crate::{ExtractError, Options, Stage, Stages};
use bricksurf_backends::{Multiplier, Product};
use bricksurf_lar::BrickShape;
use bricksurf_machine::Buffer;
use bricksurf_volume::{Geometry, Segment, Size};

/// Takes slabs of one depth, in order. What lies below the first counts as empty.
pub struct Surveyor<'s> {
    options: &'s Options,
    multiplier: Multiplier,
    depth: usize,
    slab: Slab<'s>,
    seam: Seam<'s>,
    /// The brick that is used.
    pub brick: BrickShape,
    /// The product that is used.
    pub product: Product,
    /// Where the time went.
    pub stages: Stages,
}

fn plane_bytes(size: Size) -> u64 {
    8 * Arena::words(Layout::new(size.sides()), 1) as u64
}

/// A brick whose depth divides the slab's.
fn brick_for(options: &Options, size: Size, depth: usize) -> BrickShape {
    let ([nx, ny, _], wanted) = (size.sides(), options.wanted_brick());
    let layer = (1..=wanted.sides()[2].min(depth)).rfind(|&layer| depth.is_multiple_of(layer));
    wanted.within([nx, ny, layer.unwrap_or(1)])
}

impl<'s> Surveyor<'s> {
    /// The most memory that slabs of this depth take, with their records and the backend's.
    pub fn bytes(options: &Options, size: Size, depth: usize) -> u64 {
        let operator = brick_for(options, size, depth).into();
        let footprint = options.backend.footprint(&options.setup(&operator, usize::MAX));
        // For each slice, six planes of records and four of the bricks' boundaries.
        plane_bytes(size) * (Seam::PLANES + Slab::planes(depth) + 10 * depth) as u64
            + footprint.operator
            + footprint.worker * rayon::current_num_threads() as u64
    }

    /// The memory that assembling records takes besides them and the mesh.
    pub fn assembling_bytes(size: Size) -> u64 {
        plane_bytes(size) * (record::PLANES * rayon::current_num_threads()) as u64
    }

    /// Prepares the backend, and fills `scratch`.
    pub fn new(
        options: &'s Options,
        size: Size,
        depth: usize,
        scratch: &'s mut Buffer<u64>,
    ) -> Result<Surveyor<'s>, ExtractError> {
        let (layout, brick, stages) =
            (Layout::new(size.sides()), brick_for(options, size, depth), Stages::default());
        let multiplier = stages.time(Stage::Setup, || {
            Multiplier::new(&*options.backend, &options.setup(&brick.into(), usize::MAX))
        })?;
        *scratch = Buffer::zeroed(Arena::words(layout, Seam::PLANES + Slab::planes(depth)))?;
        let arena = &mut Arena::new(layout, scratch);
        let (slab, seam) = (Slab::new(arena, depth), Seam::new(arena));
        Ok(Surveyor {
            options,
            multiplier,
            depth,
            slab,
            seam,
            brick,
            product: options.wanted_product(),
            stages,
        })
    }

    /// Takes the slab from slice `z` on, which may lie one past the volume. Returns the records from the
    /// sheet before it to its last but one, each with the voxels in its slice.
    pub fn take(&mut self, segment: &Segment, z: usize) -> Result<Vec<(Record, u64)>, ExtractError> {
        let (geometry, Options { skip_uniform, isa, .. }) = (Geometry::default(), self.options);
        let job =
            Job::new(segment, &geometry, &self.multiplier, self.brick, *skip_uniform, *isa, &self.stages);
        let job = Job { depth: self.depth, slabs_at_once: 1, ..job };
        self.slab.compute(&job, z)?;
        self.slab.take_over(&job, &mut self.seam);
        Ok(self.slab.records(&job))
    }
}
