//! Zarr 2 and 3 in a folder, sharded or not, and OME-Zarr's scales.
//!
//! The zarrs crate is not used, since its Blosc needs a C++ compiler and bricksurf needs only one
//! for C.

mod array;
mod codecs;

use super::fields::millimetres;
use super::{Opened, ReadOptions, npy::three_axes, transpose::reversed};
use crate::error::{Cause, Result, bail, ensure};
use crate::source::Source;
use array::Array;
use bricksurf_volume::Geometry;
use serde_json::Value;
use std::path::Path;

pub(super) fn recognises(folder: &Path) -> bool {
    ["zarr.json", ".zarray", ".zgroup"]
        .iter()
        .any(|name| folder.join(name).is_file())
}

/// A file of metadata; null if there is none.
fn metadata(folder: &Path, name: &str) -> Result<Value> {
    if !folder.join(name).is_file() {
        return Ok(Value::Null);
    }
    serde_json::from_slice(&Source::open(&folder.join(name))?.peek(1 << 26)?)
        .map_err(|error| Cause::from(error).within(name))
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The paths of the arrays in and below a group.
fn arrays(folder: &Path, prefix: &str, depth: usize) -> Result<Vec<String>> {
    if folder.join(".zarray").is_file() || metadata(folder, "zarr.json")?["node_type"] == "array" {
        return Ok(vec![prefix.trim_end_matches('/').into()]);
    }
    let mut found = Vec::new();
    for item in std::fs::read_dir(folder)? {
        let item = item?;
        if depth < 4 && recognises(&item.path()) {
            found.extend(arrays(
                &item.path(),
                &format!("{prefix}{}/", item.file_name().to_string_lossy()),
                depth + 1,
            )?);
        }
    }
    found.sort();
    Ok(found)
}

/// A group's OME description of its image; null if it has none.
fn multiscale(group: &Path) -> Result<Value> {
    let newer = metadata(group, "zarr.json")?;
    let older = metadata(group, ".zattrs")?;
    Ok([&newer["attributes"]["ome"], &newer["attributes"], &older]
        .into_iter()
        .map(|within| within["multiscales"][0].clone())
        .find(Value::is_object)
        .unwrap_or_default())
}

pub(super) fn read(root: &Path, options: &ReadOptions) -> Result<Opened> {
    let wanted = root.join(options.dataset.as_deref().unwrap_or("").trim_matches('/'));
    let listed = || arrays(root, "", 0).map(|names| names.join(", "));
    ensure!(
        recognises(&wanted),
        "it has no such dataset; it has {}",
        listed()?
    );
    let folder = match (
        multiscale(&wanted)?["datasets"][0]["path"].as_str(),
        &arrays(&wanted, "", 0)?[..],
    ) {
        (Some(finest), _) => wanted.join(finest),
        (None, [only]) => wanted.join(only),
        (None, []) => bail!("it holds no array"),
        (None, _) => bail!(
            "it holds several arrays; choose one with --dataset: {}",
            listed()?
        ),
    };
    let array = Array::open(&folder)?;
    for group in folder.ancestors().skip(1).take(3) {
        let image = multiscale(group)?;
        if let Some(level) = items(&image["datasets"]).iter().find(|level| {
            level["path"]
                .as_str()
                .is_some_and(|path| group.join(path) == folder)
        }) {
            return read_image(array, &image, level, options);
        }
    }
    let rank = array.shape.len();
    let trailing = array
        .shape
        .iter()
        .rev()
        .take_while(|&&side| side == 1)
        .count();
    let last = if array.shape.iter().skip_while(|&&side| side == 1).count() > 3 {
        (rank - trailing).max(3)
    } else {
        rank
    };
    three_axes(&array.shape[last.saturating_sub(3)..last], options)?;
    let mut places = [1, 2, 3].map(|back| last.checked_sub(back).filter(|_| back <= rank));
    if options.axes_xyz && rank == 2 {
        places.swap(0, 1);
    }
    let slices = array.slices(places, options)?;
    Ok(if options.axes_xyz && rank != 2 {
        reversed(slices)
    } else {
        slices.into()
    })
}

/// OME names the axes, and scales and then moves the centres of the voxels.
fn read_image(array: Array, image: &Value, level: &Value, options: &ReadOptions) -> Result<Opened> {
    let axes = items(&image["axes"]);
    let rank = array.shape.len();
    let named = |name: &str| {
        axes.iter().position(|axis| {
            axis["name"]
                .as_str()
                .or(axis.as_str())
                .is_some_and(|known| known.eq_ignore_ascii_case(name))
        })
    };
    let places = if named("x").and(named("y")).is_some() && axes.len() == rank {
        ["x", "y", "z"].map(named)
    } else {
        [1, 2, 3].map(|back| rank.checked_sub(back))
    };
    let mut spacing = [1.0; 3];
    let mut origin = [0.0; 3];
    for (i, axis) in places
        .iter()
        .enumerate()
        .filter_map(|(i, axis)| Some((i, (*axis)?)))
    {
        for step in [level, image]
            .into_iter()
            .flat_map(|owner| items(&owner["coordinateTransformations"]))
        {
            let scale = step["scale"][axis].as_f64().unwrap_or(1.0);
            spacing[i] *= scale;
            origin[i] = origin[i] * scale + step["translation"][axis].as_f64().unwrap_or(0.0);
        }
        let unit = image["axes"][axis]["unit"]
            .as_str()
            .and_then(millimetres)
            .unwrap_or(1.0);
        spacing[i] *= unit;
        origin[i] *= unit;
    }
    Opened::from(array.slices(places, options)?)
        .placed(move |_| Ok(Geometry::aligned(origin, spacing)?))
}
