//! Writes binary glTF 2.0.

use super::{Faces, Outline, Sink};
use crate::colours;
use crate::error::{Result, cause};
use crate::legend::Look;
use bricksurf_mesh::Space;
use serde_json::{Value, json};
use std::collections::BTreeMap;

/// One object in the scene.
pub(super) struct Node<'a> {
    pub look: &'a Look,
    pub faces: Faces<'a>,
}

fn metres(millimetres: [f32; 3]) -> [f32; 3] {
    millimetres.map(|length| length / 1000.0)
}

/// Turns a vector so that the patient's head is up along y, and the face looks along z, as glTF has it.
pub(super) fn upright([x, y, z]: [f32; 3], space: Option<Space>) -> [f32; 3] {
    match space {
        Some(Space::Ras) => [0.0 - x, z, y],
        _ => [x, z, 0.0 - y],
    }
}

/// Positions are in metres, on the mesh's own axes unless it is to stand `y_up`. Without normals, viewers
/// shade each face flat.
pub(super) fn write(
    sink: &mut Sink,
    space: Option<Space>,
    y_up: bool,
    parts: &[Node],
) -> Result<()> {
    let turned = |vector| if y_up { upright(vector, space) } else { vector };
    // glTF allows no empty list, array or buffer.
    let parts: Vec<_> = parts
        .iter()
        .filter(|part| part.faces.outline.triangles > 0)
        .collect();
    let mut lists = BTreeMap::<&str, String>::new();
    let mut len = 0;
    // Each array is one accessor, over one view.
    let mut arrays = 0;
    for (i, Node { look, faces }) in parts.iter().enumerate() {
        let Look {
            name,
            colour,
            opacity,
            ..
        } = look;
        let Outline {
            vertices,
            triangles,
            ..
        } = faces.outline;
        // As text at once: for thousands of labels, a tree of values is larger than the mesh.
        let mut add = |list, item: Value| *lists.entry(list).or_default() += &format!(",{item}");
        let [one, other] = faces
            .surface
            .bounds()
            .unwrap_or_default()
            .map(metres)
            .map(turned);
        let [low, high] = [f32::min, f32::max].map(|end| [0, 1, 2].map(|i| end(one[i], other[i])));
        let [red, green, blue] = colour.map(colours::to_linear);
        let alpha = f32::from(*opacity) / 255.0;
        let mut material = json!({ "pbrMetallicRoughness": { "baseColorFactor": [red, green, blue, alpha], "metallicFactor": 0, "roughnessFactor": 0.7 } });
        if alpha < 1.0 {
            material["alphaMode"] = json!("BLEND");
        }
        let mut attributes = json!({ "POSITION": arrays });
        if faces.outline.normals {
            attributes["NORMAL"] = json!(arrays + 2);
        }
        add("nodes", json!({ "name": name, "mesh": i }));
        add(
            "meshes",
            json!({ "name": name, "primitives": [{ "attributes": attributes, "indices": arrays + 1, "material": i }] }),
        );
        add("materials", material);
        add(
            "accessors",
            json!({ "bufferView": arrays, "componentType": 5126, "count": vertices, "type": "VEC3", "min": low, "max": high }),
        );
        add(
            "accessors",
            json!({ "bufferView": arrays + 1, "componentType": 5125, "count": 3 * triangles, "type": "SCALAR" }),
        );
        let mut views = vec![(12 * vertices, 34962), (12 * triangles, 34963)];
        if faces.outline.normals {
            add(
                "accessors",
                json!({ "bufferView": arrays + 2, "componentType": 5126, "count": vertices, "type": "VEC3" }),
            );
            views.push(views[0]);
        }
        arrays += views.len();
        for (bytes, target) in views {
            add(
                "bufferViews",
                json!({ "buffer": 0, "byteOffset": len, "byteLength": bytes, "target": target }),
            );
            len += bytes;
        }
    }
    let mut scene = json!({});
    scene["asset"] = json!({ "version": "2.0", "generator": "bricksurf", "extras": { "space": space.map(|space| space.to_string()) } });
    if y_up {
        scene["asset"]["extras"]["up"] = json!("y");
    }
    scene["scene"] = json!(0);
    scene["scenes"] = json!([{ "nodes": (0..parts.len().max(1)).collect::<Vec<_>>() }]);
    if len == 0 {
        scene["nodes"] = json!([{}])
    } else {
        scene["buffers"] = json!([{ "byteLength": len }])
    }
    let lists = lists
        .into_iter()
        .fold(String::from("{"), |text, (name, items)| {
            text + "\"" + name + "\":[" + &items[1..] + "],"
        });
    let mut text = (lists + &scene.to_string()[1..]).into_bytes();
    text.resize(text.len().next_multiple_of(4), b' ');

    let word = |len: u64| {
        u32::try_from(len)
            .map(u32::to_le_bytes)
            .map_err(|_| cause!("GLB holds at most 4 GiB; write PLY"))
    };
    let total = word(20 + text.len() as u64 + if len > 0 { 8 + len } else { 0 })?;
    sink.text(
        [
            &b"glTF\x02\0\0\0"[..],
            &total,
            &word(text.len() as u64)?,
            b"JSON",
            &text,
        ]
        .concat(),
    )?;
    if len > 0 {
        sink.text([word(len)?, *b"BIN\0"].concat())?;
    }
    for Node { faces, .. } in parts {
        sink.vertices(faces.surface, |points, range, out| {
            points.vertices[range].iter().for_each(|&vertex| {
                out.extend(turned(metres(vertex)).map(f32::to_le_bytes).as_flattened())
            })
        })?;
        sink.faces(Faces::of(faces.surface, false), |stretch, out| {
            stretch.for_each(|corners| {
                corners
                    .iter()
                    .for_each(|&corner| out.extend((corner as u32).to_le_bytes()))
            })
        })?;
        if faces.outline.normals {
            sink.normals(faces.surface, |normal, out| {
                out.extend(turned(normal).map(f32::to_le_bytes).as_flattened())
            })?;
        }
    }
    Ok(())
}
