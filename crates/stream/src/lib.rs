//! Surfaces of volumes that are larger than memory, or than one machine.
//!
//! 1. **Survey.** Slabs are read, filtered and multiplied, and each sheet's faces go to a file as bits.
//! 2. **Build.** The counts now tell how many sheets fit the budget, and each slab's mesh is made. If
//!    there is more to do, it goes to the `layers`, as does that of marching cubes.
//! 3. **Passes.** Smoothing and simplifying load windows of those, with a margin as wide as their
//!    steps reach, and keep what the margin makes right.
//! 4. **Write.** Each slab's share goes to a file. The ordinary writers read those in order, so the
//!    bytes are those of a run in memory, unless it is simplified.
//!
//! Each process of a team does so for its own slices, and gets its margins from the others.
//!
//! ```
//! use bricksurf_formats::{Alone, Surface, open_volume, write_volume};
//! use bricksurf_volume::{Size, Volume};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("block.npy");
//! write_volume(&path, &Volume::new(Size::new(3, 2, 1)?, vec![1u8; 6])?)?;
//! let mut opened = open_volume(&path, &Default::default())?;
//! let slices = opened.slices()?;
//! let task = bricksurf_stream::Task::new(slices, Default::default(), folder.path(), 1 << 30);
//! let streamed = bricksurf_stream::run(&task, slices, &Alone)?;
//! assert_eq!(streamed.shares.surface(0).outline().triangles, 44);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod balance;
mod bands;
mod budget;
mod build;
#[cfg(feature = "mpi")]
mod cluster;
mod column;
mod components;
mod counts;
mod crew;
mod deliver;
mod faithful;
mod gather;
mod heights;
mod layers;
mod march;
mod piece;
mod reader;
mod relax;
mod replay;
mod run;
mod shares;
mod spool;
mod spread;
mod squeeze;
mod survey;
mod sweep;
mod task;
mod thin;
mod threshold;
mod values;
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
pub use run::{Streamed, run};
pub use shares::{Shares, Totals};
pub use sweep::Surveyed;
pub use task::{Bending, Margins, Phase, Progress, Smoothing, Task};
pub use threshold::threshold;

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
    #[error(transparent)]
    Cancelled(#[from] bricksurf_machine::Cancelled),
}

type Result<T, E = StreamError> = std::result::Result<T, E>;
