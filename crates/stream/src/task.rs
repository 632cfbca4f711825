//! What a streamed run must know before it reads the first voxel.
//!
//! A [`Task`] does not say what the stages on the mesh do, or run them. It only lists what each
//! needs, so that a budget which is too small is refused before any work.

use crate::work::{CurvatureSource, Work};
use bricksurf_extract::{Boundaries, Method, Options, Stages};
use bricksurf_formats::Slices;
use bricksurf_mesh::Space;
use bricksurf_volume::{Geometry, Keep, Size, SomeLabels, VolumeError};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

/// What a pass over the slices does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Reading the slices, and finding their faces or their connected components.
    Reading,
    /// Finding the faces of the connected components that are kept.
    Cleaning,
    /// Making the mesh, or cutting it into the pieces that are written.
    Building,
    /// The stage on the mesh that the caller has started.
    Stage,
}

/// A listener to the progress. It gets the phase, the slices that are done, and all slices.
pub type Progress<'a> = &'a (dyn Fn(Phase, usize, usize) + Sync);

/// What is done to each slab of voxels while it is read.
pub struct Filters {
    /// The voxels of the file that are read.
    pub crop: [Range<usize>; 3],
    /// The window of a median filter.
    pub median: Option<[usize; 3]>,
    /// Whether the median is a majority vote among labels.
    pub votes: bool,
    /// The labels that are kept.
    pub labels: Option<SomeLabels>,
    /// The connected components that are kept.
    pub keep: Option<Keep>,
}

/// What the writer needs besides the vertices and the triangles.
#[derive(Default)]
pub struct WriterNeeds {
    /// Whether the faces between labels are wanted as one surface too.
    pub shared_faces: bool,
    /// Whether the format stores the surface's bounds before its vertices.
    pub bounds: bool,
    /// Whether the vertices get normals.
    pub normals: bool,
    /// The memory that the writer takes, beyond its buffers.
    pub writer_bytes: u64,
}

/// What a streamed run may use.
pub struct Resources<'a> {
    /// The most memory that may be in use, in bytes.
    pub budget: u64,
    /// The part of the budget that is in use from the start.
    pub in_use: u64,
    /// The folder for the scratch files, which have no name.
    pub folder: &'a Path,
    /// The listener to the progress.
    pub progress: Progress<'a>,
    /// The timers that the extractor's threads add to.
    pub timers: Arc<Stages>,
}

impl<'a> Resources<'a> {
    /// A budget of which nothing is in use yet, with no listener.
    pub fn new(folder: &'a Path, budget: u64) -> Resources<'a> {
        Resources {
            budget,
            in_use: 0,
            folder,
            progress: &|_, _, _| (),
            timers: Arc::default(),
        }
    }
}

/// The volume to stream, the surface to extract from it, and the needs of all that follows.
pub struct Task<'a> {
    /// What is done to the voxels first.
    pub filters: Filters,
    /// The selection, the method and the backend.
    pub options: Options,
    /// One segment, or all labels.
    pub boundaries: Boundaries,
    /// Whether labels that touch without sharing a face get a vertex each.
    pub parts_labels: bool,
    /// The work of each stage on the mesh, in order.
    pub stages: Vec<Work>,
    /// What the writer needs.
    pub output: WriterNeeds,
    /// The grid of the cropped volume, in the frame of the vertices.
    pub grid: Geometry,
    /// The frame of the vertices.
    pub space: Option<Space>,
    /// The memory and the scratch folder.
    pub resources: Resources<'a>,
}

impl Filters {
    /// The slices that the filters need round a slab, on both sides together.
    pub(crate) fn margin(&self) -> usize {
        self.median.map_or(0, |[_, _, depth]| depth - 1)
    }
}

impl<'a> Task<'a> {
    /// The task of extracting one segment from the whole volume, with no filter and no stage.
    pub fn new(slices: &Slices, options: Options, resources: Resources<'a>) -> Task<'a> {
        let (grid, space) = options.frame(&slices.geometry);
        Task {
            filters: Filters {
                crop: slices.size.sides().map(|side| 0..side),
                median: None,
                votes: false,
                labels: None,
                keep: None,
            },
            options,
            boundaries: Boundaries::Segment,
            parts_labels: false,
            stages: Vec::new(),
            output: WriterNeeds::default(),
            grid,
            space,
            resources,
        }
    }

    /// The size of the cropped volume.
    pub fn size(&self) -> Result<Size, VolumeError> {
        let [x, y, z] = self.filters.crop.each_ref().map(Range::len);
        Size::new(x, y, z)
    }

    pub(crate) fn has_labels(&self) -> bool {
        self.boundaries != Boundaries::Segment
    }

    pub(crate) fn marches(&self) -> bool {
        self.options.method != Method::Lar
    }

    pub(crate) fn simplifies(&self) -> bool {
        self.stages.contains(&Work::Simplifying)
    }

    pub(crate) fn curvature(&self) -> Option<CurvatureSource> {
        self.stages.iter().find_map(|work| match *work {
            Work::Curvature(source) => Some(source),
            _ => None,
        })
    }

    /// The sheets on each side that a slab of the exact boundary depends on.
    pub(crate) fn extraction_margin(&self) -> usize {
        if self.marches() {
            0
        } else if self.options.manifold {
            crate::work::SPLITTING
        } else {
            // A label's vertices in a plane are those that the faces on both sides of it touch.
            usize::from(self.has_labels())
        }
    }

    /// Whether the surface must become a manifold only because it is simplified. The faces that
    /// labels share are simplified unsplit.
    pub(crate) fn splits_before_simplifying(&self) -> bool {
        self.simplifies() && !(self.marches() || self.options.manifold || self.has_labels())
    }

    /// Whether pinched vertices are split at any time.
    pub(crate) fn splits_vertices(&self) -> bool {
        self.options.manifold || self.parts_labels || self.splits_before_simplifying()
    }

    /// Whether the mesh is needed more than once, and so must wait in scratch files.
    pub(crate) fn stores_mesh(&self) -> bool {
        self.marches() || !self.stages.is_empty() || self.output.normals
    }

    /// Whether the stages get each vertex's corner of the grid.
    pub(crate) fn has_corners(&self) -> bool {
        !self.marches() && !self.stages.is_empty()
    }

    /// Tells the listener of the progress, and fails if the run has been cancelled.
    pub(crate) fn report(&self, phase: Phase, done: usize, all: usize) -> crate::Result<()> {
        (self.resources.progress)(phase, done, all);
        Ok(self.options.cancel.check()?)
    }
}

/// Widens a range by a margin on both sides, within `0..end`. An empty range stays empty.
pub(crate) fn around(range: &Range<usize>, margin: usize, end: usize) -> Range<usize> {
    if range.is_empty() {
        0..0
    } else {
        range.start.saturating_sub(margin)..end.min(range.end + margin)
    }
}
