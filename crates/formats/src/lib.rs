//! Files in and out: one module for each format.
//!
//! [`read_volume`] and [`write_mesh`] work on whole files. Beneath them, [`open_volume`] gives a
//! volume some [`Slices`] at a time, and [`Outputs`] takes any [`Surface`] in runs, from one
//! process or a [`Team`].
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
mod endian;
mod error;
mod folder;
mod groups;
mod hdf5_file;
mod label_table;
mod legend;
mod matrix_market;
mod meshes;
mod output;
mod picture;
mod preview;
mod source;
mod team;
mod temporary;
pub mod text;
mod volumes;
mod vtk;
mod xml;

pub use error::FileError;
pub use folder::{exists, verify_archive};
pub use legend::{Legend, Look};
pub use matrix_market::{read_matrix, read_sparse, write_operator, write_sparse};
pub use meshes::{
    FaceRun, Labelled, MeshFormat, Naming, Outline, Points, Scene, Surface, WriteOptions, is_mesh,
    read_mesh, write_curvature, write_labelled, write_mesh,
};
pub use output::{Outputs, folder_of};
pub use preview::{Preview, check_preview_name, write_preview};
pub use team::{Alone, Team};
pub use temporary::abandon_outputs;
pub use volumes::{
    Costs, Frames, Opened, RawLayout, ReadOptions, Rows, Slices, VolumeFile, check_volume_name,
    find_label, open_volume, read_volume, write_volume,
};
