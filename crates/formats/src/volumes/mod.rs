//! Volumes: choosing the reader, and what all readers share.

mod attributes;
mod axes;
mod dicom;
mod fields;
mod foreign;
mod frames;
#[cfg_attr(not(feature = "hdf5"), path = "hdf5_absent.rs")]
mod hdf5;
mod images;
mod masks;
mod metaimage;
mod mgh;
mod mrc;
mod nifti;
mod nifti_labels;
mod npy;
mod npz;
mod nrrd;
mod nrrd_space;
mod options;
mod payload;
mod raw;
mod rescale;
mod segments;
mod slicer;
mod slices;
mod transpose;
mod unapplied;
mod units;
mod vti;
mod vtk;
mod vtk_image;
mod words;
mod zarr;

pub use frames::Frames;
pub use options::ReadOptions;
pub use raw::RawLayout;
pub(crate) use slices::guarded;
pub use slices::{Costs, Opened, Rows, Slices};

use crate::error::{FileError, Result, bail, cause, ensure};
use crate::folder::{Entry, Folder, Input};
use crate::{Outputs, source::Source};
use bricksurf_volume::{Geometry, Rescale, Volume};
use std::{collections::BTreeMap, path::Path, sync::Arc};

/// A volume, with what else its file says.
#[derive(Debug)]
#[non_exhaustive]
pub struct VolumeFile {
    /// The voxels and their geometry.
    pub volume: Volume<'static>,
    /// The names of labels.
    pub names: BTreeMap<i128, String>,
    /// The colour of each label that has one, in sRGB.
    pub colours: BTreeMap<i128, [u8; 3]>,
    /// The opacity of each label that is not opaque, from 0 to 255.
    pub opacities: BTreeMap<i128, u8>,
    /// Warnings for the user, such as of a missing slice.
    pub warnings: Vec<String>,
    /// Volumes of labels, in one of which each segment lies whole. Empty unless segments overlap
    /// and [`ReadOptions::layers`] asks for them.
    pub layers: Vec<Volume<'static>>,
}

impl VolumeFile {
    fn placed(mut self, geometry: Geometry) -> Result<VolumeFile> {
        for volume in self.layers.iter_mut().chain([&mut self.volume]) {
            *volume = volume.clone().with_geometry(geometry.clone())?;
        }
        Ok(self)
    }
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
            opacities: BTreeMap::new(),
            warnings: Vec::new(),
            layers: Vec::new(),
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
    let opened = guarded(path, || {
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
    if let Some(store) = zarr::Store::on_disk(path) {
        return zarr::read(store, options);
    }
    match Input::open(path)? {
        Input::File(source) if dicom::is_index(&source) => {
            let folder = path.parent().filter(|folder| *folder != Path::new(""));
            read_any(folder.unwrap_or(".".as_ref()), options)
        }
        Input::File(source) => read_file(path, source, options),
        Input::Folder(folder) => read_folder(path, &folder.into(), options),
    }
}

fn read_file(path: &Path, source: Source, options: &ReadOptions) -> Result<Opened> {
    ensure!(source.len() > 0, "the file is empty");
    let head = source.peek(1024)?;
    let plain = source.peek_plain(1024)?;
    let no_image = || cause!("it holds no image, or is truncated");
    let is_hdf5 = |start: usize| {
        head.get(start..)
            .is_some_and(|rest| rest.starts_with(b"\x89HDF"))
    };
    // A DICOM file's preamble may hold a TIFF header, so its mark is looked for first. The first
    // bytes of an MRC file are only sizes, which can look like anything.
    if mrc::is_marked(&plain) {
        mrc::read(source, &plain, options)
    } else if dicom::recognises(&plain) {
        dicom::read(&Folder::single(source).into(), options)?.ok_or_else(no_image)
    } else if nifti::recognises(&plain) {
        nifti::read(path, source, &plain, options)
    } else if plain.starts_with(npy::MAGIC) {
        npy::read(source, options)
    } else if head.starts_with(nrrd::MAGIC) {
        nrrd::read(path, source, options)
    } else if images::is_tiff(&head) {
        Ok(images::hint_at_folder(
            images::read_tiff(source, options)?,
            path,
        ))
    } else if images::is_picture(&head) {
        let slice = images::read_slices(&Folder::single(source).into(), options)?;
        Ok(images::hint_at_folder(slice.ok_or_else(no_image)?, path))
    } else if is_hdf5(0) || is_hdf5(512) {
        hdf5::read(path, options)
    } else if crate::vtk::legacy::recognises(&head) {
        vtk::read(source, options)
    } else if crate::vtk::document::recognises(&head) {
        vti::read(source, options)
    } else if metaimage::recognises(&head) {
        metaimage::read(path, source, options)
    } else if mgh::recognises(&plain) {
        mgh::read(source, &plain, options)
    } else if mrc::is_named(path) {
        mrc::read(source, &plain, options)
    } else if let Some(refusal) = foreign::of_file(&plain) {
        Err(refusal)
    } else {
        bail!(
            "it is no volume in a known format: DICOM, NIfTI, NRRD, MetaImage, MGH, MRC, VTK, TIFF, PNG, BMP, JPEG, \
             NPY, HDF5, Imaris or Zarr; for raw voxels, give --shape and --dtype"
        )
    }
}

fn read_entry(
    path: &Path,
    folder: &Folder,
    entry: &Entry,
    options: &ReadOptions,
) -> Result<Opened> {
    let path = path.join(&entry.name);
    let source = folder.source(entry)?;
    let read = || match Input::within(source, "", 0)? {
        Input::File(source) => read_file(&path, source, options),
        Input::Folder(inner) if npz::recognises(&inner) => npz::read(&inner, options),
        Input::Folder(_) => bail!("it is a zip archive; add its name to the path"),
    };
    let opened = read().map_err(|cause| cause.within(&entry.name))?;
    Ok(opened.within(entry.name.clone()))
}

fn read_folder(path: &Path, folder: &Arc<Folder>, options: &ReadOptions) -> Result<Opened> {
    if let Some(store) = zarr::Store::in_archive(folder) {
        return zarr::read(store, options);
    } else if npz::recognises(folder) {
        return npz::read(folder, options);
    } else if let Some(series) = dicom::read(folder, options)? {
        return Ok(series);
    }
    let volumes = masks::volumes_in(folder);
    let is_wanted = |entry: &Entry| {
        !volumes.is_empty()
            && masks::stem(entry).is_some_and(|name| options.label.as_deref() == Some(name))
    };
    // A preview or two may lie beside volumes, and a volume beside its slices.
    let has_slices = images::count(folder) > volumes.len().max(2) || volumes.is_empty();
    match (&folder.entries[..], &volumes[..]) {
        ([only], _) if !is_wanted(only) => read_entry(path, folder, only, options),
        _ if has_slices => images::read_slices(folder, options)?.ok_or_else(|| {
            foreign::of_folder(folder).unwrap_or_else(|| {
                cause!("it holds no DICOM images, no volumes and no PNG, TIFF, BMP or JPEG slices")
            })
        }),
        (_, [only]) if !is_wanted(only) => {
            let warning = format!("of its files, {} is read", only.name);
            Ok(read_entry(path, folder, only, options)?.warned(vec![warning]))
        }
        _ => {
            let path = path.to_owned();
            let folder = folder.clone();
            let each = ReadOptions {
                axes_xyz: options.axes_xyz,
                frame: options.frame,
                ..ReadOptions::default()
            };
            Ok(masks::read(volumes, options, move |entry| {
                read_entry(&path, &folder, entry, &each)
            }))
        }
    }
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
    /// Adds the file that [`write_volume`] would write.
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
