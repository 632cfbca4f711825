//! Imaris 5.5 and later: a dataset for each resolution, time and channel, padded to whole chunks.

use super::{array, attributes};
use crate::error::{Result, cause, ensure, number};
use crate::volumes::axes::Axes;
use crate::volumes::{Opened, ReadOptions, units};
use bricksurf_volume::Geometry;
use hdf5::{Dataset, File};
use serde_json::Value;

const FINEST: &str = "DataSet/ResolutionLevel 0";

pub(super) fn recognises(file: &File) -> bool {
    file.link_exists("DataSet") && file.link_exists(FINEST)
}

/// `--frame` counts the channels, and then the times.
pub(super) fn dataset(file: &File, options: &ReadOptions) -> Result<Dataset> {
    let mut paths = Vec::new();
    let times = (0..).map(|time| format!("{FINEST}/TimePoint {time}"));
    for time in times.take_while(|path| file.link_exists(path)) {
        let channels = (0..).map(|channel| format!("{time}/Channel {channel}"));
        paths.extend(channels.take_while(|path| file.link_exists(path)));
    }
    Ok(file.dataset(&format!("{}/Data", paths[options.frame_of(paths.len())?]))?)
}

fn field(attributes: &Value, name: &str) -> Result<Option<f64>> {
    match &attributes[name] {
        Value::String(text) => number(&text.replace(',', "."), name).map(Some),
        other => Ok(other[0].as_f64()),
    }
}

/// The extents are those of the outer faces of the voxels.
pub(super) fn open(file: &File, dataset: Dataset) -> Result<Opened> {
    let name = dataset.name();
    let channel = attributes::of(&*file.group(name.trim_end_matches("/Data"))?);
    let image = file
        .group("DataSetInfo/Image")
        .map_or(Value::Null, |group| attributes::of(&group));
    let padded: [usize; 3] = dataset
        .shape()
        .try_into()
        .map_err(|_| cause!("{name} is no volume"))?;
    let mut warnings = Vec::new();
    let unit = units::scale(image["Unit"].as_str().unwrap_or("um"), &mut warnings);
    let mut sides = [0; 3];
    let mut spacing = [1.0; 3];
    let mut origin = [0.0; 3];
    for (i, axis) in ["X", "Y", "Z"].into_iter().enumerate() {
        let side = field(&channel, &format!("ImageSize{axis}"))?.or(field(&image, axis)?);
        sides[i] = side.ok_or_else(|| cause!("it does not give its size along {axis}"))? as usize;
        ensure!(
            sides[i] <= padded[2 - i],
            "its size along {axis} is more than it holds"
        );
        match [
            field(&image, &format!("ExtMin{i}"))?,
            field(&image, &format!("ExtMax{i}"))?,
        ] {
            [Some(low), Some(high)] if low != high => {
                spacing[i] = (high - low) * unit / sides[i] as f64;
                origin[i] = low * unit + spacing[i] / 2.0;
            }
            _ => warnings.push(format!(
                "it gives no extent along {axis}; voxels of 1 mm are used (see --spacing)"
            )),
        }
    }
    let axes = Axes {
        shape: sides.into_iter().rev().collect(),
        places: [2, 1, 0].map(Some),
        warnings,
    };
    let opened = array::open(dataset, axes, &ReadOptions::default())?;
    opened.placed(move |_| Ok(Geometry::aligned(origin, spacing)?))
}
