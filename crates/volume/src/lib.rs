//! Voxels, where they lie in space, and which of them make up a segment.
//!
//! ```
//! use bricksurf_machine::Isa;
//! use bricksurf_volume::{Segment, Selection, Size, Volume};
//!
//! let volume = Volume::new(Size::new(3, 2, 1)?, vec![0i16, 200, 90, -5, 100, 101])?;
//! let segment = Segment::new(&volume, Selection::Threshold(100.0), Isa::best());
//! let mut rows = [0; 2];
//! segment.pack_slice(0, &mut rows);
//! assert_eq!(rows, [0b010, 0b110]);
//! # Ok::<(), bricksurf_volume::VolumeError>(())
//! ```

mod argmax;
mod census;
mod geometry;
mod label_runs;
mod pack;
mod prepare;
mod random;
mod released;
mod segment;
mod selection;
mod size;
mod synth;
mod volume;
mod voxel;

pub use argmax::{Argmax, check_classes, check_scores};
pub use census::Census;
pub use geometry::Geometry;
pub use label_runs::{LabelRuns, LabelVoxels};
pub use prepare::{
    AutoThreshold, Connectivity, Keep, Median, Refill, Runs, Sets, Slabs, SomeLabels,
    count_components, drop_islands, threshold_of,
};
pub use random::Random;
pub use segment::Segment;
pub use selection::{Selection, selected_bits};
pub use size::Size;
pub use synth::{Shape, Synth};
pub use volume::{Rescale, Volume, from_bytes};
pub use voxel::{Voxel, VoxelType};

/// Why a volume cannot be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum VolumeError {
    /// A size of zero, one above the limits, or one that the voxels do not fill.
    #[error("{0}")]
    Size(String),
    /// Spacings, directions or positions that place no voxel.
    #[error("{0}")]
    Geometry(String),
    /// A parameter outside its range.
    #[error("{0}")]
    Parameter(String),
    /// Too many voxels for this machine.
    #[error("the volume {0}")]
    Memory(#[from] bricksurf_machine::OutOfMemory),
    /// The work was stopped.
    #[error(transparent)]
    Cancelled(#[from] bricksurf_machine::Cancelled),
}
