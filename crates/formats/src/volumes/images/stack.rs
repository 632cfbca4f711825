//! Decoded images as the slices of a volume.

use super::slice::{Palette, Slice, grey};
use crate::error::{Result, ensure};
use crate::legend::Legend;
use crate::volumes::{Costs, Slices};
use bricksurf_volume::{Size, VoxelType};
use rayon::prelude::*;
use std::collections::HashMap;

const AS_BRIGHTNESS: &str = "its colours are read as their brightness, in which several may merge; \
    to keep labels apart, list their colours in a --label-table";

fn has_colour(palette: &Palette) -> bool {
    palette.iter().any(|colour| *colour != [colour[0]; 3])
}

/// Whether the indices of all slices point into one coloured palette.
fn are_labels(palettes: &[Option<Palette>]) -> bool {
    let longest = palettes
        .iter()
        .flatten()
        .max_by_key(|palette| palette.len())
        .filter(|palette| has_colour(palette));
    longest.is_some_and(|longest| {
        palettes.iter().all(|palette| {
            palette
                .as_ref()
                .is_some_and(|palette| longest.starts_with(palette))
        })
    })
}

/// `count` slices, which are decoded in parallel, into their places.
///
/// Indices into a coloured palette are labels if all slices agree on the palette. Otherwise, and
/// for a grey palette, the colours count: as their labels if the legend has colours and the first
/// slice is RGB, and else as their brightness.
pub(super) fn stack(
    count: usize,
    name: impl Fn(usize) -> String + Send + Sync + 'static,
    decode: impl Fn(usize) -> Result<Slice> + Send + Sync + 'static,
    legend: &Legend,
) -> Result<Slices> {
    let first = decode(0)?;
    let channels = first.channels;
    let entry = |(&label, colour): (&i128, &[u8; 3])| {
        Some((colour.map(u32::from), i32::try_from(label).ok()?))
    };
    let table: HashMap<_, _> = legend.colours.iter().rev().filter_map(entry).collect();
    let has_table = channels > 2 && !table.is_empty();
    let merged = move |slice: Slice| {
        if has_table {
            slice.labelled(&table)
        } else {
            slice.grey()
        }
    };
    let Slice {
        size,
        voxel_type,
        bytes,
        palette,
        ..
    } = merged(first)?;
    let decode = move |z: usize| merged(decode(z)?);
    let len = bytes.len();
    // No other palette can continue a full grey one.
    let mut labels = palette
        .is_none_or(|palette| palette.len() >= 256 && !has_colour(&palette))
        .then_some(false);
    let costs = Costs {
        each_thread: (len * if channels > 1 { 10 } else { 4 }) as u64,
        ..Costs::default()
    };
    Ok(Slices::new(
        Size::new(size[0], size[1], count)?,
        voxel_type,
        costs,
        move |first, out, warnings| {
            let place = |(i, out): (usize, &mut [u8])| {
                let slice = decode(first + i)?;
                let describe = |z: usize, [x, y]: [usize; 2], voxel_type: VoxelType| {
                    format!("{} is {x}×{y} {voxel_type}", name(z))
                };
                ensure!(
                    (slice.size, slice.voxel_type) == (size, voxel_type),
                    "{}, but {}",
                    describe(0, size, voxel_type),
                    describe(first + i, slice.size, slice.voxel_type)
                );
                out.copy_from_slice(&slice.bytes);
                Ok((slice.palette, slice.was_coloured))
            };
            let placed: Vec<Result<_>> = out.par_chunks_mut(len).enumerate().map(place).collect();
            let (palettes, coloured): (Vec<_>, Vec<_>) =
                placed.into_iter().collect::<Result<_>>()?;
            let is_labels = match labels {
                Some(known) => known,
                None if palettes.len() == count => are_labels(&palettes),
                None => *labels.insert(are_labels(
                    &(0..count)
                        .into_par_iter()
                        .map(|z| Ok(decode(z)?.palette))
                        .collect::<Result<Vec<_>>>()?,
                )),
            };
            let mut is_coloured = coloured.contains(&true);
            for (slice, palette) in out.chunks_mut(len).zip(&palettes) {
                if let Some(palette) = palette.as_ref().filter(|_| !is_labels) {
                    let greys: [u8; 256] = std::array::from_fn(|index| {
                        palette
                            .get(index)
                            .map_or(0, |colour| grey(colour.map(u32::from)) as u8)
                    });
                    slice
                        .iter_mut()
                        .for_each(|pixel| *pixel = greys[usize::from(*pixel)]);
                    is_coloured |= has_colour(palette);
                }
            }
            let warning = AS_BRIGHTNESS.to_owned();
            warnings.extend((is_coloured && !warnings.contains(&warning)).then_some(warning));
            Ok(())
        },
    ))
}
