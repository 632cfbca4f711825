//! The flags that say how to read a volume, and the reading of volumes and meshes.

use super::{
    outcome::{suggestion, usage, warn},
    progress, values,
};
use crate::{FileError, Mesh, RawLayout, ReadOptions, Size, VolumeFile, VoxelType};
use bricksurf_formats::Opened;
use std::path::Path;

#[derive(clap::Args, Clone)]
#[group(id = "reading")]
#[command(next_help_heading = "Reading")]
pub struct Args {
    /// Voxel spacing, in place of the file's
    #[arg(long, value_name = "X,Y,Z", value_parser = values::spacing)]
    spacing: Option<[f64; 3]>,

    /// Position of the first voxel's centre, in place of the file's
    #[arg(long, value_name = "X,Y,Z", value_parser = values::point, allow_hyphen_values = true)]
    origin: Option<[f64; 3]>,

    /// What the axes of an array of shape (a,b,c) are
    #[arg(long, value_parser = ["zyx", "xyz"], default_value = "zyx")]
    axes: String,

    /// One of several DICOM series: its number in the list, UID, description or folder
    #[arg(long)]
    series: Option<String>,

    /// One of several volumes along a fourth axis, from 0
    #[arg(long, value_name = "N")]
    frame: Option<usize>,

    /// One of several arrays in an HDF5 file or a Zarr group
    #[arg(long, value_name = "PATH")]
    dataset: Option<String>,

    /// Read the file as raw voxels of this size
    #[arg(long, value_name = "X,Y,Z", value_parser = values::size)]
    shape: Option<Size>,

    /// The type of raw voxels: uint8, int16, float32 and so on
    #[arg(long, value_name = "TYPE")]
    dtype: Option<VoxelType>,

    /// Raw voxels have their highest byte first
    #[arg(long)]
    big_endian: bool,

    /// Bytes before the first raw voxel
    #[arg(long, value_name = "BYTES")]
    offset: Option<u64>,
}

impl Args {
    /// Reads the volume and prints its warnings.
    pub fn read(&self, path: &Path, label: Option<&str>) -> anyhow::Result<VolumeFile> {
        load(path, self.open(path, label)?)
    }

    pub fn open(&self, path: &Path, label: Option<&str>) -> anyhow::Result<Opened> {
        let mut options = ReadOptions::default();
        (options.spacing, options.origin, options.axes_xyz) = (self.spacing, self.origin, self.axes == "xyz");
        (options.series, options.frame, options.label) =
            (self.series.clone(), self.frame, label.map(str::to_owned));
        options.dataset = self.dataset.clone();
        match (self.shape, self.dtype) {
            (Some(size), Some(voxel_type)) => {
                let raw = options.raw.insert(RawLayout::new(size, voxel_type));
                (raw.big_endian, raw.offset) = (self.big_endian, self.offset.unwrap_or(0));
            }
            (None, None) if !self.big_endian && self.offset.is_none() => {}
            _ => return Err(usage("raw voxels need both --shape and --dtype")),
        }
        progress::step("reading");
        quietly(|| bricksurf_formats::open_volume(path, &options)).map_err(with_suggestion)
    }
}

/// A codec's panic comes back as an error, so it need not be printed too.
pub fn quietly<R>(read: impl FnOnce() -> R) -> R {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| ()));
    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
    std::panic::set_hook(hook);
    result.unwrap_or_else(|cause| {
        panic!("{}", cause.downcast_ref::<String>().map_or("reading failed", |text| text))
    })
}

/// For a file that is not there, names one beside it that is spelt much the same.
fn with_suggestion(error: FileError) -> anyhow::Error {
    let (path, folder) = (error.path(), Path::new(".").join(error.path().parent().unwrap_or(error.path())));
    let beside =
        folder.read_dir().into_iter().flatten().flatten().take(if path.exists() { 0 } else { 10_000 });
    let names = beside.map(|entry| entry.file_name().to_string_lossy().into_owned());
    anyhow::anyhow!("{error}{}", suggestion(&path.file_name().unwrap_or_default().to_string_lossy(), names))
}

pub fn load(path: &Path, opened: Opened) -> anyhow::Result<VolumeFile> {
    let file = quietly(|| opened.load())?;
    file.warnings.iter().for_each(|warning| warn(path, warning));
    Ok(file)
}

pub fn mesh(path: &Path) -> anyhow::Result<Mesh> {
    progress::step("reading");
    crate::read_mesh(path).map_err(with_suggestion)
}
