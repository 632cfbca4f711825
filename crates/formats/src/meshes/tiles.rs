//! 3D Tiles 1.1: an octree of GLB files that a viewer streams, with the whole surface in its
//! leaves.
//!
//! Triangles are sorted into the leaves through a file, and each parent is made from its children
//! by merging the vertices in each cell of a grid. So only one path down the tree is ever in
//! memory.

use super::sink::Sink;
use super::surface::{Faces, Surface, wanted_normals};
use super::{glb, stl};
use crate::error::Result;
use crate::legend::Look;
use bricksurf_mesh::triangle::{corners, normal, point};
use bricksurf_mesh::{Bounds, Mesh};
use glam::DVec3;
use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;

/// The side of a tile in cells. A leaf's cell is as large as a typical face.
const SIDE: f64 = 64.0;
/// Levels below the root that a leaf's key has room for.
const DEEPEST: u32 = 20;
const INDEX: &str = "tileset.json";

type Triangle = [[f32; 3]; 3];

pub(super) fn is_own_file(name: &str) -> bool {
    name == INDEX || (name.starts_with("tile-") && name.ends_with(".glb"))
}

struct Tree<'a> {
    folder: &'a Path,
    look: &'a Look,
    has_normals: bool,
    low: [f64; 3],
    cell: f64,
    sorted: File,
    /// Where each leaf's triangles lie in the file, by the leaf's path from the root, three bits a
    /// level.
    leaves: BTreeMap<u64, Vec<(u64, usize)>>,
}

struct Tile {
    triangles: Vec<Triangle>,
    bounds: [[f32; 3]; 2],
    json: String,
}

/// A box in metres, a little wide for the rounding of the vertices.
fn bounding_volume([low, high]: [[f32; 3]; 2]) -> String {
    let [x, y, z] = [0, 1, 2].map(|i| (f64::from(low[i]) + f64::from(high[i])) / 2e3);
    let [a, b, c] = [0, 1, 2].map(|i| {
        (f64::from(high[i] - low[i]) + 1e-6 * f64::from(high[i].abs().max(low[i].abs()))) / 2e3
    });
    format!(r#""boundingVolume":{{"box":[{x},{y},{z},{a},0,0,0,{b},0,0,0,{c}]}}"#)
}

impl Tree<'_> {
    fn cell_of(&self, point: [f32; 3], size: f64) -> [u32; 3] {
        [0, 1, 2].map(|i| ((f64::from(point[i]) - self.low[i]) / size) as u32)
    }

    fn sort(&mut self, triangles: impl Iterator<Item = Triangle>) -> std::io::Result<()> {
        let mut by_leaf = BTreeMap::<[u32; 3], Vec<Triangle>>::new();
        triangles.for_each(|triangle| {
            by_leaf
                .entry(self.cell_of(triangle[0], SIDE * self.cell))
                .or_default()
                .push(triangle)
        });
        for (place, triangles) in by_leaf {
            let key = (0..3 * DEEPEST as usize).fold(0, |key, bit| {
                key | u64::from(place[bit % 3] >> (bit / 3) & 1) << bit
            });
            self.leaves
                .entry(key)
                .or_default()
                .push((self.sorted.stream_position()?, triangles.len()));
            self.sorted.write_all(bytemuck::cast_slice(&triangles))?;
        }
        Ok(())
    }

    /// Moves each vertex to the mean of those in its cell, and drops what collapses or doubles.
    fn coarsened(&self, triangles: &[Triangle], size: f64) -> Vec<Triangle> {
        let mut cells = HashMap::<[u32; 3], (DVec3, f64)>::new();
        for &corner in triangles.as_flattened() {
            let (sum, count) = cells.entry(self.cell_of(corner, size)).or_default();
            *sum += point(corner);
            *count += 1.0;
        }
        let places = triangles
            .iter()
            .map(|triangle| triangle.map(|corner| self.cell_of(corner, size)));
        let mut kept: Vec<_> = places
            .filter(|[a, b, c]| a != b && b != c && c != a)
            .map(|[a, b, c]| [a, b, c].min([b, c, a]).min([c, a, b]))
            .collect();
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter()
            .map(|corners| {
                corners.map(|cell| (cells[&cell].0 * (1.0 / cells[&cell].1)).as_vec3().into())
            })
            .collect()
    }

    /// Writes a tile that lies `level` above the leaves, and all below it.
    fn tile(&mut self, level: u32, key: u64) -> Result<Tile> {
        let mut triangles = Vec::new();
        let mut corners = Vec::new();
        let mut children = Vec::new();
        let size = self.cell * f64::from(1 << level);
        for (start, count) in (level == 0)
            .then(|| self.leaves.remove(&key))
            .flatten()
            .unwrap_or_default()
        {
            let known = triangles.len();
            triangles.resize(known + count, Triangle::default());
            self.sorted.seek(SeekFrom::Start(start))?;
            self.sorted
                .read_exact(bytemuck::cast_slice_mut(&mut triangles[known..]))?;
        }
        for child in (8 * key..8 * key + 8).filter(|_| level > 0) {
            let below = 3 * (level - 1);
            if self
                .leaves
                .range(child << below..(child + 1) << below)
                .next()
                .is_some()
            {
                let tile = self.tile(level - 1, child)?;
                triangles.extend(tile.triangles);
                corners.extend(tile.bounds);
                children.push(tile.json);
            }
        }
        if level > 0 {
            triangles = self.coarsened(&triangles, size);
        }
        let bounds = Bounds::of(
            corners
                .into_iter()
                .chain(triangles.as_flattened().iter().copied()),
        )
        .into();
        // A vertex has moved at most the diagonals of all cells on its way up.
        let error = 2.0 * 3f64.sqrt() * (size - self.cell) / 1e3;
        let mut json = format!(
            r#"{{{},"geometricError":{error},"refine":"REPLACE""#,
            bounding_volume(bounds)
        );
        if !triangles.is_empty() {
            // A viewer turns glTF's y up into the tileset's z.
            let welded = stl::weld(
                &triangles
                    .as_flattened()
                    .iter()
                    .map(|&[x, y, z]| [x, z, -y])
                    .collect::<Vec<_>>(),
            );
            let name = format!("tile-{level}-{key:o}.glb");
            let mesh = Mesh::new(welded.vertices, welded.triangles)?;
            let normals = wanted_normals(&mesh, self.has_normals)?;
            let faces = Faces {
                normals: normals.as_deref(),
                ..Faces::of(&mesh, false)
            };
            glb::write(
                &mut Sink::alone(&mut File::create(self.folder.join(&name))?),
                None,
                &[glb::Node {
                    look: self.look,
                    faces,
                }],
            )?;
            json += &format!(r#","content":{{"uri":"{name}"}}"#);
        }
        if level > 0 {
            json += &format!(r#","children":[{}]"#, children.join(","));
        }
        Ok(Tile {
            triangles,
            bounds,
            json: json + "}",
        })
    }
}

pub(super) fn write(
    folder: &Path,
    surface: &dyn Surface,
    look: &Look,
    has_normals: bool,
) -> Result<()> {
    let bounds @ [low, high] = surface.bounds().unwrap_or_default();
    let outline = surface.outline();
    let mut doubled_area = 0.0;
    let extent = point(high).distance(point(low));
    surface.face_runs(true, &mut |run| {
        let areas = run
            .triangles
            .iter()
            .map(|triangle| normal(corners(run.vertices, *triangle)).length());
        doubled_area = areas.fold(doubled_area, |sum, area| sum + area);
        Ok(())
    })?;
    let cell = (doubled_area / outline.triangles.max(1) as f64)
        .sqrt()
        .max(extent / f64::from(1 << DEEPEST))
        .max(1e-30);
    let mut tree = Tree {
        folder,
        look,
        has_normals,
        low: low.map(f64::from),
        cell,
        sorted: tempfile::tempfile_in(folder)?,
        leaves: BTreeMap::new(),
    };
    surface.face_runs(true, &mut |run| {
        run.triangles.chunks(1 << 16).try_for_each(|part| {
            tree.sort(
                part.iter()
                    .map(|triangle| triangle.map(|v| run.vertices[v as usize])),
            )
        })
    })?;
    let (root, levels) = match tree
        .leaves
        .last_key_value()
        .map(|(key, _)| key.checked_ilog(8).map_or(0, |below| below + 1))
    {
        Some(levels) => (tree.tile(levels, 0)?.json, levels),
        None => (
            format!(
                r#"{{{},"geometricError":0,"refine":"REPLACE"}}"#,
                bounding_volume(bounds)
            ),
            0,
        ),
    };
    let error = SIDE * cell * f64::from(2 << levels) / 1e3;
    let space = serde_json::json!(outline.space.map(|space| space.to_string()));
    let index = format!(
        r#"{{"asset":{{"version":"1.1","extras":{{"space":{space}}}}},"geometricError":{error},"root":{root}}}"#
    );
    Ok(std::fs::write(folder.join(INDEX), index)?)
}
