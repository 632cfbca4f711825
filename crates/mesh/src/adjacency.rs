//! Which triangles and vertices lie next to which.

use crate::renumber::renumber;
use crate::triangle::{normal, unit};
use crate::{Mesh, MeshError};
use bricksurf_machine::ensure_memory;
use glam::DVec3;
use rayon::prelude::*;

/// For each vertex, the corners that lie on it. Corner `3·t + k` is corner `k` of triangle `t`.
pub(crate) struct Incidence {
    starts: Vec<usize>,
    corners: Vec<usize>,
}

/// The next corner of the same triangle.
#[inline]
pub(crate) fn next(corner: usize) -> usize {
    if corner % 3 == 2 {
        corner - 2
    } else {
        corner + 1
    }
}

impl Incidence {
    /// Each vertex's corners are sorted by the vertex that follows them.
    pub fn of(mesh: &Mesh) -> Result<Incidence, MeshError> {
        let count = mesh.vertices().len();
        let vertices = mesh.triangles().as_flattened();
        ensure_memory(8 * (count + vertices.len()) as u64)?;
        let mut starts = vec![0; count + 2];
        let mut corners = vec![0; vertices.len()];
        vertices
            .iter()
            .for_each(|&vertex| starts[vertex as usize + 2] += 1);
        (2..count + 2).for_each(|i| starts[i] += starts[i - 1]);
        for (corner, &vertex) in vertices.iter().enumerate() {
            corners[starts[vertex as usize + 1]] = corner;
            starts[vertex as usize + 1] += 1;
        }
        corners
            .par_chunk_by_mut(|&a, &b| vertices[a] == vertices[b])
            .for_each(|star| star.sort_by_key(|&corner| vertices[next(corner)]));
        Ok(Incidence { starts, corners })
    }

    pub fn at(&self, vertex: u32) -> &[usize] {
        &self.corners[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }
}

impl Mesh {
    /// For each triangle, the neighbour across each of its edges, starting with the edge from
    /// corner 0 to corner 1, as Guéziec and Hummel number them. `None` where an edge has one
    /// triangle or more than two.
    pub fn neighbours(&self) -> Result<Vec<[Option<usize>; 3]>, MeshError> {
        let incidence = Incidence::of(self)?;
        let vertices = self.triangles().as_flattened();
        ensure_memory(16 * vertices.len() as u64)?;
        let running = |from: u32, to: u32| {
            let rest = incidence.at(from);
            let rest = &rest[rest.partition_point(|&corner| vertices[next(corner)] < to)..];
            rest.iter()
                .take_while(move |&&corner| vertices[next(corner)] == to)
                .map(|corner| corner / 3)
        };
        let beyond = |corner: usize| {
            let from = vertices[corner];
            let to = vertices[next(corner)];
            let mut others = running(from, to)
                .chain(running(to, from))
                .filter(|&other| other != corner / 3);
            others.next().filter(|_| others.next().is_none())
        };
        Ok((0..self.triangles().len())
            .into_par_iter()
            .map(|t| [0, 1, 2].map(|k| beyond(3 * t + k)))
            .collect())
    }

    /// The number of triangles at each vertex.
    pub fn degrees(&self) -> Vec<u32> {
        let mut degrees = vec![0u32; self.vertices().len()];
        self.triangles()
            .as_flattened()
            .iter()
            .for_each(|&vertex| degrees[vertex as usize] += 1);
        degrees
    }

    /// For each vertex, the sum of its triangles' normals, each as long as twice its area.
    pub(crate) fn normal_sums(&self) -> Vec<DVec3> {
        let mut sums = vec![DVec3::ZERO; self.vertices().len()];
        for &triangle in self.triangles() {
            let normal = normal(self.corners(triangle));
            triangle
                .iter()
                .for_each(|&vertex| sums[vertex as usize] += normal);
        }
        sums
    }

    /// The outward unit normal at each vertex, from its triangles weighted by area; zero where they
    /// cancel.
    pub fn normals(&self) -> Vec<[f32; 3]> {
        self.normal_sums()
            .into_par_iter()
            .map(|sum| unit(sum).as_vec3().into())
            .collect()
    }

    /// A mesh of some triangles over this mesh's vertices. Vertices that no triangle uses are
    /// dropped.
    pub(crate) fn with_triangles(&self, mut triangles: Vec<[u32; 3]>, quads: bool) -> Mesh {
        let used = renumber(triangles.as_flattened_mut()).into_iter();
        let vertices: Vec<_> = used.map(|old| self.vertices()[old as usize]).collect();
        Mesh::from(crate::Arrays {
            vertices: vertices.into(),
            triangles: triangles.into(),
            quads,
        })
        .in_space(self.space())
    }
}

/// Viewers need every normal to be of unit length. Where a vertex's faces cancel, as between voxels
/// that touch at a corner, it takes that of the first.
pub fn unit_normals(mesh: &Mesh) -> Vec<[f32; 3]> {
    let mut normals = mesh.normals();
    let is_missing = |normal: &[f32; 3]| *normal == [0.0; 3];
    if normals.iter().any(is_missing) {
        for &triangle in mesh.triangles() {
            let own = normal(mesh.corners(triangle)).normalize_or_zero();
            for vertex in triangle.map(|vertex| vertex as usize) {
                if is_missing(&normals[vertex]) {
                    normals[vertex] = own.as_vec3().into();
                }
            }
        }
        for unused in normals.iter_mut().filter(|normal| is_missing(normal)) {
            *unused = [0.0, 0.0, 1.0];
        }
    }
    normals
}

#[test]
fn neighbours_lie_beyond_plain_edges_only() {
    let triangles = vec![[0, 1, 2], [1, 0, 3], [1, 2, 4], [0, 2, 5], [0, 2, 6]];
    let neighbours = Mesh::new(vec![[0.0; 3]; 7], triangles)
        .unwrap()
        .neighbours()
        .unwrap();
    assert_eq!(
        neighbours[..2],
        [[Some(1), Some(2), None], [Some(0), None, None]]
    );
}
