//! The triangles of each of marching cubes' 256 cases, derived and not typed in.

use super::case::{Case, edge_between};
use super::certificate::{never_cross, on_edge, share_a_face};
use bricksurf_mesh::triangle::normal;
use std::cmp::Reverse;
use std::sync::OnceLock;

pub(super) fn cases() -> &'static [Case; 256] {
    static CASES: OnceLock<[Case; 256]> = OnceLock::new();
    CASES.get_or_init(|| std::array::from_fn(derive))
}

/// The triangles of one of marching cubes' 256 cases, each as three edges of the cube.
pub fn triangles_of_case(case: usize) -> &'static [[u8; 3]] {
    cases()[case].triangles()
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
        let mut ways = fillings(&polygon);
        // The largest way to fill a bent loop is the one that matches the classic tables.
        ways.sort_by_cached_key(|way| Reverse((1e6 * area(way)).round() as u32));
        let sound = ways.into_iter().find(|way| never_cross(way));
        for triangle in sound.expect("every loop can be filled without a crossing") {
            result.add(triangle);
        }
    }
    result
}

/// Every way to fill a polygon with triangles. A diagonal within a face of the cube is barred: the
/// cube beyond might draw it too, which would give it four triangles.
fn fillings(polygon: &[usize]) -> Vec<Vec<[usize; 3]>> {
    let &[first, _, .., last] = polygon else {
        return vec![Vec::new()];
    };
    let is_barred = |part: &[usize]| part.len() > 2 && share_a_face(part[0], part[part.len() - 1]);
    let mut ways = Vec::new();
    for apex in 1..polygon.len() - 1 {
        let before = &polygon[..=apex];
        let after = &polygon[apex..];
        if is_barred(before) || is_barred(after) {
            continue;
        }
        let triangle = [[first, polygon[apex], last]];
        let endings = fillings(after);
        for start in fillings(before) {
            ways.extend(
                endings
                    .iter()
                    .map(|end| [&start[..], &triangle, end].concat()),
            );
        }
    }
    ways
}

fn area(triangles: &[[usize; 3]]) -> f64 {
    let doubled = |triangle: &[usize; 3]| normal(triangle.map(|edge| on_edge(edge, 0.5))).length();
    triangles.iter().map(doubled).sum::<f64>() / 2.0
}

#[test]
fn no_case_can_cross_though_other_fillings_of_a_heptagon_can() {
    for case in cases() {
        let triangles: Vec<_> = case
            .triangles()
            .iter()
            .map(|edges| edges.map(usize::from))
            .collect();
        assert!(never_cross(&triangles));
    }
    let heptagon = cases()
        .iter()
        .find(|case| case.crossed.count_ones() == 7 && case.triangles().len() == 5);
    let edges = heptagon
        .unwrap()
        .triangles()
        .iter()
        .flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let rim: Vec<_> = edges
        .map(|edge| edge.map(usize::from))
        .filter(|&[a, b]| share_a_face(a, b))
        .collect();
    let after = |&edge: &usize| {
        rim.iter()
            .find(|[from, _]| *from == edge)
            .map(|[_, to]| *to)
    };
    let polygon: Vec<_> = std::iter::successors(Some(rim[0][0]), after)
        .take(7)
        .collect();
    assert_eq!(
        fillings(&polygon)
            .iter()
            .filter(|way| !never_cross(way))
            .count(),
        4
    );
}
