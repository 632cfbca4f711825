//! DICOM SEG: a frame for each segment and slice, with the empty ones left out.

use super::encoding::Encoding;
use super::pixels;
use super::stack::{Frame, Level, Levels};
use crate::colours;
use crate::error::{Result, ensure};
use crate::folder::Folder;
use crate::volumes::payload::Payload;
use crate::volumes::{ReadOptions, VolumeFile};
use bricksurf_machine::Buffer;
use bricksurf_volume::{Size, VoxelType};
use dicom_dictionary_std::tags;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// A volume of segment numbers. A fractional segment is taken where it is at least half.
pub(super) fn read(
    folder: &Folder,
    frames: &[Frame],
    encoding: Encoding,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<VolumeFile> {
    let file = frames[0].file;
    ensure!(
        frames.iter().all(|frame| std::ptr::eq(frame.file, file)),
        "it holds several segmentations; name one file"
    );
    let name = |segment| {
        Some((
            file.short(segment, tags::SEGMENT_NUMBER)? as i128,
            segment.text(tags::SEGMENT_LABEL)?,
        ))
    };
    let names: BTreeMap<_, _> = file.segments.iter().filter_map(name).collect();
    let colour = |segment| {
        let number = file.short(segment, tags::SEGMENT_NUMBER)?;
        let lab = file.shorts(segment, tags::RECOMMENDED_DISPLAY_CIE_LAB_VALUE)?;
        Some((number as i128, colours::of_lab(lab)))
    };
    let mut levels = Levels::new(frames, warnings)?;
    fill_gaps(&mut levels)?;

    let mut stored = Buffer::<u8>::zeroed(frames.len().saturating_mul(encoding.frame_bytes()))?;
    folder.read(&file.entry, |stream| {
        pixels::decode(
            file,
            encoding,
            stream,
            stored
                .chunks_mut(encoding.frame_bytes())
                .enumerate()
                .collect(),
        )
    })?;
    let stored_frame =
        |frame: &Frame| &stored[frame.index * encoding.frame_bytes()..][..encoding.frame_bytes()];

    let is_label_map = file.top.text(tags::SEGMENTATION_TYPE).as_deref() == Some("LABELMAP");
    ensure!(
        is_label_map || encoding.voxel_type == VoxelType::U8,
        "its segments have more than 8 bits"
    );
    let half = if encoding.is_bits() {
        1
    } else {
        file.short(&file.top, tags::MAXIMUM_FRACTIONAL_VALUE)
            .unwrap_or(1)
            .div_ceil(2)
            .max(1)
    };
    let size = Size::new(encoding.columns, encoding.rows, levels.levels.len())?;
    let payload = Payload::new(
        size,
        if is_label_map {
            encoding.voxel_type
        } else {
            VoxelType::U16
        },
        cfg!(target_endian = "big"),
    );
    let mut bytes = payload.allocate()?;
    let paint = |(slice, level): (&mut [u8], &Level)| {
        if is_label_map {
            level
                .frames
                .iter()
                .for_each(|frame| slice.copy_from_slice(stored_frame(frame)));
            return false;
        }
        let number = |frame: &Frame| {
            frame
                .scopes()
                .find_map(|values| file.short(values, tags::REFERENCED_SEGMENT_NUMBER))
                .unwrap_or(1) as u16
        };
        let mut layers: Vec<_> = level
            .frames
            .iter()
            .map(|frame| (number(frame), stored_frame(frame)))
            .collect();
        layers.sort_by_key(|&(number, _)| {
            (
                options.wants(
                    number.into(),
                    names.get(&number.into()).map_or("", |name| name),
                ),
                number,
            )
        });
        let mut overlap = false;
        for (number, pixels) in layers {
            for (label, _) in bytemuck::cast_slice_mut::<u8, u16>(slice)
                .iter_mut()
                .zip(pixels)
                .filter(|(_, pixel)| usize::from(**pixel) >= half)
            {
                overlap |= std::mem::replace(label, number) != 0;
            }
        }
        overlap
    };
    let slices = bytes.par_chunks_mut(payload.bytes() / levels.levels.len());
    warnings.extend(
        options.overlap_warning(
            slices
                .zip(&levels.levels)
                .map(paint)
                .reduce(|| false, |a, b| a | b),
        ),
    );
    Ok(VolumeFile {
        names,
        colours: file.segments.iter().filter_map(colour).collect(),
        ..payload
            .volume(bytes)?
            .with_geometry(levels.geometry()?)?
            .into()
    })
}

/// Puts back the empty slices, so that no segment is stretched over a gap.
fn fill_gaps(levels: &mut Levels) -> Result<()> {
    let gaps = levels.gaps();
    let least = gaps.iter().copied().fold(f64::INFINITY, f64::min);
    let step = levels
        .stated_distance
        .map_or(least, |stated| stated.min(least));
    ensure!(
        gaps.iter().sum::<f64>() / step < f64::from(1 << 20) || gaps.is_empty(),
        "its frames lie too many slices apart"
    );
    let mut filled: Vec<Level> = Vec::new();
    for (i, level) in std::mem::take(&mut levels.levels).into_iter().enumerate() {
        if let Some(from) = filled.last().map(|last| last.position) {
            let parts = (gaps[i - 1] / step).round();
            let between = |k: usize| from + (level.position - from) * k as f64 / parts;
            filled.extend((1..parts as usize).map(|k| Level {
                position: between(k),
                frames: Vec::new(),
            }));
        }
        filled.push(level);
    }
    levels.levels = filled;
    Ok(())
}
