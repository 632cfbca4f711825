//! Writes Neuroglancer's precomputed format: a segmentation with meshes and names, and no voxels.
//!
//! ```text
//! info                        the segmentation, whose one scale spans the meshes
//! mesh/info                   says that the meshes have a single resolution
//! mesh/5:0                    lists the fragments of segment 5
//! mesh/5                      its one fragment: a count, the vertices in nanometres, the triangles
//! segment_properties/info     the segments' names
//! ```

use crate::error::{Result, cause};
use crate::legend::Look;
use bricksurf_mesh::Mesh;
use serde_json::{Value, json};
use std::fs;
use std::path::Path;

const NANOMETRES: f32 = 1e6;
/// The voxels that the empty volume has along its longest side.
const ACROSS: f64 = 256.0;

pub(super) fn is_own_file(name: &str) -> bool {
    ["info", "mesh", "segment_properties"].contains(&name)
}

/// A scale that holds all meshes, by which a viewer finds them.
fn scale(parts: &[(Look, &Mesh)]) -> Value {
    let corners = Vec::from_iter(parts.iter().filter_map(|(_, mesh)| mesh.bounds()).flatten());
    let end = |pick: fn(f32, f32) -> f32| {
        [0, 1, 2].map(|axis| {
            f64::from(
                NANOMETRES
                    * corners
                        .iter()
                        .map(|own| own[axis])
                        .reduce(pick)
                        .unwrap_or(0.0),
            )
        })
    };
    let (low, high) = (end(f32::min), end(f32::max));
    let longest = (0..3)
        .map(|axis| high[axis] - low[axis])
        .fold(1.0, f64::max);
    let resolution = (longest / ACROSS).ceil();
    let offset = low.map(|own| (own / resolution).floor() as i64);
    let size = [0, 1, 2].map(|axis| (high[axis] / resolution).floor() as i64 + 1 - offset[axis]);
    json!({
        "key": "voxels",
        "encoding": "raw",
        "chunk_sizes": [[64, 64, 64]],
        "resolution": ([resolution as u64; 3]),
        "voxel_offset": offset,
        "size": size,
    })
}

fn fragment(mesh: &Mesh) -> Vec<u8> {
    let coordinates = mesh
        .vertices()
        .as_flattened()
        .iter()
        .map(|own| (NANOMETRES * own).to_bits());
    let words = [mesh.vertices().len() as u32]
        .into_iter()
        .chain(coordinates);
    words
        .chain(mesh.triangles().as_flattened().iter().copied())
        .flat_map(u32::to_le_bytes)
        .collect()
}

pub(super) fn write(folder: &Path, parts: &[(Look, &Mesh)]) -> Result<()> {
    let put = |name: &str, value: Value| fs::write(folder.join(name), value.to_string());
    fs::create_dir(folder.join("mesh"))?;
    fs::create_dir(folder.join("segment_properties"))?;
    let (mut ids, mut names) = (Vec::new(), Vec::new());
    for (look, mesh) in parts {
        let (label, name) = look.segment.clone().unwrap_or((1, None));
        let id = u64::try_from(label)
            .map_err(|_| cause!("Neuroglancer has no negative labels, such as {label}"))?;
        fs::write(folder.join(format!("mesh/{id}")), fragment(mesh))?;
        put(
            &format!("mesh/{id}:0"),
            json!({ "fragments": [id.to_string()] }),
        )?;
        ids.push(id.to_string());
        names.push(name.unwrap_or(look.name.clone()));
    }
    put("mesh/info", json!({ "@type": "neuroglancer_legacy_mesh" }))?;
    let properties = [json!({ "id": "label", "type": "label", "values": names })];
    put(
        "segment_properties/info",
        json!({ "@type": "neuroglancer_segment_properties", "inline": { "ids": ids, "properties": properties } }),
    )?;
    let info = json!({
        "@type": "neuroglancer_multiscale_volume",
        "type": "segmentation",
        "data_type": "uint64",
        "num_channels": 1,
        "scales": [scale(parts)],
        "mesh": "mesh",
        "segment_properties": "segment_properties",
    });
    Ok(put("info", info)?)
}
