//! Reads Wavefront OBJ, and the colours in its library of materials.

use super::parsed::{Object, Parsed, VERTEX_COLOURS, label_in, space_in};
use crate::colours;
use crate::error::{Result, cause, ensure, number};
use crate::source::Source;
use crate::text::{decode, lenient};
use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;

const LONGEST_LIBRARY: u64 = 16 << 20;

/// The file's text, with `\n` at the end of each line and with continued lines joined.
fn text_of(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let mut text = match bytes.contains(&0) {
        true => decode(bytes)
            .map_err(|_| cause!("it is no OBJ text"))?
            .into(),
        false => lenient(bytes),
    };
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    if text.contains("\\\n") {
        text = text.replace("\\\n", " ").into();
    }
    Ok(text)
}

/// A line's keyword and what follows it.
fn record(line: &str) -> (&str, &str) {
    let line = line.split('#').next().unwrap_or("").trim_ascii();
    let (keyword, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
    (keyword, rest.trim_ascii_start())
}

/// Each material's diffuse colour.
fn library(path: &Path) -> Result<HashMap<String, [u8; 3]>> {
    let bytes = Source::open(path)?.peek(LONGEST_LIBRARY)?;
    let mut colours = HashMap::new();
    let mut material = "";
    let text = text_of(&bytes)?;
    for line in text.lines() {
        match record(line) {
            ("newmtl", name) => material = name,
            ("Kd", shares) => {
                let shares = shares
                    .split_whitespace()
                    .filter_map(|share| share.parse().ok());
                let colour = shares
                    .map(colours::of_share)
                    .collect::<Vec<_>>()
                    .try_into()
                    .ok();
                colours.extend(colour.map(|colour| (material.to_owned(), colour)));
            }
            _ => {}
        }
    }
    Ok(colours)
}

/// What the last `o`, `g` and `usemtl` have said.
#[derive(Clone, Copy, Default, PartialEq)]
struct Names<'t> {
    object: Option<&'t str>,
    group: Option<&'t str>,
    material: Option<&'t str>,
}

#[derive(Default)]
struct Reader<'t> {
    parsed: Parsed,
    corners: Vec<u32>,
    names: Names<'t>,
    has_new_names: bool,
    /// Each triangle at which the names change, with the names from there on.
    runs: Vec<(usize, Names<'t>)>,
    library: Option<&'t str>,
    has_other_records: bool,
}

impl<'t> Reader<'t> {
    fn vertex(&mut self, rest: &str) -> Result<()> {
        let mut words = rest.split_ascii_whitespace();
        let mut coordinate = || number(words.next().unwrap_or(""), "coordinate");
        self.parsed
            .vertices
            .push([coordinate()?, coordinate()?, coordinate()?]);
        if words.nth(2).is_some() {
            self.parsed.lost.insert(VERTEX_COLOURS);
        }
        Ok(())
    }

    fn face(&mut self, rest: &str) -> Result<()> {
        if std::mem::take(&mut self.has_new_names) || self.runs.is_empty() {
            self.runs.push((self.parsed.triangles.len(), self.names));
        }
        self.corners.clear();
        for word in rest.split_ascii_whitespace() {
            let index: i64 = number(word.split('/').next().unwrap_or(word), "index")?;
            let from_zero = if index < 0 {
                self.parsed.vertices.len() as i64 + index
            } else {
                index - 1
            };
            let corner =
                u32::try_from(from_zero).map_err(|_| cause!("there is no vertex {index}"))?;
            self.corners.push(corner);
        }
        self.parsed.add_polygon(&self.corners)
    }

    fn line(&mut self, line: &'t str) -> Result<()> {
        let (keyword, rest) = record(line);
        let name = Some(rest).filter(|name| !name.is_empty());
        match keyword {
            "v" => return self.vertex(rest),
            "f" => return self.face(rest),
            "o" => self.names.object = name,
            "g" => self.names.group = name.filter(|&name| name != "default"),
            "usemtl" => self.names.material = name,
            "mtllib" => self.library = self.library.or(name),
            "" | "s" => {}
            _ => self.has_other_records = true,
        }
        self.has_new_names |= ["o", "g", "usemtl"].contains(&keyword);
        Ok(())
    }
}

pub(super) fn read(bytes: &[u8], path: &Path) -> Result<Parsed> {
    let text = text_of(bytes)?;
    let mut reader = Reader::default();
    for (line_number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
        reader
            .line(line)
            .map_err(|cause| cause.within(format_args!("line {line_number}")))?;
    }
    let mut parsed = reader.parsed;
    ensure!(
        !reader.has_other_records || !parsed.vertices.is_empty(),
        "it is no OBJ mesh: it has no vertices"
    );
    let beside = reader
        .library
        .map(|name| library(&path.with_file_name("").join(name)));
    if let Some(Err(_)) = beside {
        parsed
            .lost
            .insert("colours, whose .mtl file cannot be read,");
    }
    let colours = beside.and_then(Result::ok).unwrap_or_default();
    let object = |names: Names| Object {
        name: names.object.or(names.group).map(String::from),
        colour: names
            .material
            .and_then(|material| colours.get(material).copied()),
        opacity: None,
        label: names.material.and_then(label_in),
    };
    parsed.label(
        reader
            .runs
            .into_iter()
            .map(|(first, names)| (first, object(names)))
            .collect(),
    );
    parsed.space = space_in(text.as_bytes());
    Ok(parsed)
}
