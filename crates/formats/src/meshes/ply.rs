//! Stanford PLY.

use super::numbers::{Coding, Numbers};
use super::parsed::VERTEX_COLOURS;
use super::{Attribute, Faces, Parsed, Sink};
use crate::colours;
use crate::error::{Result, bail, cause, ensure, excerpt, number};
use bricksurf_volume::VoxelType;

/// `colours` are those of the vertices, or none.
pub(super) fn write(sink: &mut Sink, faces: Faces, colours: &[[u8; 3]]) -> Result<()> {
    let vertices = faces.outline.vertices;
    let attributes = Attribute::of(faces.outline);
    let order = if cfg!(target_endian = "big") {
        "big"
    } else {
        "little"
    };
    ensure!(
        vertices <= u32::MAX.into(),
        "PLY holds at most 2³² − 1 vertices; write VTP or OBJ"
    );
    // Some readers know only `int`.
    let index = if vertices <= i32::MAX as u64 {
        "int"
    } else {
        "uint"
    };
    let properties = attributes.iter().flat_map(
        |&Attribute {
             name, components, ..
         }| {
            (if components == 1 {
                &[""][..]
            } else {
                &["_x", "_y", "_z"]
            })
            .iter()
            .map(move |axis| format!("property float {name}{axis}\n"))
        },
    );
    let normals = if faces.outline.normals {
        "property float nx\nproperty float ny\nproperty float nz\n"
    } else {
        ""
    };
    let channels = colours.first().map_or(
        "",
        |_| "property uchar red\nproperty uchar green\nproperty uchar blue\n",
    );
    sink.text(format!(
        "ply\nformat binary_{order}_endian 1.0\ncomment {}\nelement vertex {vertices}\n\
         property float x\nproperty float y\nproperty float z\n{normals}{}{channels}element face {}\n\
         property list uchar {index} vertex_indices\nend_header\n",
        faces.comment(),
        properties.collect::<String>(),
        faces.len(),
    ))?;
    if attributes.is_empty() && colours.is_empty() && !faces.outline.normals {
        sink.raw_vertices(faces.surface)?;
    } else {
        sink.vertices(faces.surface, |points, range, out| {
            for i in range {
                for vector in [&points.vertices[i]]
                    .into_iter()
                    .chain(points.normals.get(i))
                {
                    out.extend_from_slice(bytemuck::bytes_of(vector));
                }
                for attribute in attributes {
                    attribute.put(&points.curvature[i], out);
                }
                out.extend(colours.get(i).into_iter().flatten());
            }
        })?;
    }
    let bytes = 1 + 4 * faces.sides();
    sink.faces(faces, |stretch, out| {
        out.resize(bytes * stretch.faces.len(), faces.sides() as u8);
        let mut rest = &mut out[..];
        stretch.for_each(|corners| {
            let record = rest
                .split_off_mut(..1 + 4 * corners.len())
                .expect("there is room for each face");
            record[1..]
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(corners)
                .for_each(|(out, &corner)| *out = (corner as u32).to_ne_bytes());
        });
    })
}

struct Element {
    name: String,
    count: u64,
    properties: Vec<Property>,
}

struct Property {
    /// The type of the length, if it is a list.
    length: Option<VoxelType>,
    kind: VoxelType,
    /// Which coordinate of a vertex it is, if any.
    axis: Option<usize>,
    is_corners: bool,
    /// Which part of a colour it is, if any.
    channel: Option<usize>,
}

fn kind(name: &str) -> Result<VoxelType> {
    use VoxelType::*;
    let older = [
        ("char", I8),
        ("uchar", U8),
        ("short", I16),
        ("ushort", U16),
        ("int", I32),
        ("uint", U32),
        ("float", F32),
        ("double", F64),
    ];
    let known = older
        .into_iter()
        .find(|known| known.0 == name)
        .map(|known| known.1)
        .or(name.parse().ok());
    known.ok_or_else(|| cause!("`{}` is no PLY type", excerpt(name)))
}

fn header(body: &mut Numbers) -> Result<Vec<Element>> {
    ensure!(
        body.line().as_deref() == Some("ply"),
        "it does not start with `ply`"
    );
    let mut elements: Vec<Element> = Vec::new();
    loop {
        let line = body
            .line()
            .ok_or_else(|| cause!("the file is truncated within its PLY header"))?;
        match (
            &line.split_whitespace().collect::<Vec<_>>()[..],
            elements.last_mut(),
        ) {
            (["end_header"], _) => return Ok(elements),
            (["format", "ascii", _], _) => body.coding = Coding::Text,
            (["format", "binary_little_endian", _], _) => body.coding = Coding::LittleEndian,
            (["format", "binary_big_endian", _], _) => body.coding = Coding::BigEndian,
            (["element", name, count], _) => elements.push(Element {
                name: (*name).into(),
                count: number(count, "count")?,
                properties: Vec::new(),
            }),
            (["property", list @ .., item, name], Some(element)) => {
                element.properties.push(Property {
                    length: list.get(1).map(|length| kind(length)).transpose()?,
                    kind: kind(item)?,
                    axis: ["x", "y", "z"].iter().position(|axis| axis == name),
                    is_corners: element.name == "face" && name.starts_with("vertex_ind"),
                    channel: ["red", "green", "blue"]
                        .iter()
                        .position(|&channel| name.trim_start_matches("diffuse_") == channel),
                })
            }
            ([] | ["comment" | "obj_info", ..], _) => {}
            _ => bail!("`{}` does not belong in a PLY header", excerpt(&line)),
        }
    }
}

/// A part of a colour.
fn as_byte(value: f64, kind: VoxelType) -> u8 {
    match kind {
        VoxelType::F32 | VoxelType::F64 if value <= 1.0 => colours::of_share(value),
        VoxelType::U16 => colours::of_share(value / 65535.0),
        _ => value as u8,
    }
}

pub(super) fn read(bytes: &[u8]) -> Result<Parsed> {
    let mut body = Numbers::new(bytes);
    let mut parsed = Parsed::default();
    let mut corners = Vec::new();
    for Element {
        name,
        count,
        properties,
    } in header(&mut body)?
        .iter()
        .filter(|element| !element.properties.is_empty())
    {
        let is_vertex = name == "vertex";
        let has_colour = properties.iter().any(|property| property.channel.is_some());
        if has_colour && !is_vertex {
            parsed.lost.insert(VERTEX_COLOURS);
        }
        ensure!(name != "tristrips", "triangle strips are not supported");
        ensure!(
            !is_vertex
                || (0..3).all(|axis| properties
                    .iter()
                    .any(|property| property.axis == Some(axis))),
            "its vertices lack x, y or z"
        );
        for _ in 0..*count {
            let mut vertex = [0.0; 3];
            let mut colour = [0; 3];
            for property in properties {
                let length = property.length.map_or(Ok(1), |kind| body.index(kind))?;
                if property.is_corners {
                    corners.clear();
                    (0..length).try_for_each(|_| {
                        body.index(property.kind).map(|corner| corners.push(corner))
                    })?;
                    parsed.add_polygon(&corners)?;
                } else {
                    for _ in 0..length {
                        let value = body.next(property.kind)?;
                        if let Some(axis) = property.axis {
                            vertex[axis] = value as f32;
                        } else if let Some(channel) = property.channel {
                            colour[channel] = as_byte(value, property.kind);
                        }
                    }
                }
            }
            parsed.vertices.extend(is_vertex.then_some(vertex));
            parsed
                .vertex_colours
                .extend((is_vertex && has_colour).then_some(colour));
        }
    }
    Ok(parsed)
}
