//! The segments and layers of 3D Slicer's `.seg.nrrd`.

use super::fields::Fields;
use super::{ReadOptions, VolumeFile};
use crate::error::{Result, ensure, number};
use crate::{colours, legend::Legend};
use bricksurf_machine::Buffer;
use bricksurf_volume::{Size, Volume, Voxel, with_voxel_type};
use rayon::prelude::*;
use std::collections::BTreeMap;

pub(super) struct Segment {
    name: String,
    colour: Option<[u8; 3]>,
    layer: usize,
    /// Its value in its layer, and in the flattened volume.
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

/// Slicer's segments. Each layer counts from 1 again, so a value that is taken gets a new label.
pub(super) fn segments(header: &Fields, layers: usize) -> Result<Vec<Segment>> {
    let mut segments: Vec<Segment> = Vec::new();
    for i in (0..usize::from(u16::MAX)).take_while(|i| {
        ["ID", "Name"]
            .iter()
            .any(|key| header.get(&format!("Segment{i}_{key}")).is_some())
    }) {
        let field = |key: &str| header.get(&format!("Segment{i}_{key}"));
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

/// One of the values that each voxel has side by side.
pub(super) fn layer(volume: &Volume, size: Size, layer: usize) -> Result<Volume<'static>> {
    let width = volume.voxel_type().bytes();
    let mut bytes = Buffer::<u8>::zeroed(size.voxels() * width)?;
    let voxels = volume
        .bytes()
        .par_chunks(volume.bytes().len() / size.voxels());
    bytes
        .par_chunks_mut(width)
        .zip(voxels)
        .for_each(|(to, from)| to.copy_from_slice(&from[layer * width..][..width]));
    Ok(bricksurf_volume::from_bytes(
        size,
        volume.voxel_type(),
        bytes,
    )?)
}

/// Labels from layers. Where segments overlap, the wanted one lies on top, or else the last.
pub(super) fn flatten(
    volume: &Volume,
    size: Size,
    mut segments: Vec<Segment>,
    options: &ReadOptions,
) -> Result<VolumeFile> {
    segments.sort_by_key(|segment| options.wants(segment.label, &segment.name));
    let mut labels = Buffer::<i32>::zeroed(size.voxels())?;
    let layers = volume.size().voxels() / size.voxels();
    let overlap = with_voxel_type!(volume.voxel_type(), T => {
        let paint = |(label, values): (&mut i32, &[T])| {
            let mut here = segments.iter().rev().filter(|segment| values[segment.layer].to_f64() == segment.value as f64);
            *label = here.next().map_or(0, |segment| segment.label as i32);
            here.next().is_some()
        };
        let voxels = labels.par_iter_mut().zip(bytemuck::cast_slice::<u8, T>(volume.bytes()).par_chunks(layers));
        voxels.filter(|(_, values)| values.iter().any(|value| value.to_f64() != 0.0)).map(paint).reduce(|| false, |a, b| a | b)
    });
    Ok(VolumeFile {
        warnings: Vec::from_iter(options.overlap_warning(overlap)),
        ..Volume::new(size, labels)?.into()
    })
}
