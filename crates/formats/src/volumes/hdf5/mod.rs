//! Volumes in HDF5, through the system's library.

mod array;
mod attributes;
mod imaris;
mod lz4;

use super::attributes::Attributes;
use super::axes::Axes;
use super::{Opened, ReadOptions, foreign, unapplied};
use crate::error::Result;
use crate::hdf5_file::through_file;
use bricksurf_volume::{Geometry, Volume, with_voxel_type};
use hdf5::{Dataset, File, Group};
use std::path::Path;

/// The datasets with two or more axes, in and below a group.
fn images(group: &Group, depth: usize) -> Result<Vec<Dataset>> {
    let mut found: Vec<_> = group
        .datasets()?
        .into_iter()
        .filter(|dataset| dataset.ndim() >= 2)
        .collect();
    // Links can lead in a circle.
    for inner in group.groups()?.iter().filter(|_| depth < 6) {
        found.extend(images(inner, depth + 1)?);
    }
    Ok(found)
}

fn choose(file: &File, options: &ReadOptions) -> Result<Dataset> {
    if let Some(dataset) = options
        .dataset
        .as_ref()
        .and_then(|name| file.dataset(name).ok())
    {
        return Ok(dataset);
    }
    if options.dataset.is_none() && imaris::recognises(file) {
        return imaris::dataset(file, options);
    }
    let mut all = images(file, 0)?;
    let described: Vec<_> = all
        .iter()
        .map(|dataset| (dataset.name(), dataset.shape()))
        .collect();
    let arrays: Vec<_> = described
        .iter()
        .map(|(name, shape)| (&name[..], &shape[..]))
        .collect();
    Ok(all.swap_remove(options.dataset_of(&arrays)?))
}

/// The attributes of a dataset, and of the groups that it lies in.
fn attributes_round(file: &File, dataset: &Dataset) -> Attributes {
    let mut all = Attributes::default();
    all.add(attributes::of(dataset));
    let name = dataset.name();
    for (end, _) in name.rmatch_indices('/') {
        if let Ok(group) = file.group(&name[..=end]) {
            all.add(attributes::of(&group));
        }
    }
    all
}

pub(super) fn read(path: &Path, options: &ReadOptions) -> Result<Opened> {
    lz4::register();
    let file = File::open(path)?;
    if file.link_exists("minc-2.0") {
        return Err(foreign::minc2());
    }
    let dataset = choose(&file, options)?;
    if imaris::recognises(&file) && dataset.name().starts_with("/DataSet/") {
        return imaris::open(&file, dataset);
    }
    let attributes = attributes_round(&file, &dataset);
    let axes = Axes::of(&dataset.shape(), attributes.letters().as_deref(), options)?;
    let mut warnings = Vec::new();
    if dataset.attr("MATLAB_class").is_ok() {
        warnings.push(
            "MATLAB's first index is taken for x, its second for y and its third for z".into(),
        );
    }
    if dataset.attr("DIMENSION_LIST").is_ok() && options.spacing.is_none() {
        warnings.push(unapplied::spacing("list of coordinates along each axis"));
    }
    let steps = attributes.numbers("steps_lps");
    let geometry = match (&attributes.numbers("origin_lps")[..], steps.as_chunks().0) {
        (&[x, y, z], &[a, b, c]) if !options.axes_xyz => {
            Geometry::affine([x, y, z], [a, b, c])?.in_patient_frame()
        }
        _ => attributes.geometry(&axes, options, &mut warnings)?,
    };
    array::open(dataset, axes, options)?
        .warned(warnings)
        .placed(|_| Ok(geometry))
}

/// The dataset `volume`, as (z, y, x), with its geometry as attributes.
pub(super) fn write(out: &mut std::fs::File, volume: &Volume) -> Result<()> {
    let [x, y, z] = volume.size().sides();
    let geometry = volume.geometry();
    through_file(out, |file| {
        let dataset = with_voxel_type!(volume.voxel_type(), T => {
            let dataset = file.new_dataset::<T>().chunk([z, y, x].map(|side| side.min(64))).deflate(2).shape([z, y, x]).create("volume")?;
            dataset.write_raw(bytemuck::cast_slice::<u8, T>(volume.bytes()))?;
            dataset
        });
        let [dx, dy, dz] = geometry.spacing().map(|length| 1e3 * length);
        dataset
            .new_attr::<f64>()
            .shape([3])
            .create("element_size_um")?
            .write_raw(&[dz, dy, dx])?;
        dataset
            .new_attr::<f64>()
            .shape([3])
            .create("origin_lps")?
            .write_raw(&geometry.origin())?;
        dataset
            .new_attr::<f64>()
            .shape([3, 3])
            .create("steps_lps")?
            .write_raw(geometry.steps().as_flattened())
    })
}
