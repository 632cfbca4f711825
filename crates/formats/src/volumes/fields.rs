//! What the text headers of NRRD and MetaImage share.

use super::{Costs, Opened, Slices, payload::Payload};
use crate::error::{Result, bail, cause, ensure, excerpt, number};
use crate::source::Source;
use crate::text::lenient;
use bricksurf_volume::{Geometry, Size, with_voxel_type};
use rayon::prelude::*;
use std::path::Path;

/// Named values, found without regard to case or spaces in their names.
#[derive(Default)]
pub(super) struct Fields(Vec<(String, String)>);

impl Fields {
    fn key(name: &str) -> String {
        name.to_lowercase().replace(' ', "")
    }

    pub fn add(&mut self, name: &str, value: &str) {
        self.0.push((Fields::key(name), value.trim().into()));
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let key = Fields::key(name);
        self.0
            .iter()
            .find(|(known, _)| *known == key)
            .map(|(_, value)| &value[..])
    }

    pub fn require(&self, name: &str) -> Result<&str> {
        self.get(name)
            .ok_or_else(|| cause!("its header has no `{name}`"))
    }

    /// Whether a field is there and holds any number other than the one that means "not set".
    pub fn is_set(&self, name: &str, unset: f64) -> bool {
        let words = self.get(name).unwrap_or("").split_whitespace();
        let mut numbers = words.filter_map(|word| word.parse::<f64>().ok());
        numbers.any(|number| number != unset && !number.is_nan())
    }

    /// Exactly `count` numbers, under the first of several names that is there.
    pub fn numbers<T: std::str::FromStr>(
        &self,
        names: &[&str],
        count: usize,
    ) -> Result<Option<Vec<T>>> {
        let Some((name, text)) = names.iter().find_map(|name| Some((name, self.get(name)?))) else {
            return Ok(None);
        };
        let numbers = text
            .split_whitespace()
            .map(|word| number(word, name))
            .collect::<Result<Vec<T>>>()?;
        ensure!(
            numbers.len() == count,
            "`{name}` has {} values in place of {count}",
            numbers.len()
        );
        Ok(Some(numbers))
    }
}

/// The lines at the start of a file, each with the offset after it.
pub(super) fn lines(head: &[u8]) -> impl Iterator<Item = (String, u64)> {
    head.split_inclusive(|&byte| byte == b'\n')
        .scan(0, |end, line| {
            *end += line.len() as u64;
            Some((
                lenient(line)
                    .trim_start_matches('\u{feff}')
                    .trim()
                    .to_owned(),
                *end,
            ))
        })
}

/// The first three values, with zeros for those that are missing.
pub(super) fn vector(values: &[f64]) -> [f64; 3] {
    [0, 1, 2].map(|i| values.get(i).copied().unwrap_or(0.0))
}

/// The affine of two or three steps. An image's third is one long, along its normal.
pub(super) fn affine(origin: [f64; 3], steps: &[[f64; 3]]) -> Result<Geometry> {
    let [a, b, ref rest @ ..] = *steps else {
        bail!("it has fewer than two axes in space")
    };
    let normal = glam::DVec3::from(a).cross(b.into());
    let across = normal / normal.length();
    Ok(Geometry::affine(
        origin,
        [a, b, rest.first().copied().unwrap_or(across.into())],
    )?)
}

/// The files that a header names: one, a `LIST` of them on the lines that follow, or a pattern such
/// as `slice%03d.raw 1 40 1`.
pub(super) fn data_files(
    value: &str,
    following: impl Iterator<Item = String>,
) -> Result<Vec<String>> {
    match value.split_whitespace().collect::<Vec<_>>()[..] {
        [list, ..] if list.eq_ignore_ascii_case("list") => {
            Ok(following.filter(|line| !line.is_empty()).collect())
        }
        [pattern, first, last, step, ..] if pattern.contains('%') => {
            let [first, last, step] =
                [first, last, step].map(|word| number::<i32>(word, "file number").map(i64::from));
            let first = first?;
            let last = last?;
            let step = step?;
            let parts = pattern
                .split_once('%')
                .and_then(|(before, rest)| Some((before, rest.split_once(['d', 'i'])?)));
            let (before, (width, after)) =
                parts.ok_or_else(|| cause!("`{}` is no pattern with %d", excerpt(pattern)))?;
            let width = usize::from(width.parse::<u8>().unwrap_or(0));
            ensure!(
                step != 0 && (0..1 << 20).contains(&((last - first) / step)),
                "its files' numbers never reach {last}"
            );
            Ok((0..=(last - first) / step)
                .map(|i| format!("{before}{:0width$}{after}", first + i * step))
                .collect())
        }
        _ => Ok(vec![value.to_owned()]),
    }
}

/// Reads a volume from files beside its header, each of which holds as many slices as the next.
pub(super) fn read_detached(
    header: &Path,
    names: &[String],
    payload: Payload,
    open: impl Fn(Payload, Source) -> Result<Opened> + Send + Sync + 'static,
) -> Result<Opened> {
    let folder = header.with_file_name("");
    let part = move |name: &String, payload| {
        let opened = Source::open(&folder.join(name)).and_then(|source| open(payload, source));
        Ok(opened
            .map_err(|cause| cause.within(name))?
            .within(name.clone()))
    };
    if let [only] = names {
        return part(only, payload);
    }
    let [nx, ny, nz] = payload.size.sides();
    let each = names.len() / payload.frames;
    ensure!(
        each > 0 && each * payload.frames == names.len() && nz.is_multiple_of(each),
        "{} data files do not hold {nz} slices evenly",
        names.len()
    );
    let depth = nz / each;
    let slice = payload.bytes() / nz;
    let names = names[payload.frame * each..][..each].to_vec();
    let share = Payload {
        size: Size::new(nx, ny, depth)?,
        frame: 0,
        frames: 1,
        ..payload
    };
    let reader = move |first: usize, out: &mut [u8], _: &mut Vec<String>| {
        let (head, rest) = out.split_at_mut(out.len().min((depth - first % depth) * slice));
        let parts = rayon::iter::once((first % depth, head))
            .chain(rest.par_chunks_mut(depth * slice).map(|out| (0, out)));
        let filled = parts
            .zip(&names[first / depth..])
            .map(|((z, out), name)| part(name, share)?.fill(z, slice, out));
        filled.find_first(Result::is_err).unwrap_or(Ok(()))
    };
    Ok(Slices::new(
        payload.size,
        payload.voxel_type,
        Costs {
            each_thread: 4 << 20,
            ..Costs::default()
        },
        reader,
    )
    .into())
}

/// Plain voxels, with a warning if a slice or more follows them: the header is then likely another
/// file's, or has the wrong type.
pub(super) fn open_plain(payload: Payload, source: Source) -> Result<Opened> {
    let excess = payload
        .offset_from_end(source.remaining())
        .saturating_sub(payload.offset);
    let mut slices = payload.open_plain(source)?;
    if excess >= slices.slice_bytes().max(16) as u64 {
        slices.warnings.push(format!(
            "its data is {excess} bytes longer than its header says; check the sizes and the type"
        ));
    }
    Ok(slices.into())
}

pub(super) const AS_TEXT: &str = "its voxels are text; save them as raw or gzip";

/// Voxels written as decimal numbers.
pub(super) fn open_text(payload: Payload, source: Source) -> Opened {
    Opened::whole(AS_TEXT, move || read_text(payload, source))
}

fn read_text(payload: Payload, source: Source) -> Result<super::VolumeFile> {
    let text = source.after(payload.offset).peek(u64::MAX)?;
    let width = payload.voxel_type.bytes() as u64;
    Payload {
        offset: 0,
        ..payload
    }
    .ensure_held(width * text.len() as u64)?;
    let mut bytes = payload.allocate()?;
    let words = text
        .split(|byte| byte.is_ascii_whitespace() || *byte == b',')
        .filter(|word| !word.is_empty());
    let mut words = words.skip(payload.frame * payload.size.voxels());
    with_voxel_type!(payload.voxel_type, T => {
        for voxel in bytemuck::cast_slice_mut::<u8, T>(&mut bytes) {
            let word = words.next().ok_or_else(|| cause!("the file is truncated: it holds too few numbers"))?;
            *voxel = number(&String::from_utf8_lossy(word), "voxel")?;
        }
    });
    Ok(payload.volume(bytes)?.into())
}

#[test]
fn patterns_are_understood() {
    assert_eq!(
        data_files("s%03d.raw 12 8 -2", std::iter::empty()).unwrap(),
        ["s012.raw", "s010.raw", "s008.raw"]
    );
    assert!(data_files("s%d.raw 1 9 0", std::iter::empty()).is_err());
}
