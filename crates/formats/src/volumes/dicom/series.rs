//! Sorts files into series and picks one.

use super::header::Header;
use crate::error::{Result, bail, cause};
use crate::volumes::ReadOptions;
use dicom_dictionary_std::tags;
use std::collections::{HashMap, HashSet};

type Files<'h> = Vec<&'h Header>;

fn folder_of(header: &Header) -> &str {
    header
        .entry
        .name
        .rsplit_once('/')
        .map_or("", |(folder, _)| folder)
}

/// Groups files by a key, in the order of their first files.
fn grouped<'h, K: Eq + std::hash::Hash>(
    files: impl IntoIterator<Item = &'h Header>,
    key: impl Fn(&'h Header) -> K,
) -> Vec<Files<'h>> {
    let mut groups = Vec::<Files>::new();
    let mut places = HashMap::new();
    for file in files {
        let place = *places.entry(key(file)).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(file);
    }
    groups
}

/// One UID can cover a scout beside its slices, or a folder for each organ over the same positions.
fn all_series<'h>(headers: &'h [Header]) -> Vec<Files<'h>> {
    let is_scout = |file: &Header| {
        file.top
            .text(tags::IMAGE_TYPE)
            .is_some_and(|kind| kind.contains("LOCALIZER"))
    };
    let images = headers.iter().filter(|file| file.pixels.is_some());
    let by_uid = grouped(images, |file| {
        (file.top.text(tags::SERIES_INSTANCE_UID), is_scout(file))
    });
    let by_folder = |files: Files<'h>| {
        let positions: HashSet<_> = files
            .iter()
            .map(|file| file.top.text(tags::IMAGE_POSITION_PATIENT))
            .collect();
        if positions.len() < files.len() {
            grouped(files, folder_of)
        } else {
            vec![files]
        }
    };
    by_uid.into_iter().flat_map(by_folder).collect()
}

/// The files of the only series, or of the one that the options name.
pub(super) fn choose<'h>(
    headers: &'h [Header],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Option<Files<'h>>> {
    let mut series = all_series(headers);
    let names = |files: &Files| {
        let folder = folder_of(files[0]);
        let tagged = [tags::SERIES_DESCRIPTION, tags::SERIES_INSTANCE_UID]
            .map(|tag| files[0].top.text(tag).unwrap_or_default());
        [
            &tagged[..],
            &[
                folder.into(),
                folder.rsplit('/').next().unwrap_or("").into(),
            ],
        ]
        .concat()
    };
    let list = || {
        let line = |(i, files): (usize, &Files)| {
            let names: Vec<_> = names(files)[..3]
                .iter()
                .filter(|name| !name.is_empty())
                .cloned()
                .collect();
            format!("{} = {} ({} files)", i + 1, names.join(", "), files.len())
        };
        series
            .iter()
            .enumerate()
            .map(line)
            .collect::<Vec<_>>()
            .join("; ")
    };
    let chosen = match &options.series {
        _ if series.is_empty() => return Ok(None),
        None if series.len() == 1 => 0,
        None => bail!(
            "it holds {} series; choose one with --series: {}",
            series.len(),
            list()
        ),
        Some(wanted) => {
            let named: Vec<_> = (0..series.len())
                .filter(|&i| names(&series[i]).contains(wanted))
                .collect();
            match (wanted.parse::<usize>(), &named[..]) {
                (Ok(number), _) if (1..=series.len()).contains(&number) => number - 1,
                (_, &[only]) => only,
                _ => bail!(
                    "--series {wanted} names {} of its series; it holds: {}",
                    named.len(),
                    list()
                ),
            }
        }
    };
    let mut files = series.swap_remove(chosen);

    // A slice cut off before its pixels looks like a report or an index, except for its class.
    let class = |file: &Header| {
        file.top
            .text(tags::MEDIA_STORAGE_SOP_CLASS_UID)
            .or_else(|| file.top.text(tags::SOP_CLASS_UID))
    };
    let cut_off = |file: &&Header| {
        file.pixels.is_none()
            && class(file).is_some()
            && class(file) == class(files[0])
            && folder_of(file) == folder_of(files[0])
    };
    if let Some(file) = headers.iter().find(cut_off) {
        return Err(file.blame(cause!("the file is truncated: it ends before its pixels")));
    }

    let mut seen = HashMap::new();
    files.retain(|file| {
        let identity = [
            tags::SOP_INSTANCE_UID,
            tags::IMAGE_POSITION_PATIENT,
            tags::INSTANCE_NUMBER,
        ]
        .map(|tag| file.top.text(tag));
        let known = identity[..2].iter().all(Option::is_some);
        let first = *seen
            .entry((identity, file.entry.len))
            .or_insert(&file.entry.name);
        let is_copy = known && *first != file.entry.name;
        warnings.extend(is_copy.then(|| {
            format!(
                "{} is a copy of {first}; the doubled slice is passed over",
                file.entry.name
            )
        }));
        !is_copy
    });
    Ok(Some(files))
}
