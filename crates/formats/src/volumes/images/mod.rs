//! Volumes made of 2D images: TIFF stacks and folders of slices.

mod calibration;
mod pictures;
mod tiff;

pub(super) use self::tiff::recognises as is_tiff;

use self::tiff::Tiff;
use super::{Costs, Opened, ReadOptions, Slices};
use crate::error::{Result, bail, ensure};
use crate::folder::{Entry, Folder};
use crate::source::Source;
use bricksurf_volume::{Size, VoxelType};
use rayon::prelude::*;
use std::sync::Arc;

/// One image, with one number for each pixel, in this machine's byte order.
struct Slice {
    size: [usize; 2],
    voxel_type: VoxelType,
    bytes: Vec<u8>,
    /// The colours that the numbers stand for, if they are indices.
    palette: Option<Vec<[u8; 3]>>,
    was_coloured: bool,
}

/// Brightness by ITU-R 601. No colour but black becomes zero, so masks keep their voxels.
fn grey([red, green, blue]: [u32; 3]) -> u32 {
    ((299 * red + 587 * green + 114 * blue + 500) / 1000).max(u32::from(red + green + blue > 0))
}

impl Slice {
    /// From interleaved channels: grey or RGB, each with or without alpha. Transparent pixels
    /// become zero.
    fn new(
        size: [usize; 2],
        voxel_type: VoxelType,
        channels: usize,
        mut bytes: Vec<u8>,
    ) -> Result<Slice> {
        let width = voxel_type.bytes();
        let mut was_coloured = false;
        ensure!(
            bytes.len() == size[0] * size[1] * channels * width,
            "its pixels do not fill its size"
        );
        if channels > 1 {
            ensure!(
                channels <= 4 && matches!(voxel_type, VoxelType::U8 | VoxelType::U16),
                "{channels} channels of {voxel_type} are not supported"
            );
            let mut merged = Vec::with_capacity(bytes.len() / channels);
            for pixel in bytes.chunks_exact(channels * width) {
                let channel = |i: usize| {
                    if width == 1 {
                        pixel[i].into()
                    } else {
                        u32::from(u16::from_ne_bytes([pixel[2 * i], pixel[2 * i + 1]]))
                    }
                };
                let colour = if channels < 3 {
                    [channel(0); 3]
                } else {
                    [0, 1, 2].map(channel)
                };
                was_coloured |= colour != [colour[0]; 3];
                let value = if channels.is_multiple_of(2) && channel(channels - 1) == 0 {
                    0
                } else {
                    grey(colour)
                };
                if width == 1 {
                    merged.push(value as u8)
                } else {
                    merged.extend((value as u16).to_ne_bytes())
                }
            }
            bytes = merged;
        }
        Ok(Slice {
            size,
            voxel_type,
            bytes,
            palette: None,
            was_coloured,
        })
    }
}

/// Spreads rows of 1, 2 or 4 bits a pixel, highest first, to bytes.
fn unpack(packed: &[u8], width: usize, bits: usize) -> Vec<u8> {
    let rows = packed.chunks_exact((width * bits).div_ceil(8).max(1));
    rows.flat_map(|row| (0..width).map(move |x| row[x * bits / 8] << (x * bits % 8) >> (8 - bits)))
        .collect()
}

type Palette = Vec<[u8; 3]>;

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
/// for a grey palette, the colours count.
fn stack(
    count: usize,
    name: impl Fn(usize) -> String + Send + Sync + 'static,
    decode: impl Fn(usize) -> Result<Slice> + Send + Sync + 'static,
) -> Result<Slices> {
    let Slice {
        size,
        voxel_type,
        bytes,
        palette,
        was_coloured,
    } = decode(0)?;
    let len = bytes.len();
    // No other palette can continue a full grey one.
    let mut labels = palette
        .is_none_or(|palette| palette.len() >= 256 && !has_colour(&palette))
        .then_some(false);
    let costs = Costs {
        each_thread: (len * if was_coloured { 10 } else { 4 }) as u64,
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
            let warning = "its colours are read as their brightness".to_owned();
            warnings.extend((is_coloured && !warnings.contains(&warning)).then_some(warning));
            Ok(())
        },
    ))
}

/// A TIFF file with a page for each slice, and for each channel and time.
pub(super) fn read_tiff(source: Source, options: &ReadOptions) -> Result<Opened> {
    let tiff = Tiff::open(source)?;
    let calibration = tiff.calibration()?;
    let pages: Arc<[usize]> = calibration
        .pages(options.frame_of(calibration.frames())?)
        .into();
    let count = pages.len();
    let numbers = pages.clone();
    let name = move |z: usize| format!("page {}", numbers[z] + 1);
    let mut slices = match tiff.contiguous(calibration.images())? {
        Some(page) => stack(count, name, move |z| page(pages[z]))?,
        None => {
            ensure!(
                calibration.images() == tiff.len(),
                "its description promises {} pages and it holds {}",
                calibration.images(),
                tiff.len()
            );
            stack(count, name.clone(), move |z| {
                tiff.page(pages[z]).map_err(|cause| cause.within(name(z)))
            })?
        }
    };
    calibration.place(&mut slices, options)?;
    Ok(slices.into())
}

pub(super) fn is_picture(head: &[u8]) -> bool {
    pictures::recognises(head)
}

fn suffix(entry: &Entry) -> Option<&'static str> {
    let name = entry
        .name
        .to_lowercase()
        .replace(".jpeg", ".jpg")
        .replace(".tiff", ".tif");
    [".png", ".tif", ".bmp", ".jpg"]
        .into_iter()
        .find(|suffix| name.ends_with(suffix) || name.is_empty())
}

/// The images of a folder, in natural order; `None` if it has none.
pub(super) fn read_slices(folder: &Arc<Folder>, options: &ReadOptions) -> Result<Option<Opened>> {
    let images: Vec<&Entry> = folder
        .entries
        .iter()
        .filter(|entry| suffix(entry).is_some())
        .collect();
    let kind = |entry: &Entry| {
        (
            entry
                .name
                .rsplit_once('/')
                .map(|(folder, _)| folder.to_owned()),
            suffix(entry),
        )
    };
    // A stray picture of another type or in another folder is no slice.
    let Some(commonest) = images.get(images.len() / 2).map(|entry| kind(entry)) else {
        return Ok(None);
    };
    let (slices, strays): (Vec<&Entry>, Vec<&Entry>) =
        images.iter().partition(|entry| kind(entry) == commonest);
    if let Some(stray) = strays.first().filter(|_| 4 * strays.len() > slices.len()) {
        bail!(
            "it holds images in several folders or formats, such as {} and {}; name a folder with one stack",
            slices[0].name,
            stray.name
        );
    }
    let own_folder = folder.clone();
    let entries = slices
        .iter()
        .map(|&entry| entry.clone())
        .collect::<Arc<[Entry]>>();
    let names = entries.clone();
    let decode = move |z: usize| {
        let source = own_folder.source(&entries[z])?;
        let slice = || {
            if !is_tiff(&source.peek(4)?) {
                return pictures::decode(&source.peek(u64::MAX)?);
            }
            let tiff = Tiff::open(source.clone())?;
            ensure!(
                tiff.len() == 1,
                "it has {} pages, so it is no slice; name the file itself",
                tiff.len()
            );
            tiff.page(0)
        };
        slice().map_err(|cause| {
            if entries[z].name.is_empty() {
                cause
            } else {
                cause.within(&entries[z].name)
            }
        })
    };
    let mut file = stack(slices.len(), move |z| names[z].name.clone(), decode)?;
    options.frame_of(1)?;
    file.warnings.extend(
        strays
            .iter()
            .map(|stray| format!("{} is unlike the slices, and is passed over", stray.name)),
    );
    file.warnings.extend(missing_number(&slices));
    let first = folder.source(slices[0])?;
    if is_tiff(&first.peek(4)?) {
        Tiff::open(first)?
            .calibration()?
            .place(&mut file, options)?;
    }
    Ok(Some(file.into()))
}

/// Names the first gap in the slices' numbers, if they otherwise count in even steps.
fn missing_number(slices: &[&Entry]) -> Option<String> {
    let last_number = |entry: &&Entry| {
        entry
            .name
            .rsplit(|c: char| !c.is_ascii_digit())
            .find(|digits| !digits.is_empty())?
            .parse::<u32>()
            .ok()
            .map(i64::from)
    };
    let numbers: Vec<i64> = slices.iter().map(last_number).collect::<Option<_>>()?;
    let steps: Vec<_> = numbers.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let least = steps.iter().copied().min().filter(|&least| least > 0)?;
    let gap = steps.iter().position(|&step| step > least)?;
    Some(format!(
        "a slice seems to be missing between {} and {}; the rest close up",
        slices[gap].name,
        slices[gap + 1].name
    ))
}
