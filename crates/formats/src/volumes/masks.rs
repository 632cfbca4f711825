//! A folder with a mask for each organ, as one volume of labels that the files' names name.

use super::segments::{Runs, Segments, runs_of};
use super::{Opened, ReadOptions, VolumeFile, images, vtk};
use crate::error::{Result, bail, cause, ensure, some_of};
use crate::folder::{Entry, Folder};
use crate::legend::Legend;
use bricksurf_volume::{Census, Geometry, Size, Volume, Voxel, with_voxel_type};
use rayon::prelude::*;
use std::collections::HashMap;

const SUFFIXES: [&str; 14] = [
    ".nii.gz",
    ".nii",
    ".seg.nrrd",
    ".nrrd",
    ".nhdr",
    ".mha",
    ".mhd",
    ".mgz",
    ".mgh",
    ".hdr",
    ".mrc",
    ".vti",
    ".npy",
    ".npz",
];

/// Suffixes that meshes and single slices have too.
const SHARED_SUFFIXES: [&str; 5] = [".vtk", ".ome.tif", ".ome.tiff", ".tif", ".tiff"];

/// A volume's name without its suffix; `None` for any other file.
pub(super) fn stem(entry: &Entry) -> Option<&str> {
    without(entry, &SUFFIXES).or_else(|| without(entry, &SHARED_SUFFIXES))
}

fn without<'e>(entry: &'e Entry, suffixes: &[&str]) -> Option<&'e str> {
    let name = entry.own_name();
    let lower = name.to_ascii_lowercase();
    let suffix = suffixes.iter().find(|suffix| lower.ends_with(*suffix))?;
    Some(&name[..name.len() - suffix.len()])
}

/// A folder's volumes. VTK and TIFF files count only where there is no other volume, and where the
/// first and the last of them hold one.
pub(super) fn volumes_in(folder: &Folder) -> Vec<Entry> {
    let named = |suffixes: &[&str]| -> Vec<Entry> {
        let has_suffix = |entry: &&Entry| without(entry, suffixes).is_some();
        folder.entries.iter().filter(has_suffix).cloned().collect()
    };
    let holds_volume = |entry: Option<&Entry>| {
        let source = entry.and_then(|entry| folder.source(entry).ok());
        source.is_some_and(|source| vtk::is_image(&source) || images::is_stack(source))
    };
    let certain = named(&SUFFIXES);
    let possible = named(&SHARED_SUFFIXES);
    if certain.is_empty() && holds_volume(possible.first()) && holds_volume(possible.last()) {
        return possible;
    }
    certain
}

/// The voxels of a volume that has one value besides zero.
fn as_mask(volume: &Volume) -> Option<Runs> {
    if Census::of(volume).labels?.len() > 1 {
        return None;
    }
    let len = volume.size().slice_voxels();
    Some(with_voxel_type!(volume.voxel_type(), T => {
        let is_inside = |voxel: &T| volume.rescale().apply(voxel.to_f64()).abs() > 0.0;
        let slices = bytemuck::cast_slice::<u8, T>(volume.bytes()).par_chunks(len).enumerate();
        slices.flat_map_iter(|(z, slice)| runs_of(slice.iter().map(is_inside), z * len)).collect()
    }))
}

/// The grid of the first mask, which all must share.
struct Grid {
    name: String,
    size: Size,
    geometry: Geometry,
}

impl Grid {
    fn holds(&self, volume: &Volume) -> bool {
        let [x, y, z] = self.size.sides().map(|side| side as f64);
        let is_in_place = |index: [f64; 3]| {
            let found = self.geometry.index_of(volume.geometry().position(index));
            (0..3).all(|i| (found[i] - index[i]).abs() < 0.05)
        };
        let corners = [[0.0; 3], [x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]];
        volume.size() == self.size && corners.into_iter().all(is_in_place)
    }
}

fn legend(entries: &[Entry]) -> Result<Legend> {
    ensure!(
        entries.len() <= u16::MAX.into(),
        "it holds more than 65,535 volumes; name one"
    );
    let mut legend = Legend::default();
    let mut seen = HashMap::new();
    for (label, entry) in (1..).zip(entries) {
        let name = stem(entry).unwrap_or_default();
        if let Some(other) = seen.insert(name, &entry.name) {
            bail!(
                "it holds {other} and {}; name one volume, or a folder with one mask for each organ",
                entry.name
            );
        }
        legend.names.insert(label, name.into());
    }
    Ok(legend)
}

fn load(
    entries: &[Entry],
    options: &ReadOptions,
    open: impl Fn(&Entry) -> Result<Opened>,
) -> Result<VolumeFile> {
    let legend = legend(entries)?;
    let is_wanted = |label: i128| options.wants(label, &legend.names[&label]);
    let wants_some = legend.names.keys().any(|&label| is_wanted(label));
    let mut grid: Option<Grid> = None;
    let mut runs = Vec::new();
    let mut warnings = Vec::new();
    let mut others = Vec::new();
    for (label, entry) in (1..)
        .zip(entries)
        .filter(|&(label, _)| !wants_some || is_wanted(label))
    {
        let file = open(entry)?.loaded()?;
        let volume = &file.volume;
        let name = &entry.name;
        ensure!(
            volume.size().sides()[2] > 1,
            "{name} is one slice, and slices are stacked only from DICOM, PNG, TIFF, BMP and JPEG files"
        );
        let Some(inside) = as_mask(volume) else {
            ensure!(
                !wants_some,
                "{name} has several values, so it is no mask; name the file itself"
            );
            others.push(name.clone());
            continue;
        };
        let first = grid.get_or_insert_with(|| Grid {
            name: name.clone(),
            size: volume.size(),
            geometry: volume.geometry().clone(),
        });
        ensure!(
            first.holds(volume),
            "{} and {name} lie on different grids, so they are no masks of one scan; name the files themselves",
            first.name
        );
        runs.push((label, inside));
        warnings.extend(
            file.warnings
                .iter()
                .map(|warning| format!("{name}: {warning}")),
        );
    }
    let others = some_of(others.into_iter());
    let grid = grid.ok_or_else(|| {
        cause!(
            "it holds several volumes that are no masks; name one of {}",
            others.clone().unwrap_or_default()
        )
    })?;
    warnings.extend(others.map(|names| format!("passed over, as no masks: {names}")));
    let by_name = |wanted: &String| wanted.parse::<i128>().is_err();
    if !wants_some || !options.label.iter().chain(&options.labels).all(by_name) {
        let listed = legend
            .names
            .iter()
            .map(|(label, name)| format!("{label} = {name}"));
        warnings.push(format!(
            "its files are read as masks, and numbered by name: {}",
            some_of(listed).unwrap_or_default()
        ));
    }
    let segments = Segments {
        size: grid.size,
        runs,
        legend: &legend,
    };
    let mut file = segments.painted::<u16>(options)?.placed(grid.geometry)?;
    file.names = legend.names;
    file.warnings.extend(warnings);
    Ok(file)
}

/// The labels count the files in natural order, from 1. Only those that are wanted are read.
pub(super) fn read(
    entries: Vec<Entry>,
    options: &ReadOptions,
    open: impl Fn(&Entry) -> Result<Opened> + Send + 'static,
) -> Opened {
    let options = options.clone();
    let why = "it is a folder of masks; name one of its files";
    Opened::whole(why, move || load(&entries, &options, open))
}
