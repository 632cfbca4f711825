//! The triangles of each of marching cubes' 256 cases, derived and not typed in.

use super::case::{Case, edge_between, other_axes};
use bricksurf_mesh::triangle::normal;
use std::sync::OnceLock;

pub(super) fn cases() -> &'static [Case; 256] {
    static CASES: OnceLock<[Case; 256]> = OnceLock::new();
    CASES.get_or_init(|| std::array::from_fn(derive))
}

fn midpoint(edge: usize) -> [f64; 3] {
    let mut point = [0.5; 3];
    let [u, v] = other_axes(edge / 4);
    point[u] = (edge & 1) as f64;
    point[v] = (edge >> 1 & 1) as f64;
    point
}

/// On each face of the cube, a segment cuts off each run of inside corners. Two cubes agree on the
/// face between them, so the surface closes. The segments link up into loops, which are filled.
fn derive(case: usize) -> Case {
    let inside = |corner: usize| case >> corner & 1 == 1;
    let mut next = [None; 12];
    for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        let u = 1 << ((axis + 1) % 3);
        let v = 1 << ((axis + 2) % 3);
        // Counter-clockwise, seen from outside the cube.
        let ring = if side == 1 {
            [0, u, u + v, v]
        } else {
            [0, v, u + v, u]
        }
        .map(|corner| corner + (side << axis));
        let edge_after = |i: usize| edge_between(ring[i % 4], ring[(i + 1) % 4]);
        for entry in (0..4).filter(|&i| !inside(ring[i]) && inside(ring[(i + 1) % 4])) {
            next[edge_after(entry)] = (entry + 1..entry + 4)
                .find(|i| !inside(ring[(i + 1) % 4]))
                .map(edge_after);
        }
    }
    let mut result = Case::default();
    for start in 0..12 {
        let mut polygon: Vec<_> =
            std::iter::successors(Some(start), |&edge| next[edge].take()).collect();
        polygon.pop();
        for triangle in fill(&polygon).expect("every loop can be filled").1 {
            result.add(triangle);
        }
    }
    result
}

/// The best triangles for a polygon, with their cost. A diagonal within a face of the cube is
/// barred: the cube beyond might draw it too, which would give it four triangles.
fn fill(polygon: &[usize]) -> Option<(f64, Vec<[usize; 3]>)> {
    let &[first, _, .., last] = polygon else {
        return Some((0.0, Vec::new()));
    };
    let in_a_face = |part: &[usize]| {
        let a = midpoint(part[0]);
        let b = midpoint(part[part.len() - 1]);
        part.len() > 2 && (0..3).any(|axis| a[axis] == b[axis] && a[axis] != 0.5)
    };
    let with_apex = |apex: usize| {
        let before = &polygon[..=apex];
        let after = &polygon[apex..];
        if in_a_face(before) || in_a_face(after) {
            return None;
        }
        let triangle = [first, polygon[apex], last];
        let (cost_before, before) = fill(before)?;
        let (cost_after, after) = fill(after)?;
        Some((
            cost(triangle) + cost_before + cost_after,
            [before, vec![triangle], after].concat(),
        ))
    };
    (1..polygon.len() - 1)
        .filter_map(with_apex)
        .min_by(|a, b| a.0.total_cmp(&b.0))
}

/// Minus the area: the largest way to fill a bent loop is the one that matches the classic tables.
fn cost(triangle: [usize; 3]) -> f64 {
    -normal(triangle.map(midpoint).map(Into::into)).length()
}
