//! Writing through the HDF5 library, or saying that this build lacks it.

use crate::error::Result;

/// The library writes only to a file that it opens by name, so it fills a temporary one.
#[cfg(feature = "hdf5")]
pub(crate) fn through_file(
    out: &mut std::fs::File,
    fill: impl FnOnce(&hdf5::File) -> hdf5::Result<()>,
) -> Result<()> {
    let temporary = tempfile::NamedTempFile::new()?;
    let file = hdf5::File::with_options()
        .with_fcpl(|creation| creation.obj_track_times(false))
        .create(temporary.path())?;
    fill(&file)?;
    file.close()?;
    std::io::copy(&mut temporary.reopen()?, out)?;
    Ok(())
}

#[cfg(not(feature = "hdf5"))]
pub(crate) fn absent<T>() -> Result<T> {
    crate::error::bail!(
        "this build has no HDF5; install libhdf5-dev and build with `--features hdf5`"
    )
}
