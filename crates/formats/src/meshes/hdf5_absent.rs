//! What a build without the `hdf5` feature says to meshes in HDF5.

use super::surface::Faces;
use crate::error::Result;
use crate::hdf5_file::absent;
use bricksurf_mesh::Mesh;
use std::{fs::File, path::Path};

pub(super) fn holds_mesh(_: &Path) -> bool {
    false
}

pub(super) fn read(_: &Path) -> Result<Mesh> {
    absent()
}

pub(super) fn write(_: &mut File, _: Faces) -> Result<()> {
    absent()
}
