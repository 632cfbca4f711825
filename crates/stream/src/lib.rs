//! Surfaces of volumes that are larger than memory, or than one machine.
//!
//! 1. **Survey.** Slabs are read, filtered and multiplied, and each sheet's faces go to a file as bits.
//! 2. **Build.** The counts now tell how many sheets fit the budget. Each slab's mesh is made with a margin
//!    wide enough for splitting and smoothing, and its own share goes to a second file.
//! 3. **Write.** The ordinary writers read those shares in order, so the bytes are those of a run in memory.
//!
//! Each process of a team does so for its own slices, and only counts pass between them.
//!
//! ```
//! use bricksurf_formats::{Alone, Surface, open_volume, write_volume};
//! use bricksurf_volume::{Size, Volume};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("block.npy");
//! write_volume(&path, &Volume::new(Size::new(3, 2, 1)?, vec![1u8; 6])?)?;
//! let mut opened = open_volume(&path, &Default::default())?;
//! let (slices, options) = (opened.slices()?, Default::default());
//! let job = bricksurf_stream::Job::new(slices, &options, folder.path(), 1 << 30);
//! assert_eq!(job.run(slices, &Alone, &|_, _, _| ())?.shares.surface(0).outline().triangles, 44);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod balance;
mod bands;
mod budget;
mod build;
#[cfg(feature = "mpi")]
mod cluster;
mod components;
mod reader;
mod replay;
mod shares;
mod spool;
mod squeeze;
mod survey;
mod sweep;

use bricksurf_extract::{ExtractError, Options, Stages};
use bricksurf_formats::{FileError, Slices, Team};
use bricksurf_mesh::{MeshError, Smoothing, Space};
use bricksurf_volume::{Geometry, Keep, Size, VolumeError};
use std::ops::Range;
use std::path::Path;
use std::time::Instant;

#[cfg(feature = "mpi")]
pub use cluster::Cluster;
pub use shares::{Shares, Totals};

/// Why a volume was not streamed.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum StreamError {
    /// Too little memory; the text names a budget that would do.
    #[error("{0}")]
    Budget(String),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Extract(#[from] ExtractError),
    #[error(transparent)]
    Mesh(#[from] MeshError),
    #[error(transparent)]
    Volume(#[from] VolumeError),
    #[error("streaming {0}")]
    Memory(#[from] bricksurf_machine::OutOfMemory),
    #[error("the scratch files beside the output: {0}")]
    Scratch(#[from] std::io::Error),
}

type Result<T, E = StreamError> = std::result::Result<T, E>;

/// Hears what is being done, and how many of how many slices are done.
pub type Progress<'a> = &'a (dyn Fn(&'static str, usize, usize) + Sync);

/// What to stream.
pub struct Job<'a> {
    /// The selection, the splitting and the backend; the method is LAR.
    pub options: &'a Options,
    /// The voxels of the file that count.
    pub crop: [Range<usize>; 3],
    /// The window of a median filter.
    pub median: Option<[usize; 3]>,
    /// The components that stay.
    pub keep: Option<Keep>,
    /// Whether every label gets a surface.
    pub all_labels: bool,
    /// Whether the faces between labels are wanted as one surface too.
    pub shared_faces: bool,
    /// Whether the format needs the surface's bounds.
    pub needs_bounds: bool,
    /// How to smooth.
    pub smoothing: Option<Smoothing>,
    /// The grid of the cropped volume, in the frame of the vertices.
    pub grid: Geometry,
    /// That frame.
    pub space: Option<Space>,
    /// The most memory that this process may have in use, in bytes.
    pub budget: u64,
    /// Where the scratch files go. They have no name, and take up to twice the mesh's size.
    pub folder: &'a Path,
}

/// A surface that is ready to write.
pub struct Streamed {
    /// The one surface, or the shared faces and then each label's surface.
    pub shares: Shares,
    /// With every label: the background, then the labels.
    pub labels: Vec<i128>,
    /// The brick and the product, unless labels were compared.
    pub used: Option<([usize; 3], String)>,
    /// Where the survey's time went.
    pub stages: Stages,
    /// The slices that this process made the surface of.
    pub slices: Range<usize>,
    /// The wall time of the survey and of building.
    pub seconds: [f64; 2],
}

impl<'a> Job<'a> {
    /// The exact boundary of the whole volume.
    pub fn new(slices: &Slices, options: &'a Options, folder: &'a Path, budget: u64) -> Job<'a> {
        let (grid, space) = options.frame(&slices.geometry);
        let crop = slices.size.sides().map(|side| 0..side);
        Job {
            options,
            crop,
            median: None,
            keep: None,
            all_labels: false,
            shared_faces: false,
            needs_bounds: true,
            smoothing: None,
            grid,
            space,
            budget,
            folder,
        }
    }

    /// The sheets beyond a slab that splitting its vertices, or sorting them into labels, depends on.
    fn margin(&self) -> usize {
        if self.options.manifold { 2 } else { self.all_labels.into() }
    }

    /// The smoothing's iterations, and the sheets that each reaches over.
    fn iterations(&self) -> (usize, usize) {
        self.smoothing.map_or((0, 0), Smoothing::reach)
    }

    /// Makes this process's share of the surface.
    pub fn run(&self, slices: &mut Slices, team: &dyn Team, progress: Progress) -> Result<Streamed> {
        let ([nx, ny, nz], start) = (self.crop.each_ref().map(Range::len), Instant::now());
        let size = Size::new(nx, ny, nz)?;
        let mut budget = budget::Budget::new(self, slices, size);
        let depth = budget.depth()?;
        let own = balance::sheets(self, slices, size, team)?;
        let (iterations, reach) = self.iterations();
        let needed = around(&own, iterations * reach + 2 * self.margin(), nz + 1);
        let mut survey = survey::Survey::new(self, size, &own, needed)?;
        let (stages, used) = sweep::run(self, slices, &budget, depth, &mut survey, progress)?;
        survey.close();
        let labels = survey.agree_on_labels(team)?;
        bricksurf_machine::release_memory();

        let surveyed = start.elapsed().as_secs_f64();
        let mut shares = Shares::new(self, &survey.voxels_by_place(&labels))?;
        budget.reserve_for_labels(labels.len(), survey.label_slices);
        if self.margin() > 0 || self.smoothing.is_some() || self.needs_bounds {
            build::run(self, &survey, &labels, &budget, &own, &mut shares, progress)?;
        } else if !own.is_empty() {
            let slabs = build::slabs(self, &survey, &budget, &own)?;
            shares.replay(survey.counts(own.clone()), replay::Replay { survey, slabs });
        }
        shares.agree(team)?;
        bricksurf_machine::release_memory();
        let seconds = [surveyed, start.elapsed().as_secs_f64() - surveyed];
        Ok(Streamed { shares, labels, used, stages, slices: own.start.min(nz)..own.end.min(nz), seconds })
    }
}

/// A range that is not empty, with a margin on both sides, within `0..end`.
fn around(range: &Range<usize>, margin: usize, end: usize) -> Range<usize> {
    if range.is_empty() { 0..0 } else { range.start.saturating_sub(margin)..end.min(range.end + margin) }
}
