//! Zarr 2 and 3 in a folder or a zip archive, sharded or not, and OME-Zarr's scales.
//!
//! The zarrs crate is not used, since its Blosc needs a C++ compiler and bricksurf needs only one
//! for C.

mod array;
mod codecs;
mod metadata;
mod ome;
mod shards;
mod store;

pub(super) use store::Store;

use super::attributes::Attributes;
use super::axes::Axes;
use super::{Opened, ReadOptions, unapplied};
use crate::error::{Result, bail, ensure};
use array::Array;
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

fn choose(root: &Store, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<Store> {
    let wanted = root.at(options.dataset.as_deref().unwrap_or(""));
    let listed = || arrays(root, "", 0).map(|names| names.join(", "));
    ensure!(
        wanted.is_node() || options.dataset.is_none(),
        "it has no such dataset; it has {}",
        listed()?
    );
    if let Some(finest) = ome::finest_level(&wanted, warnings)? {
        return Ok(finest);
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
    let mut warnings = Vec::new();
    let store = choose(&root, options, &mut warnings)?;
    let array = Array::open(&store)?;
    let mut attributes = Attributes::default();
    attributes.add(own_attributes(&store)?);
    for group in store.outer_groups() {
        if let Some(level) = ome::Level::of(&store, &group)? {
            return Ok(level.read(array, options)?.warned(warnings));
        }
        attributes.add(own_attributes(&group)?);
    }
    // xarray stores the coordinates along an axis beside the array, under the axis's name.
    let has_coordinates =
        |group: &Store| ["x", "y", "z"].iter().any(|axis| group.at(axis).is_node());
    if attributes.letters().is_some()
        && options.spacing.is_none()
        && store.outer_groups().first().is_some_and(has_coordinates)
    {
        warnings.push(unapplied::spacing("list of coordinates along each axis"));
    }
    let mut axes = Axes::of(
        &array.described.shape,
        attributes.letters().as_deref(),
        options,
    )?;
    warnings.append(&mut axes.warnings);
    let mut slices = array.slices(&axes, options)?;
    slices.geometry = attributes.geometry(&axes, options, &mut warnings)?;
    slices.warnings = warnings;
    Ok(slices.into())
}
