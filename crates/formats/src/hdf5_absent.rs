//! What a build without the `hdf5` feature says to HDF5 files.

use crate::error::{Cause, Result};
use crate::volumes::{Opened, ReadOptions};
use bricksurf_mesh::Space;
use bricksurf_volume::Volume;
use std::{fs::File, path::Path};

fn absent<T>() -> Result<T> {
    Err(Cause("this build has no HDF5; install libhdf5-dev and build with `--features hdf5`".into()))
}

pub(crate) fn read(_: &Path, _: &ReadOptions) -> Result<Opened> {
    absent()
}

pub(crate) fn write_volume(_: &mut File, _: &Volume) -> Result<()> {
    absent()
}

pub(crate) fn write_mesh(_: &mut File, _: &[[f32; 3]], _: Option<Space>, _: &[u32], _: usize) -> Result<()> {
    absent()
}
