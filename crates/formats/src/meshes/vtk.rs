//! VTK's legacy format, before and since version 5.1: polygonal data, or a grid of polygons.

use super::numbers::{Coding, Numbers};
use super::{Faces, Parsed, Sink};
use crate::error::{Result, bail, cause, ensure, excerpt, number};
use crate::vtk::legacy::kind;
use bricksurf_volume::VoxelType;

pub(super) fn write(sink: &mut Sink, faces: Faces) -> Result<()> {
    let vertices = faces.outline.vertices;
    let numbers = (faces.sides() as u64 + 1) * faces.len();
    ensure!(
        numbers.max(vertices) <= i32::MAX as u64,
        "legacy VTK holds at most 2³¹ − 1 indices; write VTP"
    );
    sink.text(format!(
        "# vtk DataFile Version 4.2\n{}\nBINARY\nDATASET POLYDATA\nPOINTS {vertices} float\n",
        faces.comment()
    ))?;
    sink.vertices(faces.surface, |points, range, out| {
        out.extend(
            points.vertices[range]
                .as_flattened()
                .iter()
                .flat_map(|c| c.to_be_bytes()),
        )
    })?;
    sink.text(format!("\nPOLYGONS {} {numbers}\n", faces.len()))?;
    sink.faces(faces, |stretch, out| {
        stretch.for_each(|corners| {
            out.extend(
                [corners.len() as u64]
                    .iter()
                    .chain(corners)
                    .flat_map(|&number| (number as u32).to_be_bytes()),
            )
        });
    })?;
    if faces.outline.normals {
        sink.text(format!("\nPOINT_DATA {vertices}\nNORMALS Normals float\n"))?;
        sink.normals(faces.surface, |normal, out| {
            out.extend(normal.map(f32::to_be_bytes).as_flattened())
        })?;
    }
    sink.text("\n")
}

/// The words of the next line that has any, with the first in capitals.
fn keyword_line(body: &mut Numbers) -> Vec<String> {
    body.rest = body.rest.trim_ascii_start();
    // In text, a list's numbers may start on its keyword's line.
    let lists = [
        "POINTS ",
        "VERTICES ",
        "LINES ",
        "POLYGONS ",
        "TRIANGLE_STRIPS ",
        "CELLS ",
    ];
    if body.coding == Coding::Text
        && lists
            .iter()
            .any(|list| body.rest.starts_with(list.as_bytes()))
    {
        return (0..3)
            .map(|_| String::from_utf8_lossy(body.word()).into())
            .collect();
    }
    let mut words: Vec<String> = body
        .line()
        .unwrap_or_default()
        .split_whitespace()
        .map(String::from)
        .collect();
    words
        .iter_mut()
        .take(1)
        .for_each(|keyword| keyword.make_ascii_uppercase());
    words
}

fn indices(body: &mut Numbers, count: &str, kind: VoxelType) -> Result<Vec<u32>> {
    (0..number::<u64>(count, "count")?)
        .map(|_| body.index(kind))
        .collect()
}

/// A list of cells, as their vertices and the place where each cell starts.
fn cells(body: &mut Numbers, count: &str, size: &str) -> Result<(Vec<u32>, Vec<u32>)> {
    if body.rest.trim_ascii_start().starts_with(b"OFFSETS") {
        let mut array = |count| {
            keyword_line(body)
                .get(1)
                .map_or(Ok(VoxelType::I64), |name| kind(name))
                .and_then(|kind| indices(body, count, kind))
        };
        let starts = array(count)?;
        let corners = array(size)?;
        ensure!(
            starts.is_sorted()
                && starts
                    .last()
                    .is_none_or(|&end| end as usize <= corners.len()),
            "its cells' offsets are damaged"
        );
        return Ok((corners, starts));
    }
    let numbers = indices(body, size, VoxelType::I32)?;
    let mut corners = Vec::new();
    let mut starts = vec![0];
    let mut rest = &numbers[..];
    while let Some(&len) = rest.split_off_first() {
        corners.extend(
            rest.split_off(..len as usize)
                .ok_or_else(|| cause!("a cell is longer than its list"))?,
        );
        starts.push(corners.len() as u32);
    }
    Ok((corners, starts))
}

/// Adds cells by their VTK types. Points and lines are passed over.
fn add_cells(
    parsed: &mut Parsed,
    (corners, starts): &(Vec<u32>, Vec<u32>),
    types: impl Iterator<Item = u32>,
) -> Result<()> {
    for (span, cell_type) in starts.windows(2).zip(types) {
        match (cell_type, &corners[span[0] as usize..span[1] as usize]) {
            (0..=4, _) => {}
            (5 | 7 | 9, polygon) => parsed.add_polygon(polygon)?,
            (6, strip) => parsed.add_strip(strip)?,
            _ => bail!("it has cells of type {cell_type}, which are no polygons"),
        }
    }
    Ok(())
}

pub(super) fn read(bytes: &[u8]) -> Result<Parsed> {
    let mut body = Numbers::new(bytes);
    ensure!(
        body.line()
            .is_some_and(|line| line.to_lowercase().starts_with("# vtk datafile")),
        "it does not start with `# vtk DataFile`"
    );
    body.line();
    let mut parsed = Parsed::default();
    let mut grid = Default::default();
    let mut has_cells = false;
    loop {
        let words = keyword_line(&mut body);
        match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["ASCII"] | ["DATASET", "POLYDATA" | "UNSTRUCTURED_GRID"] | ["FIELD", ..] => {}
            ["BINARY"] => body.coding = Coding::BigEndian,
            ["DATASET", other] => bail!("it holds {}, which is no mesh", excerpt(other)),
            ["METADATA"] => while body.line().is_some_and(|line| !line.is_empty()) {},
            ["POINTS", count, name] => {
                let kind = kind(name)?;
                for _ in 0..number::<u64>(count, "count")? {
                    parsed.vertices.push(
                        [body.next(kind)?, body.next(kind)?, body.next(kind)?].map(|c| c as f32),
                    );
                }
            }
            [
                list @ ("VERTICES" | "LINES" | "POLYGONS" | "TRIANGLE_STRIPS"),
                count,
                size,
            ] => {
                let cell_type = [("POLYGONS", 7), ("TRIANGLE_STRIPS", 6)]
                    .into_iter()
                    .find(|known| known.0 == list)
                    .map_or(0, |known| known.1);
                add_cells(
                    &mut parsed,
                    &cells(&mut body, count, size)?,
                    std::iter::repeat(cell_type),
                )?;
                has_cells = true;
            }
            ["CELLS", count, size] => grid = cells(&mut body, count, size)?,
            ["CELL_TYPES", count] => {
                add_cells(
                    &mut parsed,
                    &grid,
                    indices(&mut body, count, VoxelType::I32)?.into_iter(),
                )?;
                has_cells = true;
            }
            // An array of a FIELD.
            [_, components, tuples, name] => {
                let count =
                    number::<u64>(components, "count")?.saturating_mul(number(tuples, "count")?);
                (0..count).try_for_each(|_| {
                    if name == "string" {
                        skip_text(&mut body)
                    } else {
                        body.next(kind(name)?).map(drop)
                    }
                })?;
            }
            [] | ["POINT_DATA" | "CELL_DATA", _] if has_cells => return Ok(parsed),
            [] | ["POINT_DATA" | "CELL_DATA", _] => bail!("it holds no cells, or is truncated"),
            _ => bail!(
                "`{}` does not belong in a VTK mesh",
                excerpt(&words.join(" "))
            ),
        }
    }
}

/// Text is a line, or in binary a length whose top two bits give its own length, and then the text.
fn skip_text(body: &mut Numbers) -> Result<()> {
    let skipped = match (body.coding, body.rest.first()) {
        (Coding::Text, _) => body.line().map(drop),
        (_, first) => first
            .and_then(|first| body.rest.split_off(..8 >> (first >> 6)))
            .and_then(|length| {
                let len = length[1..]
                    .iter()
                    .fold(usize::from(length[0] & 0x3f), |len, &byte| {
                        len << 8 | usize::from(byte)
                    });
                body.rest.split_off(..len).map(drop)
            }),
    };
    skipped.ok_or_else(|| cause!("the file is truncated within a field"))
}
