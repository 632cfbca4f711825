//! The segments and layers of 3D Slicer's `.seg.nrrd`.

use super::fields::Fields;
use super::segments::{Segments, runs_of};
use super::{ReadOptions, VolumeFile};
use crate::error::{Result, ensure, number};
use crate::{colours, legend::Legend};
use bricksurf_volume::{Size, Volume, Voxel, with_voxel_type};
use rayon::prelude::*;
use std::collections::BTreeMap;

pub(super) struct Segment {
    name: String,
    colour: Option<[u8; 3]>,
    layer: usize,
    /// The segment's value in its layer. `label` is its value in the flattened volume.
    value: i128,
    label: i128,
}

/// Three numbers from 0 to 1.
fn colour(text: &str) -> Option<[u8; 3]> {
    let channels = text
        .split_whitespace()
        .map(|word| word.parse().ok().map(colours::of_share));
    channels.collect::<Option<Vec<_>>>()?.try_into().ok()
}

pub(super) fn legend(segments: &[Segment]) -> Legend {
    let mut legend = Legend::default();
    for segment in segments {
        legend.names.insert(segment.label, segment.name.clone());
        legend
            .colours
            .extend(segment.colour.map(|colour| (segment.label, colour)));
    }
    legend
}

/// Reads 3D Slicer's segments. Each layer counts from 1 again, so a value that is taken gets a new
/// label.
pub(super) fn segments(header: &Fields, layers: usize) -> Result<Vec<Segment>> {
    let mut segments: Vec<Segment> = Vec::new();
    for i in (0..usize::from(u16::MAX)).take_while(|i| {
        ["ID", "Name"]
            .iter()
            .any(|key| header.get(&format!("Segment{i}_{key}:=")).is_some())
    }) {
        let field = |key: &str| header.get(&format!("Segment{i}_{key}:="));
        // Before Slicer 4.11, each segment had a layer of its own.
        let layer = field("Layer").map_or(Ok(if layers > 1 { i } else { 0 }), |text| {
            number(text, "layer")
        })?;
        ensure!(
            layer < layers,
            "segment {i} is in layer {layer} of {layers}"
        );
        let value = field("LabelValue")
            .map_or(Ok(1), |text| number::<i32>(text, "label"))?
            .into();
        segments.push(Segment {
            name: field("Name").unwrap_or("").into(),
            colour: field("Color").and_then(colour),
            layer,
            value,
            label: value,
        });
    }
    let mut taken = BTreeMap::new();
    let mut free = segments
        .iter()
        .map(|segment| segment.value)
        .max()
        .unwrap_or(0);
    for segment in segments
        .iter_mut()
        .filter(|segment| *taken.entry(segment.value).or_insert(segment.layer) != segment.layer)
    {
        free += 1;
        segment.label = free;
    }
    Ok(segments)
}

/// Labels from the layers that each voxel has side by side.
pub(super) fn flatten(
    volume: &Volume,
    size: Size,
    segments: &[Segment],
    options: &ReadOptions,
) -> Result<VolumeFile> {
    let layers = volume.size().voxels() / size.voxels();
    let runs = with_voxel_type!(volume.voxel_type(), T => {
        let voxels = bytemuck::cast_slice::<u8, T>(volume.bytes());
        let find = |segment: &Segment| {
            let values = voxels[segment.layer..].iter().step_by(layers);
            (segment.label, runs_of(values.map(|value| value.to_f64() == segment.value as f64), 0))
        };
        segments.par_iter().map(find).collect()
    });
    let legend = &legend(segments);
    Segments { size, runs, legend }.painted::<i32>(options)
}
