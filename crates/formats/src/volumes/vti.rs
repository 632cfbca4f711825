//! VTK's XML image, `.vti`.

use super::payload::Payload;
use super::vtk_image::{Grid, Listed, choose};
use super::{Opened, ReadOptions, fields};
use crate::error::{Result, cause, ensure};
use crate::source::Source;
use crate::vtk::array::Array;
use crate::vtk::document::{Document, data_set};
use crate::xml;
use std::io::{self, Read};

/// A stream that only fails, in place of one that could not be opened again.
struct Failing(String);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other(self.0.clone()))
    }
}

fn open(array: Array, payload: Payload) -> Result<Opened> {
    if let Some(text) = array.text() {
        return Ok(fields::open_text(payload, text));
    }
    let len = array.bytes()?.len;
    ensure!(
        len == payload.bytes() as u64,
        "its array has {len} bytes, and its extent needs {}",
        payload.bytes()
    );
    let slices = match array.plain() {
        Some(source) => payload.open_plain(source),
        None => payload.open_stream(len, move || match array.bytes() {
            Ok(bytes) => bytes.stream,
            Err(cause) => Box::new(Failing(cause.0)),
        }),
    };
    Ok(slices?.into())
}

pub(super) fn read(source: Source, options: &ReadOptions) -> Result<Opened> {
    let document = Document::open(source)?;
    let tree = xml::parse(&document.text)?;
    let image = data_set(tree.root_element(), "ImageData")?;
    let piece = xml::child(image, "Piece")?;
    ensure!(
        xml::children(image, "Piece").count() == 1,
        "it is in several pieces; save it again as one"
    );
    let extent: [i32; 6] =
        xml::values(piece, "Extent")?.ok_or_else(|| cause!("it has no extent"))?;
    let usual = Grid::default();
    let grid = Grid {
        first: [0, 2, 4].map(|i| extent[i].into()),
        points: [0, 2, 4]
            .map(|i| (i64::from(extent[i + 1]) - i64::from(extent[i]) + 1).max(0) as usize),
        origin: xml::values(image, "Origin")?.unwrap_or(usual.origin),
        spacing: xml::values(image, "Spacing")?.unwrap_or(usual.spacing),
        direction: xml::values(image, "Direction")?.unwrap_or(usual.direction),
    };
    let mut arrays = Vec::new();
    for (name, on_cells) in [("PointData", false), ("CellData", true)] {
        for data in xml::children(piece, name) {
            arrays.extend(xml::children(data, "DataArray").map(|element| {
                Listed {
                    name: element.attribute("Name").unwrap_or("").into(),
                    is_active: data
                        .attribute("Scalars")
                        .is_some_and(|active| element.attribute("Name") == Some(active)),
                    on_cells,
                    data: element,
                }
            }));
        }
    }
    let mut warnings = Vec::new();
    let chosen = choose(arrays, options, &mut warnings)?;
    let array = Array::of(&document, chosen.data)?;
    let components = array.components;
    let component = options.frame_of(components)?;
    let size = grid.stored_size(chosen.on_cells, components)?;
    let payload = Payload::new(size, array.voxel_type, array.big_endian);
    let geometry = grid.geometry(chosen.on_cells)?;
    let opened = open(array, payload)?.component(component, components)?;
    opened.warned(warnings).placed(|_| Ok(geometry))
}
