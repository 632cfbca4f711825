//! Writes VTK's XML polygonal data, with raw appended arrays.

use super::Attribute;
use super::sink::Sink;
use super::surface::{Faces, Stretch};
use crate::error::Result;

/// An array with a value for each face.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    pub name: &'a str,
    /// VTK's name for the type.
    pub kind: &'a str,
    pub components: usize,
    /// The bytes for one face.
    pub bytes: usize,
    pub put: &'a (dyn Fn(Stretch, &mut Vec<u8>) + Sync),
}

/// VTK writes texts as their character codes, with a zero after each.
fn text_field(name: &str, texts: &[String]) -> String {
    let codes: String = texts
        .iter()
        .flat_map(|text| text.bytes().chain([0]))
        .map(|code| format!("{} ", code as i8))
        .collect();
    format!(
        r#"<Array type="String" Name="{name}" NumberOfTuples="{}" format="ascii">{codes}</Array>"#,
        texts.len()
    )
}

pub(super) fn write(
    sink: &mut Sink,
    faces: Faces,
    data: &[Column],
    texts: &[(&str, Vec<String>)],
) -> Result<()> {
    let points = faces.outline.vertices;
    let polygons = faces.len();
    let attributes = Attribute::of(faces.outline);
    let sides = faces.sides();
    let is_wide = points > u32::MAX.into();
    let corners = |stretch: Stretch, out: &mut Vec<u8>| {
        stretch.for_each(|corners| match is_wide {
            true => out.extend_from_slice(bytemuck::cast_slice(corners)),
            false => corners
                .iter()
                .for_each(|&corner| out.extend((corner as u32).to_ne_bytes())),
        })
    };
    let ends = |Stretch { faces, first, .. }: Stretch, out: &mut Vec<u8>| {
        faces.for_each(|face| out.extend(((first + face as u64 + 1) * sides as u64).to_ne_bytes()))
    };
    let (kind, width) = if is_wide { ("Int64", 8) } else { ("UInt32", 4) };
    let own = [
        Column {
            name: "connectivity",
            kind,
            components: 1,
            bytes: width * sides,
            put: &corners,
        },
        Column {
            name: "offsets",
            kind: "Int64",
            components: 1,
            bytes: 8,
            put: &ends,
        },
    ];
    let columns = [&own[..], data].concat();
    let mut offset = 8 + 12 * points;
    let mut describe = |name: &str, kind: &str, components: usize, len: u64| {
        offset += 8 + len;
        format!(
            r#"<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="appended" offset="{}"/>"#,
            offset - 8 - len
        )
    };
    let arrays: Vec<_> = columns
        .iter()
        .map(|c| describe(c.name, c.kind, c.components, c.bytes as u64 * polygons))
        .collect();
    let mut on_points: String = attributes
        .iter()
        .map(|a| {
            describe(
                a.name,
                "Float32",
                a.components,
                4 * a.components as u64 * points,
            )
        })
        .collect();
    let mut roles = attributes.first().map_or(String::new(), |shown| {
        format!(r#" Scalars="{}""#, shown.name)
    });
    if faces.outline.normals {
        on_points += &describe("Normals", "Float32", 3, 12 * points);
        roles += r#" Normals="Normals""#;
    }
    if !on_points.is_empty() {
        on_points = format!("<PointData{roles}>{on_points}</PointData>");
    }
    // 3D Slicer keeps the frame in a field of text.
    let space = faces
        .outline
        .space
        .map(|space| ("SPACE", vec![space.to_string().to_uppercase()]));
    let fields: String = space
        .iter()
        .chain(texts)
        .map(|(name, texts)| text_field(name, texts))
        .collect();
    sink.text(format!(
        r#"<?xml version="1.0"?>
<VTKFile type="PolyData" version="1.0" byte_order="{}Endian" header_type="UInt64">
<PolyData><FieldData>{fields}</FieldData>
<Piece NumberOfPoints="{points}" NumberOfVerts="0" NumberOfLines="0" NumberOfStrips="0" NumberOfPolys="{polygons}">
<Points><DataArray type="Float32" Name="Points" NumberOfComponents="3" format="appended" offset="0"/></Points>
<Polys>{}</Polys>
<CellData{}>{}</CellData>{on_points}
</Piece></PolyData>
<AppendedData encoding="raw">
_"#,
        if cfg!(target_endian = "big") { "Big" } else { "Little" },
        arrays[..2].concat(),
        data.last().map_or(String::new(), |shown| format!(r#" Scalars="{}""#, shown.name)),
        arrays[2..].concat(),
    ))?;
    sink.text((12 * points).to_ne_bytes())?;
    sink.raw_vertices(faces.surface)?;
    for Column { bytes, put, .. } in columns {
        sink.text((bytes as u64 * polygons).to_ne_bytes())?;
        sink.faces(faces, put)?;
    }
    for attribute in attributes {
        sink.text((4 * attribute.components as u64 * points).to_ne_bytes())?;
        sink.vertices(faces.surface, |points, range, out| {
            points.curvature[range]
                .iter()
                .for_each(|at| attribute.put(at, out))
        })?;
    }
    if faces.outline.normals {
        sink.text((12 * points).to_ne_bytes())?;
        sink.normals(faces.surface, |normal, out| {
            out.extend_from_slice(bytemuck::bytes_of(&normal))
        })?;
    }
    sink.text("\n</AppendedData>\n</VTKFile>\n")
}
