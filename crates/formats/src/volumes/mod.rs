//! Volumes: choosing the reader, and what all readers share.

mod dicom;
mod fields;
#[cfg_attr(not(feature = "hdf5"), path = "hdf5_absent.rs")]
mod hdf5;
mod images;
mod metaimage;
mod nifti;
mod npy;
mod nrrd;
mod payload;
mod raw;
mod rescale;
mod slicer;
mod slices;
mod transpose;
mod zarr;

pub use raw::RawLayout;
pub use slices::{Costs, Opened, Rows, Slices};

use crate::error::{FileError, Result, bail, cause, ensure};
use crate::folder::{Folder, Input};
use crate::legend::{Legend, items_spelling};
use crate::{Outputs, source::Source};
use bricksurf_volume::{Rescale, Volume};
use std::{collections::BTreeMap, path::Path, sync::Arc};

/// What a file leaves open.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Replaces the voxel spacing.
    pub spacing: Option<[f64; 3]>,
    /// Replaces the position of the first voxel's centre.
    pub origin: Option<[f64; 3]>,
    /// Reads an array of shape (a, b, c) as (x, y, z) and not as (z, y, x).
    pub axes_xyz: bool,
    /// One of several DICOM series: its number in the list, its UID, its description or its folder.
    pub series: Option<String>,
    /// One of several arrays in an HDF5 file or a Zarr group, by its path.
    pub dataset: Option<String>,
    /// Reads the file as bare voxels in this layout.
    pub raw: Option<RawLayout>,
    /// One of several volumes along a fourth axis, from 0.
    pub frame: Option<usize>,
    /// The value or the name of the label that is wanted. Where segments overlap, it is put on top.
    pub label: Option<String>,
    /// More labels that are wanted, likewise.
    pub labels: Vec<String>,
    /// Names and colours that replace the file's own.
    pub legend: Legend,
}

impl ReadOptions {
    /// The index of the wanted one of `count` volumes.
    pub(crate) fn frame_of(&self, count: usize) -> Result<usize> {
        ensure!(count > 0, "it holds no volume");
        match self.frame {
            None if count > 1 => {
                bail!(
                    "it holds {count} volumes; choose one with --frame 0 to {}",
                    count - 1
                )
            }
            Some(frame) if frame >= count => {
                bail!(
                    "there is no frame {frame}; it holds frames 0 to {}",
                    count - 1
                )
            }
            frame => Ok(frame.unwrap_or(0)),
        }
    }

    fn overlap_warning(&self, overlap: bool) -> Option<String> {
        let warning =
            "its segments overlap, and the later one lies on top; --label gives any of them whole";
        (overlap && self.label.is_none()).then(|| warning.into())
    }

    fn wants(&self, label: i128, own_name: &str) -> bool {
        let name = self.legend.names.get(&label).map_or(own_name, |name| name);
        let means = |wanted: &String| {
            wanted
                .parse()
                .map_or(wanted == name, |value: i128| value == label)
        };
        let spells = |first: usize| items_spelling(name, &self.labels[first..]).is_some();
        self.label.iter().chain(&self.labels).any(means) || (0..self.labels.len()).any(spells)
    }
}

/// A volume, with what else its file says.
#[derive(Debug)]
#[non_exhaustive]
pub struct VolumeFile {
    /// The voxels and their geometry.
    pub volume: Volume<'static>,
    /// The names of labels.
    pub names: BTreeMap<i128, String>,
    /// Their colours, in sRGB.
    pub colours: BTreeMap<i128, [u8; 3]>,
    /// What the user should know, such as a missing slice.
    pub warnings: Vec<String>,
}

/// The label that a user's text means: a whole number, or else one of the names.
pub fn find_label(text: &str, names: &BTreeMap<i128, String>) -> Option<i128> {
    text.parse().ok().or_else(|| {
        names
            .iter()
            .find(|(_, name)| *name == text)
            .map(|(&label, _)| label)
    })
}

impl From<Volume<'static>> for VolumeFile {
    fn from(volume: Volume<'static>) -> VolumeFile {
        VolumeFile {
            volume,
            names: BTreeMap::new(),
            colours: BTreeMap::new(),
            warnings: Vec::new(),
        }
    }
}

/// Reads a volume from a file, a folder or a zip archive. The content decides the format.
///
/// A path may lead into an archive, as in `MASKS_DICOM.zip/MASKS_DICOM/liver`.
pub fn read_volume(path: impl AsRef<Path>, options: &ReadOptions) -> Result<VolumeFile, FileError> {
    open_volume(path.as_ref(), options)?.load(&Default::default())
}

/// Opens a volume as [`read_volume`] does, and reads no more of its voxels than it must.
pub fn open_volume(path: &Path, options: &ReadOptions) -> Result<Opened, FileError> {
    let &ReadOptions {
        spacing, origin, ..
    } = options;
    let opened = slices::guarded(path, || {
        read_any(path, options)?
            .named(options.legend.clone())
            .placed(move |geometry| {
                let geometry = spacing.map_or(Ok(geometry.clone()), |spacing| {
                    geometry.with_spacing(spacing)
                })?;
                Ok(origin.map_or(Ok(geometry.clone()), |origin| geometry.with_origin(origin))?)
            })
    });
    Ok(opened?.at(path))
}

fn read_any(path: &Path, options: &ReadOptions) -> Result<Opened> {
    // Raw voxels can start with anything, so only a name or a flag tells of them.
    if let Some(layout) = options.raw {
        return raw::read(Source::open(path)?, layout, has_suffix(path, ".gz"));
    }
    let is_image = [".img", ".img.gz"]
        .iter()
        .any(|suffix| has_suffix(path, suffix));
    let header = nifti::partner(path, "hdr").filter(|_| is_image && path.is_file());
    let path = header.as_deref().unwrap_or(path);
    if zarr::recognises(path) {
        return zarr::read(path, options);
    }
    match Input::open(path)? {
        Input::File(source) => read_file(path, source, options),
        Input::Folder(folder) => read_folder(path, &folder.into(), options),
    }
}

fn read_file(path: &Path, source: Source, options: &ReadOptions) -> Result<Opened> {
    ensure!(source.len() > 0, "the file is empty");
    let head = source.peek(1024)?;
    let plain = source.peek_plain(1024)?;
    let no_image = || cause!("it holds no image, or is truncated");
    // A DICOM file's preamble may hold a TIFF header, so its mark is looked for first.
    if dicom::recognises(&head) {
        dicom::read(&Folder::single(source).into(), options)?.ok_or_else(no_image)
    } else if nifti::recognises(&plain) {
        nifti::read(path, source, &plain, options)
    } else if plain.starts_with(npy::MAGIC) {
        npy::read(source, options)
    } else if head.starts_with(nrrd::MAGIC) {
        nrrd::read(path, source, options)
    } else if images::is_tiff(&head) {
        images::read_tiff(source, options)
    } else if images::is_picture(&head) {
        images::read_slices(&Folder::single(source).into(), options)?.ok_or_else(no_image)
    } else if [0, 512].iter().any(|&start| {
        head.get(start..)
            .is_some_and(|rest| rest.starts_with(b"\x89HDF"))
    }) {
        hdf5::read(path, options)
    } else if metaimage::recognises(&head) {
        metaimage::read(path, source, options)
    } else {
        bail!(
            "it is no volume in a known format: DICOM, NIfTI, NRRD, MetaImage, TIFF, PNG, BMP, JPEG, NPY, HDF5 or Zarr; \
             for raw voxels, give --shape and --dtype"
        )
    }
}

fn read_folder(path: &Path, folder: &Arc<Folder>, options: &ReadOptions) -> Result<Opened> {
    if let Some(series) = dicom::read(folder, options)? {
        return Ok(series);
    }
    if let [only] = &folder.entries[..] {
        let file = read_file(&path.join(&only.name), folder.source(only)?, options);
        return file
            .map(|file| file.within(only.name.clone()))
            .map_err(|cause| cause.within(&only.name));
    }
    images::read_slices(folder, options)?
        .ok_or_else(|| cause!("it holds no DICOM images and no PNG, TIFF, BMP or JPEG slices"))
}

/// Whether a file's name ends so, in any case.
pub(crate) fn has_suffix(path: &Path, suffix: &str) -> bool {
    path.to_string_lossy()
        .to_ascii_lowercase()
        .ends_with(suffix)
}

fn volume_suffix(path: &Path) -> Result<&'static str, FileError> {
    const SUFFIXES: [&str; 6] = [".nii", ".nii.gz", ".nrrd", ".npy", ".h5", ".hdf5"];
    let known = SUFFIXES.into_iter().find(|suffix| has_suffix(path, suffix));
    known.ok_or_else(|| {
        cause!("a volume's name must end in one of {}", SUFFIXES.join(", ")).at(path)
    })
}

/// Refuses a name that [`write_volume`] would.
pub fn check_volume_name(path: &Path) -> Result<(), FileError> {
    volume_suffix(path).map(drop)
}

/// Writes a volume as NIfTI, NRRD, NPY or HDF5, by the name.
///
/// Only NIfTI holds a rescale; the others get the values as `f32`. NPY holds no geometry, and only
/// it takes unevenly spaced slices.
pub fn write_volume(path: impl AsRef<Path>, volume: &Volume) -> Result<(), FileError> {
    Outputs::at_once(|outputs| outputs.volume(path.as_ref(), volume))
}

impl Outputs<'_> {
    /// As [`write_volume`].
    pub fn volume(&self, path: &Path, volume: &Volume) -> Result<(), FileError> {
        let suffix = volume_suffix(path)?;
        self.create(path, |file| {
            let placed = suffix == ".npy" || volume.geometry().uneven_slices().is_none();
            ensure!(
                placed,
                "the format cannot place unevenly spaced slices; crop to an even run, or give --spacing"
            );
            let mut volume = volume.clone();
            if volume.rescale() != Rescale::NONE && !suffix.starts_with(".nii") {
                volume = rescale::rescaled(&volume)?;
            }
            match suffix {
                ".nii" => nifti::write(file, &volume),
                ".nii.gz" => payload::gzip(file, |out| nifti::write(out, &volume)),
                ".nrrd" => nrrd::write(file, &volume),
                ".npy" => npy::write(file, &volume),
                _ => hdf5::write(file, &volume),
            }
        })
    }
}
