//! What to stream.

use bricksurf_extract::{Method, Options};
use bricksurf_formats::Slices;
use bricksurf_mesh::Space;
use bricksurf_volume::{Geometry, Keep, SomeLabels};
use std::ops::Range;
use std::path::Path;

/// What a pass over the slices does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Reads them, and finds their faces or their components.
    Reading,
    /// Finds the faces of the components that stay.
    Cleaning,
    /// Smooths their surface.
    Smoothing,
    /// Simplifies it.
    Simplifying,
    /// Makes their share of the mesh.
    Building,
}

/// Hears what is being done, and how many of how many slices are done.
pub type Progress<'a> = &'a (dyn Fn(Phase, usize, usize) + Sync);

/// How far beyond a slab the stages must see, for it to come out as in the whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Margins {
    /// The slices that the filters need, on both sides together.
    pub filters: usize,
    /// The sheets on each side that splitting vertices, or sorting them into labels, depends on.
    pub surface: usize,
}

/// A smoothing that streams.
#[derive(Clone, Copy, Debug)]
pub enum Smoothing {
    /// Laplacian or Taubin.
    Free(bricksurf_mesh::Smoothing),
    /// With so many iterations.
    Faithful(u32),
}

/// Where the curvature comes from, with its scale unless that is the default.
#[derive(Clone, Copy, Debug)]
pub enum Bending {
    /// A fit to the mesh.
    OfMesh(Option<f64>),
    /// The image's derivatives.
    OfImage(Option<f64>),
}

/// The stages of a streamed run, and its limits.
pub struct Task<'a> {
    /// The selection, the method, the splitting and the backend.
    pub options: Options,
    /// The voxels of the file that count.
    pub crop: [Range<usize>; 3],
    /// The window of a median filter.
    pub median: Option<[usize; 3]>,
    /// The labels that stay.
    pub labels: Option<SomeLabels>,
    /// The components that stay.
    pub keep: Option<Keep>,
    /// Whether every label gets a surface.
    pub all_labels: bool,
    /// Whether the backend finds their faces, and no comparison.
    pub multiplies_labels: bool,
    /// Whether the faces between labels are wanted as one surface too.
    pub shared_faces: bool,
    /// Whether the format needs the surface's bounds.
    pub needs_bounds: bool,
    /// How to smooth.
    pub smoothing: Option<Smoothing>,
    /// The tolerance to simplify to.
    pub simplify: Option<f64>,
    /// Whether the vertices get normals.
    pub normals: bool,
    /// And their curvature.
    pub curvature: Option<Bending>,
    /// The memory that the format's writer takes, beyond its buffers.
    pub writing: u64,
    /// What the stages up to the surface need.
    pub margins: Margins,
    /// The grid of the cropped volume, in the frame of the vertices.
    pub grid: Geometry,
    /// That frame.
    pub space: Option<Space>,
    /// The most memory that may be in use, in bytes.
    pub budget: u64,
    /// How much of that is in use from the start.
    pub in_use: u64,
    /// Where the scratch files go. They have no name.
    pub folder: &'a Path,
    /// Who hears of the progress.
    pub progress: Progress<'a>,
}

impl<'a> Task<'a> {
    /// The boundary of the whole volume, neither filtered, split nor smoothed.
    pub fn new(slices: &Slices, options: Options, folder: &'a Path, budget: u64) -> Task<'a> {
        let (grid, space) = options.frame(&slices.geometry);
        Task {
            options,
            crop: slices.size.sides().map(|side| 0..side),
            median: None,
            labels: None,
            keep: None,
            all_labels: false,
            multiplies_labels: false,
            shared_faces: false,
            needs_bounds: true,
            smoothing: None,
            simplify: None,
            normals: false,
            curvature: None,
            writing: 0,
            margins: Margins::default(),
            grid,
            space,
            budget,
            in_use: 0,
            folder,
            progress: &|_, _, _| (),
        }
    }

    pub(crate) fn marches(&self) -> bool {
        self.options.method != Method::Lar
    }

    /// Whether a surface must become a manifold only to be simplified. Labels are simplified unsplit.
    pub(crate) fn splits_late(&self) -> bool {
        self.simplify.is_some() && !(self.marches() || self.options.manifold || self.all_labels)
    }

    /// Whether the surface takes more than one pass.
    pub(crate) fn needs_layers(&self) -> bool {
        self.marches()
            || self.smoothing.is_some()
            || self.simplify.is_some()
            || self.normals
            || self.curvature.is_some()
    }

    /// Tells of the progress, and fails if the run is to stop.
    pub(crate) fn report(&self, phase: Phase, done: usize, all: usize) -> crate::Result<()> {
        (self.progress)(phase, done, all);
        Ok(self.options.cancel.check()?)
    }
}

/// A range that is not empty, with a margin on both sides, within `0..end`.
pub(crate) fn around(range: &Range<usize>, margin: usize, end: usize) -> Range<usize> {
    if range.is_empty() {
        0..0
    } else {
        range.start.saturating_sub(margin)..end.min(range.end + margin)
    }
}
