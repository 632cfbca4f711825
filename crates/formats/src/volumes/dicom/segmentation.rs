//! DICOM SEG: a frame for each segment and slice, with the empty ones left out.

use super::encoding::Encoding;
use super::frame::Frame;
use super::header::Header;
use super::levels::{Level, Levels};
use super::pixels;
use crate::colours;
use crate::error::{Result, ensure};
use crate::folder::Folder;
use crate::legend::Legend;
use crate::volumes::payload::Payload;
use crate::volumes::segments::{Runs, Segments, runs_of};
use crate::volumes::{ReadOptions, VolumeFile};
use bricksurf_machine::Buffer;
use bricksurf_volume::{Size, VoxelType};
use dicom_dictionary_std::tags;
use rayon::prelude::*;
use std::collections::BTreeMap;

fn legend(file: &Header) -> Legend {
    let mut legend = Legend::default();
    for segment in &file.segments {
        let Some(number) = file.short(segment, tags::SEGMENT_NUMBER) else {
            continue;
        };
        if let Some(name) = file.words(segment, tags::SEGMENT_LABEL) {
            legend.names.insert(number as i128, name);
        }
        if let Some(lab) = file.shorts(segment, tags::RECOMMENDED_DISPLAY_CIE_LAB_VALUE) {
            legend.colours.insert(number as i128, colours::of_lab(lab));
        }
    }
    legend
}

/// A volume of segment numbers. A fractional segment is taken where it is at least half.
pub(super) fn read(folder: &Folder, frames: &[Frame], options: &ReadOptions) -> Result<VolumeFile> {
    let file = frames[0].file;
    ensure!(
        frames.iter().all(|frame| std::ptr::eq(frame.file, file)),
        "it holds several segmentations; name one file"
    );
    let encoding = Encoding::of(file)?;
    let mut levels = Levels::new(frames)?;
    fill_gaps(&mut levels)?;
    let size = Size::new(encoding.columns, encoding.rows, levels.levels.len())?;

    let len = encoding.frame_bytes();
    let mut stored = Buffer::<u8>::zeroed(frames.len().saturating_mul(len))?;
    folder.read(&file.entry, |stream| {
        pixels::decode(
            file,
            encoding,
            stream,
            stored.chunks_mut(len).enumerate().collect(),
        )
    })?;
    let mut placed = Vec::new();
    for (z, level) in levels.levels.iter().enumerate() {
        placed.extend(
            level
                .frames
                .iter()
                .map(|frame| (z, frame, &stored[frame.index * len..][..len])),
        );
    }

    let legend = legend(file);
    let mut read = if file.top.text(tags::SEGMENTATION_TYPE).as_deref() == Some("LABELMAP") {
        let payload = Payload::new(size, encoding.voxel_type, cfg!(target_endian = "big"));
        let mut bytes = payload.allocate()?;
        for (z, _, pixels) in placed {
            bytes[z * len..][..len].copy_from_slice(pixels);
        }
        payload.volume(bytes)?.into()
    } else {
        ensure!(
            encoding.voxel_type == VoxelType::U8,
            "its segments have more than 8 bits"
        );
        let full = file.short(&file.top, tags::MAXIMUM_FRACTIONAL_VALUE);
        let half = full
            .filter(|_| !encoding.is_bits())
            .unwrap_or(1)
            .div_ceil(2)
            .max(1);
        let find = |&(z, frame, pixels): &(usize, &Frame, &[u8])| {
            let mut scopes = frame.scopes();
            let number =
                scopes.find_map(|values| file.short(values, tags::REFERENCED_SEGMENT_NUMBER));
            let inside = pixels.iter().map(|&pixel| usize::from(pixel) >= half);
            (number.unwrap_or(1) as i128, runs_of(inside, z * len))
        };
        let mut runs = BTreeMap::<i128, Runs>::new();
        for (number, found) in placed.par_iter().map(find).collect::<Vec<_>>() {
            runs.entry(number).or_default().extend(found);
        }
        let segments = Segments {
            size,
            runs: runs.into_iter().collect(),
            legend: &legend,
        };
        segments.painted::<u16>(options)?
    };
    read.names = legend.names;
    read.colours = legend.colours;
    read.warnings.append(&mut levels.assumptions);
    read.placed(levels.geometry()?)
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
