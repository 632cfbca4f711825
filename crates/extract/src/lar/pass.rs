//! What stays fixed during one pass over a volume, and the sizes that follow from it.

use super::corner_list::CornerList;
use super::corners::Corners;
use super::pinches::{Layer, Splits, Voxels};
use crate::planes::{Arena, Faces, Layout};
use crate::{Options, Stages};
use bricksurf_backends::{Multiplier, Worker};
use bricksurf_lar::{BrickShape, Chains};
use bricksurf_machine::{Buffer, Cancel, Isa, OutOfMemory};
use bricksurf_mesh::Corner;
use bricksurf_volume::{Geometry, Segment};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The arena's planes for a sheet: its slice, three of faces and two for its corners.
const SHEET_PLANES: usize = 6;
/// A seam is a sheet and a lid.
pub(super) const SEAM_PLANES: usize = SHEET_PLANES + 1;

/// The arena's planes for a slab of up to `depth` slices.
pub(super) fn slab_planes(depth: usize) -> usize {
    SHEET_PLANES * (depth + 1) + 1
}

/// A backend that is ready to multiply by a brick's ∂₃.
pub(crate) struct Boundary {
    pub brick: BrickShape,
    pub multiplier: Multiplier,
}

/// A backend's worker with its input.
type Kept<'a> = (Box<dyn Worker + 'a>, Chains);

/// A place for each thread's worker.
pub(super) struct Workers<'a>(Vec<Mutex<Option<Kept<'a>>>>);

impl<'a> Workers<'a> {
    pub fn new(threads: usize) -> Workers<'a> {
        Workers((0..threads).map(|_| Mutex::new(None)).collect())
    }

    /// Held only to take or return the worker: a backend that uses rayon can re-enter on this
    /// thread.
    pub fn own(&self) -> MutexGuard<'_, Option<Kept<'a>>> {
        self.0[rayon::current_thread_index().unwrap_or(0) % self.0.len()]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) struct Pass<'a> {
    pub(super) segment: &'a Segment<'a>,
    pub(super) geometry: &'a Geometry,
    pub(super) multiplier: &'a Multiplier,
    pub(super) brick: BrickShape,
    pub(super) skip_uniform: bool,
    pub(super) isa: Isa,
    pub(super) cancel: &'a Cancel,
    pub(super) stages: &'a Stages,
    pub(super) layout: Layout,
    /// Slices in a slab: a multiple of the brick's depth.
    pub(super) depth: usize,
    /// Slabs in flight. With one, the threads share the work within it.
    pub(super) slabs_at_once: usize,
    pub(super) workers: Workers<'a>,
    /// The copies of pinched vertices, if a manifold is wanted.
    pub(super) splits: Option<Splits>,
    /// Each vertex's corner of the grid, if a later stage wants them.
    pub(super) corner_list: Option<CornerList>,
}

impl<'a> Pass<'a> {
    pub fn new(
        segment: &'a Segment<'a>,
        geometry: &'a Geometry,
        boundary: &'a Boundary,
        options: &'a Options,
        stages: &'a Stages,
    ) -> Pass<'a> {
        let layout = Layout::of(segment);
        let threads = rayon::current_num_threads();
        let [nx, ny, nz] = layout.sides;
        let [a, b, c] = boundary.brick.sides();
        // Enough layers to fill the backend's batch, and to make the hand-over between slabs cheap.
        let bricks_in_layer = nx.div_ceil(a) * ny.div_ceil(b);
        let layers = boundary
            .multiplier
            .batch()
            .div_ceil(bricks_in_layer)
            .max(4usize.div_ceil(c));
        let depth = c * layers.min(nz.div_ceil(c));
        // A thread for each slab keeps its data in one cache. That needs slabs that are small, and either two
        // for each thread or more than a slab has slices, which are the tasks otherwise.
        let slabs = nz.div_ceil(depth);
        let are_many = slabs >= 2 * threads || slabs > depth;
        let are_small = 8 * Arena::words(layout, slab_planes(depth)) <= 8 << 20;
        let (depth, slabs_at_once) = match are_many && are_small && threads > 1 {
            true => (depth, slabs.min(threads + threads.div_ceil(4))),
            false => (depth.max(threads.min(nz).next_multiple_of(c)), 1),
        };
        Pass {
            segment,
            geometry,
            multiplier: &boundary.multiplier,
            brick: boundary.brick,
            skip_uniform: options.skip_uniform,
            isa: options.isa,
            cancel: &options.cancel,
            stages,
            layout,
            depth,
            slabs_at_once,
            workers: Workers::new(threads),
            splits: None,
            corner_list: None,
        }
    }

    /// Makes the pass list each vertex's corner, if `is_wanted`.
    pub fn listing_corners(self, is_wanted: bool) -> Pass<'a> {
        Pass {
            corner_list: is_wanted.then(CornerList::default),
            ..self
        }
    }

    /// The corners that the pass has listed, if it was asked to.
    pub fn into_corners(self) -> Result<Option<Buffer<Corner>>, OutOfMemory> {
        self.corner_list.map(CornerList::into_corners).transpose()
    }

    /// Makes the pass split pinched vertices, if `is_wanted`, so that its mesh is a manifold.
    pub fn splitting(self, is_wanted: bool) -> Pass<'a> {
        Pass {
            splits: is_wanted.then(Splits::default),
            ..self
        }
    }

    /// Numbers the corners of the plane between two slices' faces.
    pub(super) fn number(
        &self,
        corners: &mut Corners,
        [below, above]: [&Faces; 2],
        voxels: Voxels,
    ) {
        corners.number(self.isa, self.layout, below, above);
        if self.splits.is_some() {
            let layer = Layer {
                segment: self.segment,
                layout: self.layout,
                is_mirrored: self.geometry.mirrors(),
                voxels,
            };
            corners.find_pinches(self.isa, &layer);
        }
    }

    pub(super) fn scratch_words(&self) -> usize {
        Arena::words(
            self.layout,
            SEAM_PLANES + self.slabs_at_once * slab_planes(self.depth),
        )
    }

    /// A sheet is a slice with the plane of corners below it. The top plane needs a sheet past the
    /// volume, and a sheet is written only once the next is numbered, hence two more than slices.
    pub(super) fn sheets(&self) -> usize {
        self.layout.sides[2] + 2
    }

    /// The `with_min_len` that makes a loop within a slab parallel or not.
    pub(super) fn grain(&self) -> usize {
        if self.slabs_at_once == 1 {
            1
        } else {
            usize::MAX
        }
    }
}
