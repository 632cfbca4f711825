//! Zarr 2 and 3 in a folder or a zip archive, sharded or not, and OME-Zarr's scales.
//!
//! The zarrs crate is not used, since its Blosc needs a C++ compiler and bricksurf needs only one
//! for C.

mod array;
mod codecs;
mod metadata;
mod shards;
mod store;

pub(super) use store::Store;

use super::attributes::{Attributes, letters};
use super::axes::Axes;
use super::{Opened, ReadOptions, units};
use crate::error::{Result, bail, ensure};
use array::Array;
use bricksurf_volume::Geometry;
use metadata::items;
use serde_json::Value;

/// The paths of the arrays in and below a group.
fn arrays(store: &Store, prefix: &str, depth: usize) -> Result<Vec<String>> {
    if store.has(".zarray") || store.metadata("zarr.json")?["node_type"] == "array" {
        return Ok(vec![prefix.trim_end_matches('/').into()]);
    }
    let mut found = Vec::new();
    for name in store.names()? {
        let inner = store.at(&name);
        if depth < 4 && inner.is_node() {
            found.extend(arrays(&inner, &format!("{prefix}{name}/"), depth + 1)?);
        }
    }
    Ok(found)
}

fn own_attributes(store: &Store) -> Result<Value> {
    let mut newer = store.metadata("zarr.json")?;
    if !newer.is_object() {
        return store.metadata(".zattrs");
    }
    let mut all = newer["attributes"].as_object().cloned().unwrap_or_default();
    all.insert("dimension_names".into(), newer["dimension_names"].take());
    Ok(all.into())
}

/// A group's OME description of its image; null if it has none.
fn multiscale(group: &Store) -> Result<Value> {
    let attributes = own_attributes(group)?;
    let found = [&attributes["ome"], &attributes].map(|within| &within["multiscales"][0]);
    Ok(found
        .into_iter()
        .find(|image| image.is_object())
        .cloned()
        .unwrap_or_default())
}

fn choose(root: &Store, options: &ReadOptions) -> Result<Store> {
    let wanted = root.at(options.dataset.as_deref().unwrap_or(""));
    let listed = || arrays(root, "", 0).map(|names| names.join(", "));
    ensure!(
        wanted.is_node() || options.dataset.is_none(),
        "it has no such dataset; it has {}",
        listed()?
    );
    if let Some(finest) = multiscale(&wanted)?["datasets"][0]["path"].as_str() {
        return Ok(wanted.at(finest));
    }
    match &arrays(&wanted, "", 0)?[..] {
        [only] => Ok(wanted.at(only)),
        [] => bail!("it holds no array"),
        _ => bail!(
            "it holds several arrays; choose one with --dataset: {}",
            listed()?
        ),
    }
}

pub(super) fn read(root: Store, options: &ReadOptions) -> Result<Opened> {
    let store = choose(&root, options)?;
    let array = Array::open(&store)?;
    let mut attributes = Attributes::default();
    attributes.add(own_attributes(&store)?);
    for group in std::iter::successors(store.outer(), Store::outer).take(3) {
        let image = multiscale(&group)?;
        let is_own = |level: &&Value| {
            level["path"]
                .as_str()
                .is_some_and(|path| group.at(path).is(&store))
        };
        if let Some(level) = items(&image["datasets"]).iter().find(is_own) {
            return read_image(array, &image, level, options);
        }
        attributes.add(own_attributes(&group)?);
    }
    let mut axes = Axes::of(
        &array.described.shape,
        attributes.letters().as_deref(),
        options,
    )?;
    let mut warnings = std::mem::take(&mut axes.warnings);
    let mut slices = array.slices(&axes, options)?;
    slices.geometry = attributes.geometry(&axes, options, &mut warnings)?;
    slices.warnings = warnings;
    Ok(slices.into())
}

/// OME names the axes, and scales and then moves the centres of the voxels.
fn read_image(array: Array, image: &Value, level: &Value, options: &ReadOptions) -> Result<Opened> {
    let shape = array.described.shape.clone();
    let letters = letters(&image["axes"]).filter(|letters| letters.len() == shape.len());
    let named = ['X', 'Y', 'Z'].map(|letter| letters.as_ref()?.find(letter));
    let places = match named {
        [Some(_), Some(_), _] => named,
        _ => [1, 2, 3].map(|back| shape.len().checked_sub(back)),
    };
    let mut spacing = [1.0; 3];
    let mut origin = [0.0; 3];
    let mut warnings = Vec::new();
    let mut lacks_unit = false;
    for (i, axis) in (0..3).filter_map(|i| Some((i, places[i]?))) {
        for step in [level, image]
            .into_iter()
            .flat_map(|owner| items(&owner["coordinateTransformations"]))
        {
            let scale = step["scale"][axis].as_f64().unwrap_or(1.0);
            spacing[i] *= scale;
            origin[i] = origin[i] * scale + step["translation"][axis].as_f64().unwrap_or(0.0);
        }
        let unit = image["axes"][axis]["unit"].as_str();
        lacks_unit |= unit.is_none();
        let unit = units::scale(unit.unwrap_or(""), &mut warnings);
        spacing[i] *= unit;
        origin[i] *= unit;
    }
    if lacks_unit && spacing != [1.0; 3] && options.spacing.is_none() {
        warnings.push(units::NO_UNIT.into());
    }
    let axes = Axes {
        shape,
        places,
        warnings,
    };
    let mut slices = array.slices(&axes, options)?;
    slices.geometry = Geometry::aligned(origin, spacing)?;
    slices.warnings = axes.warnings;
    Ok(slices.into())
}
