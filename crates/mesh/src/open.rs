//! Cuts a closed surface open at the border of its volume.

use crate::grid_surface::indexer;
use crate::{Arrays, GridSurface, Mesh, SurfaceMesh, renumber};
use std::ops::Range;

/// A vertex lies on a plane of the border if it is nearer than this, in voxels.
const NEAR: f64 = 0.25;

/// The faces of a surface that lie within a box of voxels. They are found before smoothing, while
/// each vertex still tells where in the grid it belongs.
pub struct Cut {
    is_kept: Vec<bool>,
    /// The vertices on the border, each with the axis across it and its index along that axis.
    rim: Vec<(usize, usize, f64)>,
}

impl Cut {
    /// A voxel boundary ends at the outer faces of the box's voxels. Any other surface ends at their
    /// centres, beyond which there is nothing to interpolate.
    pub fn of(surface: &GridSurface, voxels: [Range<usize>; 3]) -> Cut {
        let mesh = surface.mesh();
        let index_of = indexer(surface.geometry());
        let indices: Vec<[f64; 3]> = match surface.corners() {
            Some(corners) => corners
                .iter()
                .map(|own| own.map(|c| f64::from(c) - 0.5))
                .collect(),
            None => mesh
                .vertices()
                .iter()
                .map(|own| index_of(own.map(f64::from)))
                .collect(),
        };
        let reach = if mesh.is_quads() { 0.5 } else { 0.0 };
        let ends = voxels.map(|own| [own.start as f64 - reach, (own.end - 1) as f64 + reach]);
        let is_kept = |face: &[[u32; 3]]| {
            (0..3).all(|axis| {
                let along = || {
                    face.as_flattened()
                        .iter()
                        .map(|&own| indices[own as usize][axis])
                };
                let [low, high] = ends[axis];
                let is_cap =
                    |end: f64| mesh.is_quads() && along().all(|own| (own - end).abs() < NEAR);
                along().all(|own| low - NEAR < own && own < high + NEAR)
                    && !is_cap(low)
                    && !is_cap(high)
            })
        };
        let mut rim = Vec::new();
        let on_border = if mesh.is_quads() { NEAR } else { 5e-4 };
        for (vertex, index) in indices.iter().enumerate() {
            for (axis, ends) in ends.iter().enumerate() {
                let end = ends
                    .iter()
                    .find(|&end| (index[axis] - end).abs() < on_border);
                rim.extend(end.map(|&end| (vertex, axis, end)));
            }
        }
        Cut {
            is_kept: mesh
                .triangles()
                .chunks(1 + usize::from(mesh.is_quads()))
                .map(is_kept)
                .collect(),
            rim,
        }
    }

    /// Puts the vertices of the border back on its planes, after a smoothing has moved them.
    pub fn straighten(&self, surface: &mut GridSurface) {
        let grid = surface.geometry().clone();
        let vertices = surface.mesh_mut().vertices_mut();
        for &(vertex, axis, end) in &self.rim {
            let mut index = grid.index_of(vertices[vertex].map(f64::from));
            index[axis] = end;
            vertices[vertex] = grid.position(index).map(|own| own as f32);
        }
    }

    /// Removes the faces that lie on the border or beyond it, and their vertices.
    pub fn apply(&self, surface: &mut GridSurface) {
        let old = surface.mesh();
        let faces = old
            .triangles()
            .chunks(1 + usize::from(old.is_quads()))
            .zip(&self.is_kept);
        let mut triangles: Vec<_> = faces
            .filter(|(_, is_kept)| **is_kept)
            .flat_map(|own| own.0)
            .copied()
            .collect();
        let vertices = renumber(triangles.as_flattened_mut()).into_iter();
        let arrays = Arrays {
            vertices: Vec::from_iter(vertices.map(|own| old.vertices()[own as usize])).into(),
            triangles: triangles.into(),
            quads: old.is_quads(),
        };
        let open = Mesh::from(arrays).in_space(old.space());
        match surface.rebuild() {
            SurfaceMesh::Segment(mesh) => *mesh = open,
            SurfaceMesh::Labels(shared) => {
                let sides = shared
                    .sides()
                    .iter()
                    .zip(&self.is_kept)
                    .filter(|(_, is_kept)| **is_kept);
                shared.replace(open, sides.map(|own| *own.0).collect());
            }
        }
    }
}
