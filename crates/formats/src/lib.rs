//! Files in and out: one module for each format.
//!
//! Every error names the file and the cause, and every output appears whole or not at all.
//!
//! ```
//! use bricksurf_formats::{ReadOptions, read_volume, write_volume};
//! use bricksurf_volume::{Size, Volume};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("ramp.nii.gz");
//! write_volume(&path, &Volume::new(Size::new(3, 2, 1)?, vec![0i16, 1, 2, 3, 4, 5])?)?;
//! assert_eq!(read_volume(&path, &ReadOptions::default())?.volume.voxels(), Some(&[0i16, 1, 2, 3, 4, 5][..]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod colours;
mod error;
mod folder;
#[cfg_attr(not(feature = "hdf5"), path = "hdf5_absent.rs")]
mod hdf5;
mod matrix_market;
mod meshes;
mod output;
mod preview;
mod source;
mod team;
mod temporary;
mod volumes;

pub use error::FileError;
pub use matrix_market::{read_matrix, write_operator};
pub use meshes::{MeshFormat, WriteOptions, read_mesh, write_curvature, write_labelled, write_mesh};
pub use preview::{Preview, write_preview};
pub use volumes::{RawLayout, ReadOptions, VolumeFile, read_volume, write_volume};
#[doc(hidden)]
pub use {
    folder::exists,
    meshes::{Labelled, Outline, Run, Surface},
    output::{Outputs, folder_of},
    preview::check_preview_name,
    team::{Alone, Team},
    temporary::abandon_outputs,
    volumes::{Costs, Opened, Rows, Slices, check_volume_name, find_label, open_volume},
};
