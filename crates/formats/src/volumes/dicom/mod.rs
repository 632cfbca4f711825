//! DICOM series, multi-frame images and segmentations.
//!
//! Headers are read first, in parallel, to choose and order the slices. Each file's pixels are then
//! decoded straight into their place in the volume, also in parallel.

mod charset;
mod codecs;
mod encoding;
mod frame;
mod header;
mod kinds;
mod levels;
mod phases;
mod pixels;
mod segmentation;
mod series;
mod stack;
mod values;

pub(super) use header::recognises;

use super::{Costs, Opened, ReadOptions, Slices, has_suffix};
use crate::error::{Result, cause, some_of};
use crate::folder::{Entry, Folder};
use crate::source::Source;
use bricksurf_volume::Size;
use dicom_dictionary_std::uids;
use encoding::Encoding;
use frame::Frame;
use header::Header;
use rayon::prelude::*;
use stack::Stack;
use std::collections::HashSet;
use std::sync::Arc;

/// Whether a file is a DICOMDIR, which stands for its folder.
pub(super) fn is_index(source: &Source) -> bool {
    // A long header is parsed here only if its start has the class.
    let class = uids::MEDIA_STORAGE_DIRECTORY_STORAGE;
    if !source
        .peek(4096)
        .is_ok_and(|head| String::from_utf8_lossy(&head).contains(class))
    {
        return false;
    }
    let folder = Folder::single(source.clone());
    let entry = &folder.entries[0];
    let header = folder.read(entry, |file| Header::read(entry, file));
    matches!(header, Ok(Some(header)) if header.is_index())
}

/// Warnings about files that lie beside a series, and might be thought to be part of it.
fn left_out(folder: &Folder, headers: &[Header]) -> Vec<String> {
    let parsed: HashSet<_> = headers.iter().map(|file| &file.entry.name).collect();
    let names = folder.entries.iter().map(|entry| &entry.name);
    let broken = names.filter(|name| has_suffix(name.as_ref(), ".dcm") && !parsed.contains(name));
    let broken =
        some_of(broken.cloned()).map(|names| format!("passed over, as empty or no DICOM: {names}"));
    let contours = headers.iter().filter_map(|file| {
        Some(format!(
            "{} is passed over: {}",
            file.entry.name,
            file.without_voxels()?
        ))
    });
    contours.chain(broken).collect()
}

/// The header of a file, gzipped or not; `None` if it is no DICOM.
fn header_of(folder: &Folder, entry: &Entry) -> Result<Option<Header>> {
    let read = |entry: &Entry| folder.read(entry, |file| Header::read(entry, file));
    if let Some(header) = read(entry)? {
        return Ok(Some(header));
    }
    let inflated = folder.gunzipped(entry, recognises)?;
    inflated.as_ref().map_or(Ok(None), read)
}

/// The chosen series, or `None` if the folder holds no DICOM image.
pub(super) fn read(folder: &Arc<Folder>, options: &ReadOptions) -> Result<Option<Opened>> {
    let headers: Vec<_> = folder
        .entries
        .par_iter()
        .map(|entry| header_of(folder, entry))
        .collect();
    let headers: Arc<[Header]> = headers
        .into_iter()
        .filter_map(Result::transpose)
        .collect::<Result<_>>()?;
    let mut warnings = left_out(folder, &headers);
    let Some(files) = series::choose(&headers, options, &mut warnings)? else {
        let refusal = |file: &Header| Some(file.blame(cause!("{}", file.without_voxels()?)));
        return headers.iter().find_map(refusal).map_or(Ok(None), Err);
    };
    for file in &files {
        file.ensure_slices().map_err(|cause| file.blame(cause))?;
        Encoding::of(file).map_err(|cause| file.blame(cause))?;
    }
    warnings.extend(files[0].remarks().into_iter().map(String::from));
    let frames = frame::frames(&files)?;
    if !files[0].is_segmentation() {
        if frames.len() == 1 && files[0].entry.name.is_empty() {
            warnings.push("it is one slice; for the whole series, name its folder".into());
        }
        let stack = Stack::of_images(frames, options, &mut warnings)?;
        let slices = images(folder.clone(), headers.clone(), stack)?;
        return Ok(Some(Opened::from(slices).warned(warnings)));
    }
    let places = places(&headers, &frames);
    let folder = folder.clone();
    let options = options.clone();
    let why = "it is a DICOM SEG; `bricksurf convert` makes a volume of it";
    let opened = Opened::whole(why, move || {
        let frame = |(file, index)| Frame {
            file: &headers[file],
            index,
        };
        let frames: Vec<_> = places.into_iter().map(frame).collect();
        segmentation::read(&folder, &frames, &options)
    });
    Ok(Some(opened.warned(warnings)))
}

/// Each frame as its file's place among the headers, and its own in the file.
fn places(headers: &[Header], frames: &[Frame]) -> Vec<(usize, usize)> {
    frames
        .iter()
        .filter_map(|frame| Some((headers.element_offset(frame.file)?, frame.index)))
        .collect()
}

fn images(folder: Arc<Folder>, headers: Arc<[Header]>, stack: Stack) -> Result<Slices> {
    let encoding = Encoding::shared_by(&stack.frames)?;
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
    slices.geometry = stack.geometry;
    values::scaled(slices, &stack.frames)
}
