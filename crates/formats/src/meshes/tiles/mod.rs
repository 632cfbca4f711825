//! 3D Tiles 1.1: an octree of GLB files that a viewer streams, with the whole surface in its leaves.
//!
//! Triangles are sorted into the leaves through a file, and each parent is made from its children. So
//! only one path down the tree is ever in memory. Each process of a team makes some branches, and the
//! first gets their files and makes the levels above them.

mod branches;
mod coarse;
mod leaves;
mod tree;

use super::surface::Surface;
use crate::error::Result;
use crate::legend::Look;
use crate::team::Team;
use bricksurf_mesh::Areas;
use bricksurf_mesh::triangle::point;
use leaves::{DEEPEST, Lattice, Leaves, SIDE};
use std::path::Path;
use tree::Tree;

const INDEX: &str = "tileset.json";

pub(super) fn is_own_file(name: &str) -> bool {
    name == INDEX || (name.starts_with("tile-") && name.ends_with(".glb"))
}

/// A leaf's cell is as large as a typical face.
fn lattice_of(surface: &dyn Surface, team: &dyn Team) -> Result<Lattice> {
    let [low, high] = surface.bounds().unwrap_or_default().map(point);
    let mut own = Areas::NONE;
    surface.face_runs(true, &mut |run| {
        own.add(run.vertices, run.triangles);
        Ok(())
    })?;
    let all = team.gather_values(&[own])?.concat();
    let doubled_area = all.iter().fold(Areas::NONE, Areas::with).doubled();
    let cell = (doubled_area / surface.outline().triangles.max(1) as f64)
        .sqrt()
        .max(high.distance(low) / f64::from(1 << DEEPEST))
        .max(1e-30);
    Ok(Lattice { low, cell })
}

pub(super) fn write(
    folder: &Path,
    surface: &dyn Surface,
    look: &Look,
    has_normals: bool,
    team: &dyn Team,
) -> Result<()> {
    let lattice = lattice_of(surface, team)?;
    let mut tree = Tree {
        folder,
        look,
        has_normals,
        lattice,
        leaves: Leaves::sorted(surface, lattice, folder)?,
        branches: Default::default(),
    };
    if team.place().1 > 1 {
        branches::grow(&mut tree, team)?;
    }
    if team.place().0 == 0 {
        let levels = tree.levels();
        let root = match levels {
            Some(levels) => tree.tile(levels, 0)?.head.json,
            None => tree::heading(surface.bounds().unwrap_or_default(), 0.0) + "}",
        };
        let error = SIDE * lattice.cell * f64::from(2 << levels.unwrap_or(0)) / 1e3;
        let space = serde_json::json!(surface.outline().space.map(|space| space.to_string()));
        let index = format!(
            r#"{{"asset":{{"version":"1.1","extras":{{"space":{space}}}}},"geometricError":{error},"root":{root}}}"#
        );
        std::fs::write(folder.join(INDEX), index)?;
    }
    // The others learn whether that went well.
    Ok(team.gather(&[]).map(drop)?)
}
