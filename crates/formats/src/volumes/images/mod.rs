//! Volumes made of 2D images: TIFF stacks and folders of slices.

mod description;
mod directory;
mod pages;
mod pictures;
mod sequence;
mod slice;
mod stack;
mod tiff;

pub(super) use directory::recognises as is_tiff;
pub(super) use pages::read as read_tiff;

use super::{Opened, ReadOptions};
use crate::error::{Result, bail, ensure, some_of};
use crate::folder::{Entry, Folder};
use crate::groups::grouped;
use crate::source::Source;
use pages::Pages;
use slice::Slice;
use std::{ffi::OsStr, path::Path, sync::Arc};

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

fn images(folder: &Folder) -> impl Iterator<Item = &Entry> {
    folder
        .entries
        .iter()
        .filter(|entry| suffix(entry).is_some())
}

pub(super) fn count(folder: &Folder) -> usize {
    images(folder).count()
}

/// Whether a file is a TIFF of several pages, and so a volume of its own.
pub(super) fn is_stack(source: Source) -> bool {
    source.peek(4).is_ok_and(|head| is_tiff(&head))
        && Pages::open(source).is_ok_and(|pages| pages.images.len() > 1)
}

/// Warns of the other slices that may lie beside a picture that is read alone.
pub(super) fn hint_at_folder(opened: Opened, path: &Path) -> Opened {
    let has_neighbour = || {
        let folder = std::path::absolute(path).ok()?.parent()?.read_dir().ok()?;
        let unnumbered = |name: &OsStr| name.to_string_lossy().replace(char::is_numeric, "");
        let own = path.file_name()?;
        let mut names = folder.flatten().map(|item| item.file_name());
        names.find(|name| name != own && unnumbered(name) == unnumbered(own))
    };
    opened.changed(|mut slices| {
        if slices.size.sides()[2] == 1 && has_neighbour().is_some() {
            let hint = "it is one slice; for the whole stack, name its folder";
            slices.warnings.push(hint.into());
        }
        slices
    })
}

fn decode(source: Source) -> Result<Slice> {
    if !is_tiff(&source.peek(4)?) {
        return pictures::decode(&source.peek(u64::MAX)?);
    }
    let pages = Pages::open(source)?;
    let &[only] = &pages.images[..] else {
        bail!(
            "it has {} pages, so it is no slice; name the file itself",
            pages.images.len()
        );
    };
    let pixels = pages.pixels(only)?;
    ensure!(
        pixels.channels == 1 || pixels.is_colour,
        "it has {} channels that are no colour; save each channel as a stack",
        pixels.channels
    );
    pages.tiff.decode(only)
}

/// The images of the commonest format and folder. A stray one of another is no slice.
fn of_one_kind<'f>(folder: &'f Folder, warnings: &mut Vec<String>) -> Result<Vec<&'f Entry>> {
    let mut kinds = grouped(images(folder), |entry| (entry.folder(), suffix(entry)));
    kinds.sort_by_key(Vec::len);
    let slices = kinds.pop().unwrap_or_default();
    let strays = kinds.concat();
    if 4 * strays.len() > slices.len().max(4) || strays.len() == slices.len() {
        bail!(
            "it holds images in several folders or formats, such as {} and {}; name a folder with one stack",
            slices[0].name,
            strays[0].name
        );
    }
    let strays = some_of(strays.iter().map(|stray| stray.name.clone()));
    warnings.extend(strays.map(|names| format!("passed over, as unlike the slices: {names}")));
    Ok(slices)
}

/// The slices in a folder; `None` if it has no images.
pub(super) fn read_slices(folder: &Arc<Folder>, options: &ReadOptions) -> Result<Option<Opened>> {
    if count(folder) == 0 {
        return Ok(None);
    }
    let mut warnings = Vec::new();
    let chosen = sequence::choose(&of_one_kind(folder, &mut warnings)?, options)?;
    warnings.extend(chosen.warnings);
    let entries: Arc<[Entry]> = chosen.entries.into_iter().cloned().collect();
    let first = folder.source(&entries[0])?;
    let names = entries.clone();
    let own_folder = folder.clone();
    let slice = move |z: usize| {
        let entry = &entries[z];
        decode(own_folder.source(entry)?).map_err(|cause| match entry.name.is_empty() {
            true => cause,
            false => cause.within(&entry.name),
        })
    };
    let depth = names.len();
    let mut slices = stack::stack(
        depth,
        move |z| names[z].name.clone(),
        slice,
        &options.legend,
    )?;
    if is_tiff(&first.peek(4)?) {
        let pages = Pages::open(first)?;
        let layout = pages.layout(options)?;
        slices.geometry = layout.geometry(depth, options, &mut warnings)?;
        warnings.extend(layout.warnings);
        if pages.pixels(pages.images[0])?.is_half {
            slices = slices.of_halves();
        }
    } else {
        warnings.extend(pictures::unapplied_metadata(
            &first.peek(u64::MAX)?,
            options,
        )?);
    }
    Ok(Some(Opened::from(slices).warned(warnings)))
}
