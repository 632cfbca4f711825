//! The flags that say which voxels make the segment, and how it is cleaned.

use super::outcome::{suggestion, usage};
use super::values;
use crate::{AutoThreshold, Census, Connectivity, Keep, Selection, Size, Volume, VolumeFile};
use anyhow::Context;
use std::{collections::BTreeMap, ops::Range, path::Path};

#[derive(Clone, Copy)]
enum Threshold {
    Value(f64),
    Found(AutoThreshold),
}

fn threshold(text: &str) -> Result<Threshold, String> {
    match text {
        "otsu" => Ok(Threshold::Found(AutoThreshold::Otsu)),
        "2-means" | "kmeans" => Ok(Threshold::Found(AutoThreshold::TwoMeans)),
        number => {
            values::finite(number).map(Threshold::Value).map_err(|_| "write a number, otsu or 2-means".into())
        }
    }
}

fn range(text: &str) -> Result<(f64, f64), String> {
    match values::list(text)?[..] {
        [low, high] if low <= high => Ok((low, high)),
        _ => Err("write LOW,HIGH with the lower first".into()),
    }
}

/// For each axis, where it starts and ends, if that is given.
type Crop = [[Option<i32>; 2]; 3];

fn crop(text: &str) -> Result<Crop, String> {
    let end =
        |word: &str| if word.trim().is_empty() { Some(None) } else { word.trim().parse().ok().map(Some) };
    let axes: Option<Vec<_>> = text
        .split(',')
        .map(|axis| axis.split_once(':').and_then(|(from, to)| Some([end(from)?, end(to)?])))
        .collect();
    axes.and_then(|axes| axes.try_into().ok())
        .ok_or_else(|| "write X0:X1,Y0:Y1,Z0:Z1; an end may be left out".into())
}

fn window(text: &str) -> Result<[usize; 3], String> {
    Some(values::triple(text)?)
        .filter(|sides: &[usize; 3]| sides.iter().all(|side| (1..=15).contains(side)))
        .ok_or_else(|| "a side runs from 1 to 15".into())
}

#[derive(clap::Args, Clone)]
#[group(id = "segment")]
#[command(next_help_heading = "The segment (steps apply in this order)")]
pub struct Args {
    /// Keep the voxels from X0 up to but not including X1, and so on
    #[arg(long, value_name = "X0:X1,Y0:Y1,Z0:Z1", value_parser = crop)]
    crop: Option<Crop>,

    /// Median filter with a window of N or X,Y,Z voxels
    #[arg(long, value_name = "N", value_parser = window)]
    pub median: Option<[usize; 3]>,

    /// Select the voxels with this value or segment name [default: all that are not zero]
    #[arg(long, value_name = "N", allow_negative_numbers = true, conflicts_with_all = ["threshold", "range"])]
    pub label: Option<String>,

    /// Select the voxels with at least this value; otsu and 2-means find one
    #[arg(long, value_name = "T", allow_negative_numbers = true, value_parser = threshold, conflicts_with = "range")]
    threshold: Option<Threshold>,

    /// Select the voxels from LOW to HIGH, both included
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, value_parser = range)]
    range: Option<(f64, f64)>,

    /// Remove the components with fewer voxels than this
    #[arg(long, value_name = "VOXELS")]
    min_component: Option<u64>,

    /// Keep only the largest component
    #[arg(long)]
    keep_largest: bool,

    /// The neighbours that connect a component's voxels
    #[arg(long, value_parser = ["6", "18", "26"], default_value = "6")]
    connectivity: String,

    /// Add N or X,Y,Z voxels of background round a volume or mask that is written
    #[arg(long, value_name = "N", value_parser = values::triple::<u32>)]
    pad: Option<[u32; 3]>,
}

/// The labels of a volume, for a message.
pub fn labels_in(file: &VolumeFile) -> String {
    const SHOWN: usize = 400;
    let census = Census::of(&file.volume);
    match (census.labels, census.range) {
        (Some(labels), _) if (1..=SHOWN).contains(&labels.len()) => {
            let name = |label: &i128| {
                file.names.get(label).map_or(label.to_string(), |name| format!("{label} ({name})"))
            };
            format!("the labels present are {}", labels.keys().map(name).collect::<Vec<_>>().join(", "))
        }
        (_, Some((low, high))) => {
            format!("its values run from {low} to {high}; `bricksurf inspect --json` lists them")
        }
        (_, None) => "every voxel is NaN".into(),
    }
}

impl Args {
    /// Whether any flag chooses among the voxels.
    pub fn selects(&self) -> bool {
        self.label.is_some()
            || self.threshold.is_some()
            || self.range.is_some()
            || self.min_component.is_some()
            || self.keep_largest
    }

    /// The index in the file of the first voxel that is kept.
    pub fn first_index(&self) -> [i32; 3] {
        self.crop.unwrap_or_default().map(|[start, _]| start.unwrap_or(0))
    }

    pub fn finds_threshold(&self) -> bool {
        matches!(self.threshold, Some(Threshold::Found(_)))
    }

    /// The most copies of the volume that are in memory at once.
    pub fn copies(&self) -> u64 {
        1 + u64::from(self.crop.is_some() || self.median.is_some() || self.keep().is_some())
    }

    /// The voxels that are kept of a volume of this size.
    pub fn crop(&self, path: &Path, size: Size) -> anyhow::Result<Option<[Range<usize>; 3]>> {
        let Some(crop) = self.crop else { return Ok(None) };
        let sides = size.sides().map(|side| side as i32);
        let ranges = [0, 1, 2]
            .map(|axis| crop[axis][0].unwrap_or(0)..crop[axis][1].unwrap_or(sides[axis]).min(sides[axis]));
        if ranges.iter().any(|range| range.is_empty() || range.start < 0) {
            return Err(usage(format!(
                "{}: --crop must select voxels within its size of {size}",
                path.display()
            )));
        }
        Ok(Some(ranges.map(|range| range.start as usize..range.end as usize)))
    }

    /// The selection, unless its threshold is still to be found. `present` describes the labels.
    pub fn selection(
        &self,
        path: &Path,
        names: &BTreeMap<i128, String>,
        present: impl FnOnce() -> String,
    ) -> anyhow::Result<Selection> {
        Ok(match (&self.label, self.threshold, self.range) {
            (Some(label), ..) => {
                let unknown = || {
                    let near = suggestion(label, names.values().cloned());
                    usage(format!(
                        "{}: `{label}` is no whole number and no segment's name; {}{near}",
                        path.display(),
                        present()
                    ))
                };
                Selection::Label(bricksurf_formats::find_label(label, names).ok_or_else(unknown)?)
            }
            (_, Some(Threshold::Value(low)), _) => Selection::Threshold(low),
            (_, _, Some((low, high))) => Selection::Between(low, high),
            _ => Selection::NonZero,
        })
    }

    /// The components that stay, unless all do.
    pub fn keep(&self) -> Option<Keep> {
        let mut keep = Keep::default();
        (keep.at_least, keep.largest) = (self.min_component.unwrap_or(0), self.keep_largest);
        keep.connectivity = match &self.connectivity[..] {
            "6" => Connectivity::Faces,
            "18" => Connectivity::Edges,
            _ => Connectivity::Corners,
        };
        (self.min_component.is_some() || self.keep_largest).then_some(keep)
    }

    /// Crops and cleans the file's volume in place, and returns the selection to use on it.
    pub fn apply(&self, path: &Path, file: &mut VolumeFile) -> anyhow::Result<Selection> {
        let named = || path.display().to_string();
        if let Some(ranges) = self.crop(path, file.volume.size())? {
            file.volume = file
                .volume
                .region(ranges.map(|range| range.start as i64..range.end as i64))
                .with_context(named)?;
        }
        if let Some(window) = self.median {
            file.volume = file.volume.median(window).with_context(named)?;
        }
        let mut selection = match self.threshold {
            Some(Threshold::Found(method)) => {
                Selection::Threshold(file.volume.threshold(method).with_context(named)?)
            }
            _ => self.selection(path, &file.names, || labels_in(file))?,
        };
        if let Some(keep) = self.keep() {
            (file.volume, selection) = file.volume.keep_components(selection, keep).with_context(named)?;
        }
        Ok(selection)
    }

    /// The selection's mask, or without one the volume itself, with its margin.
    pub fn to_write(
        &self,
        path: &Path,
        volume: &Volume<'static>,
        selection: Option<Selection>,
    ) -> anyhow::Result<Volume<'static>> {
        let named = || path.display().to_string();
        let volume = selection
            .map_or_else(|| Ok(volume.clone()), |selection| volume.mask(selection))
            .with_context(named)?;
        self.pad.map_or_else(|| Ok(volume.clone()), |margin| volume.padded(margin)).with_context(named)
    }
}
