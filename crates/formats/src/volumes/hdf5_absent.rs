//! What a build without the `hdf5` feature says to volumes in HDF5.

use super::{Opened, ReadOptions};
use crate::error::Result;
use crate::hdf5_file::absent;
use bricksurf_volume::Volume;
use std::{fs::File, path::Path};

pub(super) fn read(_: &Path, _: &ReadOptions) -> Result<Opened> {
    absent()
}

pub(super) fn write(_: &mut File, _: &Volume) -> Result<()> {
    absent()
}
