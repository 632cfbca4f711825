//! Sorts files into series and picks one.

use super::header::Header;
use crate::error::{Result, bail, cause, some_of};
use crate::groups::grouped;
use crate::volumes::ReadOptions;
use dicom_dictionary_std::tags;
use std::collections::{HashMap, HashSet};

type Files<'h> = Vec<&'h Header>;

struct Series<'h> {
    files: Files<'h>,
    /// Whether each file has a series UID of its own.
    is_joined: bool,
}

fn lie_apart(files: &Files) -> bool {
    let mut seen = HashSet::new();
    let position = |file: &Header| file.top.text(tags::IMAGE_POSITION_PATIENT);
    files.iter().all(|file| seen.insert(position(file)))
}

impl Series<'_> {
    fn number(&self) -> Option<i64> {
        self.files[0].top.whole(tags::SERIES_NUMBER)
    }

    /// The series's description, its UID and its folder.
    fn names(&self) -> [String; 3] {
        let first = self.files[0];
        [
            first
                .words(&first.top, tags::SERIES_DESCRIPTION)
                .unwrap_or_default(),
            first
                .top
                .text(tags::SERIES_INSTANCE_UID)
                .unwrap_or_default(),
            first.entry.folder().into(),
        ]
    }

    fn is_called(&self, name: &str) -> bool {
        let last_folder = self.files[0].entry.folder().rsplit('/').next();
        self.names().iter().any(|own| own == name) || last_folder == Some(name)
    }

    /// Whether the series only accompanies a scan.
    fn is_accessory(&self) -> bool {
        let is_lone_capture =
            |file: &Header| file.is_captured() && !file.is_placed() && self.files.len() == 1;
        let is_accessory =
            |file: &&Header| file.is_localizer() || file.is_screenshot() || is_lone_capture(file);
        self.files.iter().all(is_accessory)
    }

    fn describe(&self) -> String {
        let number = self.number().map(|number| format!("SeriesNumber {number}"));
        let names = self.names().into_iter().chain(number);
        let names: Vec<_> = names.filter(|name| !name.is_empty()).collect();
        format!("{} ({} files)", names.join(", "), self.files.len())
    }
}

/// A key that the slices of one series share, even if an anonymiser gave each a UID of its own.
fn likeness(file: &Header) -> impl Eq + std::hash::Hash {
    let shared = [
        tags::MODALITY,
        tags::SERIES_NUMBER,
        tags::SERIES_DESCRIPTION,
        tags::PIXEL_SPACING,
    ];
    let orientation = file
        .top
        .numbers(tags::IMAGE_ORIENTATION_PATIENT)
        .ok()
        .flatten();
    let rounded = |cosines: Vec<f64>| {
        cosines
            .iter()
            .map(|c| (c * 100.0).round() as i8)
            .collect::<Vec<_>>()
    };
    (
        file.entry.folder(),
        file.size(),
        orientation.map(rounded),
        shared.map(|tag| file.top.bytes(tag)),
    )
}

/// Sorts files into series. One UID can cover a localizer beside its slices, or a folder for each
/// organ over the same positions.
fn all_series(headers: &[Header]) -> Vec<Series<'_>> {
    let images = headers.iter().filter(|file| file.pixels.is_some());
    let by_uid = grouped(images, |file| {
        (
            file.top.text(tags::SERIES_INSTANCE_UID),
            file.is_localizer(),
        )
    });
    let is_lone_slice = |files: &Files| match files[..] {
        [file] => {
            file.frame_count().is_ok_and(|count| count == 1)
                && file.is_placed()
                && !file.is_localizer()
                && !file.is_segmentation()
        }
        _ => false,
    };
    let alike = grouped(by_uid.into_iter().enumerate(), |(place, files)| {
        is_lone_slice(files)
            .then(|| likeness(files[0]))
            .ok_or(*place)
    });
    let mut series = Vec::new();
    for parts in alike {
        let is_joined = parts.len() > 1;
        let files: Files = parts.into_iter().flat_map(|(_, files)| files).collect();
        let parts = match lie_apart(&files) {
            true => vec![files],
            false if is_joined => files.into_iter().map(|file| vec![file]).collect(),
            false => grouped(files, |file| file.entry.folder()),
        };
        series.extend(parts.into_iter().map(|files| Series {
            is_joined: is_joined && files.len() > 1,
            files,
        }));
    }
    series
}

/// The place of the series that the options name, or else of the only scan.
fn place_of(series: &[Series], options: &ReadOptions, warnings: &mut Vec<String>) -> Result<usize> {
    let list = || {
        let line = |(i, series): (usize, &Series)| format!("{} = {}", i + 1, series.describe());
        series
            .iter()
            .enumerate()
            .map(line)
            .collect::<Vec<_>>()
            .join("; ")
    };
    let those = |holds: &dyn Fn(&Series) -> bool| -> Vec<usize> {
        (0..series.len()).filter(|&i| holds(&series[i])).collect()
    };
    let (named, wanted) = match (&options.series, options.series_number) {
        (Some(wanted), _) => {
            if let Some(place) = wanted
                .parse()
                .ok()
                .filter(|place| (1..=series.len()).contains(place))
            {
                let has_number = |series: &Series| series.number() == Some(place as i64);
                let chosen = &series[place - 1];
                if !has_number(chosen) && series.iter().any(has_number) {
                    warnings.push(format!(
                        "--series {place} is a place in the list, and means {}; for SeriesNumber {place}, give --series-number {place}",
                        chosen.describe()
                    ));
                }
                return Ok(place - 1);
            }
            (
                those(&|series| series.is_called(wanted)),
                Some(format!("--series {wanted}")),
            )
        }
        (None, Some(number)) => (
            those(&|series| series.number() == Some(number)),
            Some(format!("--series-number {number}")),
        ),
        (None, None) => (those(&|_| true), None),
    };
    let (accessories, scans): (Vec<usize>, Vec<usize>) =
        named.iter().partition(|&&i| series[i].is_accessory());
    match (&named[..], &scans[..], wanted) {
        (&[only], ..) => Ok(only),
        (_, &[only], _) => {
            let files = accessories.iter().flat_map(|&i| &series[i].files);
            warnings.extend(passed_over(files.copied()));
            Ok(only)
        }
        (.., None) => bail!(
            "it holds {} series; choose one with --series or --series-number: {}",
            series.len(),
            list()
        ),
        (.., Some(wanted)) => bail!(
            "{wanted} names {} of its series; --series takes a place in this list, and --series-number a SeriesNumber: {}",
            named.len(),
            list()
        ),
    }
}

fn passed_over<'h>(files: impl Iterator<Item = &'h Header>) -> Option<String> {
    let names = some_of(files.map(|file| file.entry.name.clone()))?;
    Some(format!(
        "passed over, as localizers or screenshots: {names}"
    ))
}

/// Drops the pictures that a console or an archive has filed among the slices.
fn without_pictures<'h>(files: Files<'h>, warnings: &mut Vec<String>) -> Files<'h> {
    let is_slice = |file: &&&Header| file.is_placed() && !file.is_screenshot();
    let mut slices = files.iter().filter(is_slice);
    let Some(&model) = slices
        .clone()
        .find(|file| !file.is_captured())
        .or(slices.next())
    else {
        return files;
    };
    let is_picture = |file: &&Header| {
        file.is_screenshot()
            || file.is_captured() && !model.is_captured()
            || !file.is_placed() && file.size() != model.size()
    };
    let (pictures, slices): (Files, Files) = files.iter().copied().partition(is_picture);
    if pictures.len() > slices.len() && slices.iter().all(|file| file.frames.is_empty()) {
        return files;
    }
    warnings.extend(passed_over(pictures.into_iter()));
    slices
}

fn without_copies<'h>(mut files: Files<'h>, warnings: &mut Vec<String>) -> Files<'h> {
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
    files
}

/// The slices of the only scan, or of the series that the options name.
pub(super) fn choose<'h>(
    headers: &'h [Header],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Option<Files<'h>>> {
    let mut series = all_series(headers);
    if series.is_empty() {
        return Ok(None);
    }
    let Series { files, is_joined } = series.swap_remove(place_of(&series, options, warnings)?);
    if is_joined {
        warnings.push(
            "each slice has a series UID of its own; as they are alike and lie apart, they are read as one series".into(),
        );
    }
    let files = without_pictures(files, warnings);

    // A slice cut off before its pixels looks like a report or an index, except for its class.
    let cut_off = |file: &&Header| {
        file.pixels.is_none()
            && file.class().is_some()
            && file.class() == files[0].class()
            && file.entry.folder() == files[0].entry.folder()
    };
    if let Some(file) = headers.iter().find(cut_off) {
        return Err(file.blame(cause!("the file is truncated: it ends before its pixels")));
    }
    Ok(Some(without_copies(files, warnings)))
}
