//! DICOM series, multi-frame images and segmentations.
//!
//! Headers are read first, in parallel, to choose and order the slices. Each file's pixels are then
//! decoded straight into their place in the volume, also in parallel.

mod codecs;
mod encoding;
mod header;
mod pixels;
mod segmentation;
mod series;
mod stack;

pub(super) use header::recognises;

use super::{Costs, Opened, ReadOptions, Slices, VolumeFile, rescale};
use crate::error::{Result, ensure};
use crate::folder::Folder;
use bricksurf_volume::Size;
use dicom_dictionary_std::tags;
use encoding::Encoding;
use header::Header;
use rayon::prelude::*;
use stack::{Frame, Stack};
use std::sync::Arc;

/// The chosen series, or `None` if the folder holds no DICOM image.
pub(super) fn read(folder: &Arc<Folder>, options: &ReadOptions) -> Result<Option<Opened>> {
    let headers: Vec<_> = folder
        .entries
        .par_iter()
        .map(|entry| folder.read(entry, |file| Header::read(entry, file)))
        .collect();
    let headers: Arc<[Header]> = headers
        .into_iter()
        .filter_map(Result::transpose)
        .collect::<Result<_>>()?;
    let mut warnings = Vec::new();
    let Some(files) = series::choose(&headers, options, &mut warnings)? else {
        return Ok(None);
    };
    let encoding = Encoding::shared_by(&files)?;
    let frames = stack::frames(&files)?;
    if files[0].top.text(tags::SEGMENTATION_TYPE).is_none() {
        let mut slices = images(
            folder.clone(),
            headers.clone(),
            Stack::of_images(frames, options, &mut warnings)?,
            encoding,
        )?;
        slices.warnings = warnings;
        return Ok(Some(slices.into()));
    }
    let places = places(&headers, &frames);
    let folder = folder.clone();
    let options = options.clone();
    Ok(Some(Opened::whole(
        "it is a DICOM SEG; `bricksurf convert` makes a volume of it",
        move || {
            let frames: Vec<_> = places
                .into_iter()
                .map(|(file, index)| Frame {
                    file: &headers[file],
                    index,
                })
                .collect();
            let file = segmentation::read(&folder, &frames, encoding, &options, &mut warnings)?;
            Ok(VolumeFile { warnings, ..file })
        },
    )))
}

/// Each frame as its file's place among the headers, and its own in the file.
fn places(headers: &[Header], frames: &[Frame]) -> Vec<(usize, usize)> {
    frames
        .iter()
        .filter_map(|frame| Some((headers.element_offset(frame.file)?, frame.index)))
        .collect()
}

fn images(
    folder: Arc<Folder>,
    headers: Arc<[Header]>,
    stack: Stack,
    encoding: Encoding,
) -> Result<Slices> {
    let size = Size::new(encoding.columns, encoding.rows, stack.frames.len())?;
    let places = places(&headers, &stack.frames);
    // Compressed frames are held with all others of their file.
    let held = |frame: &Frame| {
        if frame.file.pixels.is_some_and(|pixels| pixels.len.is_some()) && !encoding.is_bits() {
            0
        } else {
            2 * frame.file.entry.len + 12 * encoding.frame_bytes() as u64
        }
    };
    let costs = Costs {
        grain: stack.frames[0].file.frame_count()?,
        each_thread: stack.frames.iter().map(held).max().unwrap_or(0),
        ..Costs::default()
    };
    let mut slices = Slices::new(size, encoding.voxel_type, costs, move |first, out, _| {
        let mut slices: Vec<_> = places[first..]
            .iter()
            .zip(out.chunks_mut(encoding.frame_bytes()))
            .collect();
        slices.sort_by_key(|(place, _)| **place);
        let decoded = slices
            .par_chunk_by_mut(|a, b| a.0.0 == b.0.0)
            .map(|slices| {
                let header = &headers[slices[0].0.0];
                let frames = slices
                    .iter_mut()
                    .map(|((_, index), out)| (*index, &mut **out))
                    .collect();
                folder.read(&header.entry, |file| {
                    pixels::decode(header, encoding, file, frames)
                })
            });
        decoded.find_first(Result::is_err).unwrap_or(Ok(()))
    });
    let rescales = stack
        .frames
        .iter()
        .map(Frame::rescale)
        .collect::<Result<Vec<_>>>()?;
    ensure!(
        rescales
            .iter()
            .all(|rescale| rescale.apply(1.0).is_finite()),
        "a slice's rescale is not finite"
    );
    slices.geometry = stack.geometry;
    if rescales.iter().any(|rescale| *rescale != rescales[0]) {
        return Ok(slices.into_floats(move |z, stored, values| {
            rescale::apply(rescales[z], encoding.voxel_type, stored, values)
        }));
    }
    slices.rescale = rescales[0];
    Ok(slices)
}
