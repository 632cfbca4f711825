//! NumPy's `.npz`: a zip archive of `.npy` files.

use super::attributes::spacing_unit;
use super::npy::{Header, LONGEST_HEADER};
use super::{Opened, ReadOptions};
use crate::error::Result;
use crate::folder::{Entry, Folder};
use std::io::Read;

fn name(entry: &Entry) -> &str {
    entry.name.trim_end_matches(".npy")
}

pub(super) fn recognises(folder: &Folder) -> bool {
    let is_array = |entry: &Entry| entry.name.ends_with(".npy") && entry.folder().is_empty();
    folder.is_archive() && !folder.entries.is_empty() && folder.entries.iter().all(is_array)
}

pub(super) fn read(folder: &Folder, options: &ReadOptions) -> Result<Opened> {
    let mut headers = Vec::new();
    for entry in &folder.entries {
        headers.push(folder.read(entry, |file| {
            let mut head = Vec::new();
            file.take(LONGEST_HEADER).read_to_end(&mut head)?;
            Header::parse(&head)
        })?);
    }
    let arrays: Vec<_> = folder
        .entries
        .iter()
        .zip(&headers)
        .map(|(entry, header)| (name(entry), &header.shape[..]))
        .collect();
    let place = options.dataset_of(&arrays)?;
    let entry = &folder.entries[place];
    let streams = folder.streams(entry)?;
    let opened = headers[place].open(options, |payload| payload.open_stream(entry.len, streams));
    let is_geometry = |name: &&str| spacing_unit(name).is_some() || *name == "affine";
    let unused = arrays
        .iter()
        .map(|(name, _)| *name)
        .find(is_geometry)
        .filter(|_| options.spacing.is_none());
    let warning = unused.map(|name| format!("its array `{name}` is not used; give --spacing"));
    let opened = opened.map_err(|cause| cause.within(&entry.name))?;
    Ok(opened
        .within(entry.name.clone())
        .warned(warning.into_iter().collect()))
}
