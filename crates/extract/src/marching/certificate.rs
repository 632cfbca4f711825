//! A proof that some triangles in a cube do not cross, wherever their vertices lie on its edges.
//!
//! Two triangles cross only if an edge of one pierces the other, and then five determinants have one
//! sign. Each is linear in the place of each vertex along its edge. So if it has one sign with the
//! vertices at the ends of their edges, it has that sign everywhere between; and two such of opposite
//! signs rule the piercing out.

use super::case::other_axes;
use glam::DVec3;

/// The point at a share of the way along an edge of the cube.
pub(super) fn on_edge(edge: usize, share: f64) -> DVec3 {
    let mut point = DVec3::splat(share);
    let [u, v] = other_axes(edge / 4);
    point[u] = (edge & 1) as f64;
    point[v] = (edge >> 1 & 1) as f64;
    point
}

/// Whether two edges lie in one face of the cube.
pub(super) fn share_a_face(first: usize, second: usize) -> bool {
    let [a, b] = [first, second].map(|edge| on_edge(edge, 0.5));
    (0..3).any(|axis| a[axis] == b[axis] && a[axis] != 0.5)
}

/// The sign that a tetrahedron on four edges always has; 0 if it has none.
fn lasting_sign(edges: [usize; 4]) -> i8 {
    let volumes = std::array::from_fn::<_, 16, _>(|ends| {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| on_edge(edges[k], (ends >> k & 1) as f64));
        (b - a).cross(c - a).dot(d - a)
    });
    let takes = |sign: f64| i8::from(volumes.iter().any(|volume| volume * sign > 0.0));
    takes(1.0) - takes(-1.0)
}

pub(super) fn never_cross(triangles: &[[usize; 3]]) -> bool {
    let misses = |[p, q]: [usize; 2], triangle @ [a, b, c]: [usize; 3]| {
        // An edge in a face of the cube cannot reach a triangle's inside.
        if triangle.contains(&p) || triangle.contains(&q) || share_a_face(p, q) {
            return true;
        }
        let signs = [
            [a, b, c, q],
            [b, a, c, p],
            [p, q, a, b],
            [p, q, b, c],
            [p, q, c, a],
        ]
        .map(lasting_sign);
        signs.contains(&1) && signs.contains(&-1)
    };
    let mut edges = triangles
        .iter()
        .flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    // An edge within the cube comes once each way.
    edges.all(|edge @ [p, q]| p > q || triangles.iter().all(|&triangle| misses(edge, triangle)))
}
