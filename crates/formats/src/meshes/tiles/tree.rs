//! Writes the tiles, from the leaves up.

use super::coarse::{Coarse, Waiting, welded};
use super::leaves::{Lattice, Leaves};
use crate::error::Result;
use crate::legend::Look;
use crate::meshes::{Faces, Sink, WithAttributes, glb};
use bricksurf_mesh::Bounds;
use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

/// What a parent's entry needs of a tile.
pub(super) struct Head {
    pub bounds: [[f32; 3]; 2],
    pub json: String,
}

pub(super) struct Tile {
    pub head: Head,
    pub content: Waiting,
}

/// The tiles of one level that are written already, by their keys.
#[derive(Default)]
pub(super) struct Branches {
    pub level: u32,
    pub by_key: BTreeMap<u64, Tile>,
}

pub(super) struct Tree<'a> {
    pub folder: &'a Path,
    pub look: &'a Look,
    pub has_normals: bool,
    pub lattice: Lattice,
    pub leaves: Leaves,
    pub branches: Branches,
}

/// The start of a tile's entry. Its box is in metres, a little wide for the rounding of the vertices.
pub(super) fn heading([low, high]: [[f32; 3]; 2], error: f64) -> String {
    let [x, y, z] = [0, 1, 2].map(|i| (f64::from(low[i]) + f64::from(high[i])) / 2e3);
    let [a, b, c] = [0, 1, 2].map(|i| {
        (f64::from(high[i] - low[i]) + 1e-6 * f64::from(high[i].abs().max(low[i].abs()))) / 2e3
    });
    format!(
        r#"{{"boundingVolume":{{"box":[{x},{y},{z},{a},0,0,0,{b},0,0,0,{c}]}},"geometricError":{},"refine":"REPLACE""#,
        error / 1e3
    )
}

/// The levels above a leaf with this key.
pub(super) fn levels_above(key: u64) -> u32 {
    key.checked_ilog(8).map_or(0, |below| below + 1)
}

impl Tree<'_> {
    /// The root's level; none without triangles.
    pub fn levels(&self) -> Option<u32> {
        let of_leaves = self
            .leaves
            .batches
            .keys()
            .last()
            .map(|&key| levels_above(key));
        let last_branch = self.branches.by_key.keys().last();
        of_leaves.or(last_branch.map(|&key| self.branches.level + levels_above(key)))
    }

    fn has(&self, level: u32, key: u64) -> bool {
        let below = |levels: u32| key << (3 * levels)..(key + 1) << (3 * levels);
        let has_branch = |levels| self.branches.by_key.range(below(levels)).next().is_some();
        self.leaves.batches.range(below(level)).next().is_some()
            || level
                .checked_sub(self.branches.level)
                .is_some_and(has_branch)
    }

    /// Writes a tile that lies `level` above the leaves, and all below it.
    pub fn tile(&mut self, level: u32, key: u64) -> Result<Tile> {
        if level == self.branches.level
            && let Some(branch) = self.branches.by_key.remove(&key)
        {
            return Ok(branch);
        }
        let mut heads = Vec::new();
        let content = if level == 0 {
            Coarse {
                triangles: self.leaves.take(key)?,
                error: 0.0,
            }
        } else {
            let mut contents = Vec::new();
            for child in 8 * key..8 * key + 8 {
                if self.has(level - 1, child) {
                    let tile = self.tile(level - 1, child)?;
                    heads.push(tile.head);
                    contents.push(tile.content);
                }
            }
            Coarse::parent(contents, &mut self.leaves, self.lattice, level)?
        };
        let corners = content.triangles.as_flattened();
        let of_children = heads.iter().flat_map(|head| head.bounds);
        let bounds = Bounds::of(of_children.chain(corners.iter().copied())).into();
        let mut json = heading(bounds, content.error);
        if !corners.is_empty() {
            let name = format!("tile-{level}-{key:o}.glb");
            self.write(&name, corners)?;
            json += &format!(r#","content":{{"uri":"{name}"}}"#);
        }
        if level > 0 {
            let children: Vec<_> = heads.into_iter().map(|head| head.json).collect();
            json += &format!(r#","children":[{}]"#, children.join(","));
        }
        json += "}";
        Ok(Tile {
            head: Head { bounds, json },
            content: content.store(&mut self.leaves)?,
        })
    }

    fn write(&self, name: &str, corners: &[[f32; 3]]) -> Result<()> {
        // A viewer turns glTF's y up into the tileset's z.
        let turned: Vec<_> = corners.iter().map(|&[x, y, z]| [x, z, -y]).collect();
        let mesh = welded(&turned)?;
        let dressed = WithAttributes::new(&mesh, self.has_normals)?;
        let node = glb::Node {
            look: self.look,
            faces: Faces::of(&dressed, false),
        };
        let mut file = File::create(self.folder.join(name))?;
        glb::write(&mut Sink::alone(&mut file), None, false, &[node])
    }
}
