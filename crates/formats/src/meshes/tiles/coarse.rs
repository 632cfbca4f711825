//! A parent's triangles from those of its children.

use super::leaves::{Batch, Lattice, Leaves, Triangle};
use crate::error::Result;
use crate::meshes::stl;
use bricksurf_mesh::triangle::point;
use bricksurf_mesh::{Mesh, simplify_inside};
use glam::DVec3;
use std::collections::HashMap;

/// The most triangles that are simplified at once.
const MOST: usize = 1 << 17;

/// A coarse version of a surface: its triangles, and how far they may be from the surface.
#[derive(Default)]
pub(super) struct Coarse {
    pub triangles: Vec<Triangle>,
    pub error: f64,
}

/// A [`Coarse`] surface while it waits in the scratch file.
#[derive(Clone, Copy)]
pub(super) struct Waiting {
    pub triangles: Batch,
    pub error: f64,
}

impl Waiting {
    fn load(self, leaves: &mut Leaves) -> Result<Coarse> {
        Ok(Coarse {
            triangles: leaves.get(&[self.triangles])?,
            error: self.error,
        })
    }
}

pub(super) fn welded(corners: &[[f32; 3]]) -> Result<Mesh> {
    let welded = stl::weld(corners);
    Ok(Mesh::new(welded.vertices, welded.triangles)?)
}

impl Coarse {
    /// The rim stays, so a tile meets its neighbours of any level without a crack.
    fn simplified(self, tolerance: f64) -> Result<Coarse> {
        let mut mesh = welded(self.triangles.as_flattened())?;
        drop(self.triangles);
        let bound = simplify_inside(&mut mesh, tolerance)?;
        bricksurf_machine::release_memory();
        let corners = |triangle: &[u32; 3]| triangle.map(|vertex| mesh.vertices()[vertex as usize]);
        Ok(Coarse {
            triangles: mesh.triangles().iter().map(corners).collect(),
            error: self.error + tolerance.max(bound),
        })
    }

    /// Moves each vertex to the mean of the vertices in its cube, which is `cells` cells wide.
    /// Triangles that collapse or repeat are dropped.
    fn clustered(self, lattice: Lattice, cells: f64) -> Coarse {
        let cube_of = |corner| lattice.cube_of(corner, cells);
        let mut cubes = HashMap::<[u32; 3], (DVec3, f64)>::new();
        for &corner in self.triangles.as_flattened() {
            let (sum, count) = cubes.entry(cube_of(corner)).or_default();
            *sum += point(corner);
            *count += 1.0;
        }
        let places = self
            .triangles
            .into_iter()
            .map(|triangle| triangle.map(cube_of));
        let mut kept: Vec<_> = places
            .filter(|[a, b, c]| a != b && b != c && c != a)
            .map(|[a, b, c]| [a, b, c].min([b, c, a]).min([c, a, b]))
            .collect();
        kept.sort_unstable();
        kept.dedup();
        let mean = |cube| (cubes[&cube].0 * (1.0 / cubes[&cube].1)).as_vec3().into();
        Coarse {
            triangles: kept.into_iter().map(|corners| corners.map(mean)).collect(),
            error: self.error + 3f64.sqrt() * cells * lattice.cell,
        }
    }

    pub fn store(&self, leaves: &mut Leaves) -> Result<Waiting> {
        Ok(Waiting {
            triangles: leaves.put(&self.triangles)?,
            error: self.error,
        })
    }

    /// A tile `level` above the leaves. Simplifying keeps the topology; where that leaves too many
    /// triangles, as in a foam, the vertices are clustered.
    pub fn parent(
        mut children: Vec<Waiting>,
        leaves: &mut Leaves,
        lattice: Lattice,
        level: u32,
    ) -> Result<Coarse> {
        let cells = f64::from(1 << level);
        let tolerance = cells * lattice.cell / 2.0;
        let fit = |children: &[Waiting]| {
            children
                .iter()
                .map(|child| child.triangles.len)
                .sum::<usize>()
                <= MOST
        };
        if !fit(&children) && children.iter().all(|child| fit(&[*child])) {
            for child in &mut children {
                *child = child
                    .load(leaves)?
                    .simplified(tolerance / 2.0)?
                    .store(leaves)?;
            }
        }
        let fits = fit(&children);
        let mut joined = Coarse::default();
        for child in children {
            let mut child = child.load(leaves)?;
            if !fits {
                child = child.clustered(lattice, cells);
            }
            joined.triangles.extend(child.triangles);
            joined.error = joined.error.max(child.error);
        }
        if fits {
            joined.simplified(tolerance)
        } else {
            Ok(joined)
        }
    }
}
