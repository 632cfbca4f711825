//! Surfaces of volumes that are larger than memory, or than one machine.
//!
//! The unit of storage is the *sheet*: the faces of one slice, with the plane of vertices below it.
//! A *slab* is some consecutive sheets, and a *window* is a slab with a margin on both sides.
//!
//! 1. **Survey.** The voxels are read, filtered and multiplied slab by slab. Each sheet's faces go to
//!    a scratch file as bits.
//! 2. **Build.** The counts now tell how many sheets fit the budget, and each slab's mesh is made. If
//!    any stage follows, the mesh goes to scratch files too.
//! 3. **Stages.** The caller runs its stages through [`Streaming`]. Each loads one window after
//!    another, and keeps the result for the slab, which the margin makes exact.
//! 4. **Deliver.** The surface is cut into pieces, which the ordinary writers read in order. So the
//!    bytes are those of a run in memory, unless the surface is simplified.
//!
//! Under MPI, each process does this for its own slices, and gets its margins from the others.
//!
//! ```
//! use bricksurf_formats::{Alone, Surface, open_volume, write_volume};
//! use bricksurf_stream::{Resources, Streaming, Task};
//! use bricksurf_volume::{Size, Volume};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("block.npy");
//! write_volume(&path, &Volume::new(Size::new(3, 2, 1)?, vec![1u8; 6])?)?;
//! let mut opened = open_volume(&path, &Default::default())?;
//! let slices = opened.slices()?;
//! let task = Task::new(slices, Default::default(), Resources::new(folder.path(), 1 << 30));
//! let streamed = Streaming::extract(&task, slices, &Alone)?.deliver()?;
//! assert_eq!(streamed.shares.surface(0).outline().triangles, 44);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod attributes;
mod balance;
mod bands;
mod budget;
mod build;
#[cfg(feature = "mpi")]
mod cluster;
mod column;
mod components;
mod compress;
mod counts;
mod deliver;
mod faithful;
mod gather;
mod heights;
mod local;
mod march;
mod partition;
mod piece;
mod reader;
mod replay;
mod shares;
mod simplify;
mod spool;
mod spread;
mod stored;
mod streaming;
mod survey;
mod sweep;
mod task;
mod threshold;
mod voxels;
#[cfg(feature = "mpi")]
mod watchdog;
mod window;
mod work;

use bricksurf_extract::ExtractError;
use bricksurf_formats::FileError;
use bricksurf_mesh::MeshError;
use bricksurf_volume::VolumeError;

#[cfg(feature = "mpi")]
pub use cluster::{Cluster, Ended, Patience};
pub use gather::{Gathered, gather};
pub use shares::{Shares, Totals};
pub use streaming::{Streamed, Streaming};
pub use task::{Filters, Phase, Progress, Resources, Task, WriterNeeds};
pub use threshold::threshold;
pub use work::{CurvatureSource, Margin, Work};

/// Why a volume was not streamed.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum StreamError {
    /// Too little memory; the text names a budget that would do.
    #[error("{0}")]
    Budget(String),
    /// A stage that the task did not announce, or one that needs sheets after simplifying.
    #[error("a stage cannot be streamed at this point of the pipeline")]
    Order,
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
    #[error(transparent)]
    Cancelled(#[from] bricksurf_machine::Cancelled),
}

type Result<T, E = StreamError> = std::result::Result<T, E>;
