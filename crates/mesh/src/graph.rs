//! A mesh as a graph, by the direct paths that smoothing and components take.

use crate::rings::Rings;
use crate::sets::Sets;
use crate::{Mesh, MeshError};

/// Each vertex's neighbours along edges. In a mesh of quads, the diagonals are no edges.
pub struct Adjacency(Vec<Rings>);

impl Adjacency {
    /// Builds the adjacency in parallel, the way that smoothing does.
    pub fn of(mesh: &Mesh) -> Result<Adjacency, MeshError> {
        mesh.rings().map(Adjacency)
    }

    /// Each vertex with each of its neighbours, in no order.
    pub fn pairs(&self) -> impl Iterator<Item = [u32; 2]> {
        self.0.iter().flat_map(Rings::pairs)
    }
}

/// For each vertex, the least vertex of its component, by joining sets.
pub fn least_connected(mesh: &Mesh) -> Vec<u32> {
    let mut sets = Sets::default();
    sets.reset(mesh.vertices().len());
    for &[a, b, c] in mesh.triangles() {
        sets.join(a, b);
        sets.join(a, c);
    }
    (0..mesh.vertices().len() as u32)
        .map(|vertex| sets.root(vertex))
        .collect()
}
