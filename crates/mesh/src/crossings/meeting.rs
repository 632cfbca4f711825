//! Whether two triangles cross, exactly.
//!
//! They *cross* if they have a point in common besides the vertices, and the edge, that they share by
//! number. So touching counts. Every decision is the sign of a determinant, from Shewchuk's "Adaptive
//! Precision Floating-Point Arithmetic and Fast Robust Geometric Predicates".

use crate::triangle::{corners, normal};
use glam::DVec3;
use robust::{Coord, Coord3D, orient2d, orient3d};

fn sign(value: f64) -> i8 {
    i8::from(value > 0.0) - i8::from(value < 0.0)
}

/// The side of a triangle's plane that a point is on.
fn side([a, b, c]: [DVec3; 3], point: DVec3) -> i8 {
    let [a, b, c, d] = [a, b, c, point].map(|DVec3 { x, y, z }| Coord3D { x, y, z });
    sign(orient3d(a, b, c, d))
}

/// A view along an axis.
#[derive(Clone, Copy)]
struct View(usize);

impl View {
    /// A projection in which a triangle has an area, or `None` if the triangle is degenerate.
    fn of(triangle @ [a, b, c]: [DVec3; 3]) -> Option<View> {
        let best = normal(triangle).abs().max_position();
        (best..best + 3)
            .map(|axis| View(axis % 3))
            .find(|view| view.turn(a, b, c) != 0)
    }

    #[inline]
    fn turn(self, a: DVec3, b: DVec3, c: DVec3) -> i8 {
        let flat = |point: DVec3| match self.0 {
            0 => Coord {
                x: point.y,
                y: point.z,
            },
            1 => Coord {
                x: point.z,
                y: point.x,
            },
            _ => Coord {
                x: point.x,
                y: point.y,
            },
        };
        sign(orient2d(flat(a), flat(b), flat(c)))
    }

    /// Whether, of the edges of a triangle from these corners on, one has all the points strictly
    /// beyond it.
    #[inline]
    fn excludes(self, triangle @ [a, b, c]: [DVec3; 3], edges: &[usize], points: &[DVec3]) -> bool {
        let beyond = -self.turn(a, b, c);
        let is_beyond =
            |k: usize, point: DVec3| self.turn(triangle[k], triangle[(k + 1) % 3], point) == beyond;
        beyond != 0
            && edges
                .iter()
                .any(|&k| points.iter().all(|&point| is_beyond(k, point)))
    }
}

/// Whether a closed segment meets a closed triangle. One without an area meets nothing.
fn meets([p, q]: [DVec3; 2], triangle @ [a, b, c]: [DVec3; 3]) -> bool {
    match [side(triangle, p), side(triangle, q)] {
        [0, 0] => View::of(triangle).is_some_and(|view| {
            let passes = triangle.map(|corner| view.turn(p, q, corner));
            !view.excludes(triangle, &[0, 1, 2], &[p, q]) && passes != [1; 3] && passes != [-1; 3]
        }),
        [first, second] if first == second => false,
        _ => {
            let turns = [[a, b], [b, c], [c, a]].map(|[from, to]| side([p, q, from], to));
            !(turns.contains(&1) && turns.contains(&-1))
        }
    }
}

fn is_on_one_side(triangle: [DVec3; 3], points: &[DVec3]) -> bool {
    let first = side(triangle, points[0]);
    first != 0
        && points[1..]
            .iter()
            .all(|&point| side(triangle, point) == first)
}

fn edges([a, b, c]: [DVec3; 3]) -> [[DVec3; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

/// The corners of triangle `own`, starting with the ones that it shares with `other`.
fn shared_first(mut own: [u32; 3], other: [u32; 3]) -> [u32; 3] {
    for i in [0, 1, 0] {
        if !other.contains(&own[i]) {
            own.swap(i, i + 1);
        }
    }
    own
}

/// Neighbours on a smooth surface lie side by side in a view along an axis, so that is tried first.
#[inline]
pub(crate) fn cross(vertices: &[[f32; 3]], first: [u32; 3], second: [u32; 3]) -> bool {
    let shared = first
        .iter()
        .filter(|corner| second.contains(corner))
        .count();
    let one @ [a, b, c] = corners(vertices, shared_first(first, second));
    let other @ [_, e, f] = corners(vertices, shared_first(second, first));
    let view = View(normal(one).abs().max_position());
    match shared {
        0 => {
            let is_apart = view.excludes(one, &[0, 1, 2], &other)
                || is_on_one_side(one, &other)
                || is_on_one_side(other, &one);
            !is_apart
                && (edges(one).into_iter().any(|edge| meets(edge, other))
                    || edges(other).into_iter().any(|edge| meets(edge, one)))
        }
        // What they have in common is convex, so it reaches from the shared vertex to a far edge.
        1 => {
            let is_apart =
                view.excludes(one, &[0, 2], &[e, f]) || view.excludes(other, &[0, 2], &[b, c]);
            !is_apart && (meets([b, c], other) || meets([e, f], one))
        }
        // Only folded flat do they have more than the edge in common.
        2 => View::of(one)
            .is_some_and(|view| view.turn(a, b, c) == view.turn(a, b, f) && side(one, f) == 0),
        _ => true,
    }
}

#[test]
fn touching_counts_and_sharing_does_not() {
    let crosses = |second: [u32; 3], more: [[f32; 3]; 3]| {
        let vertices = [[[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0]], more].concat();
        let found = cross(&vertices, [0, 1, 2], second);
        assert_eq!(found, cross(&vertices, second, [2, 0, 1]));
        found
    };
    let apart = [3, 4, 5];
    let upright = |low: f32| [[1.0, 1.0, low], [1.0, 2.0, 3.0], [2.0, 1.0, 3.0]];
    assert_eq!(
        [-1.0, 0.0, 1e-30].map(|low| crosses(apart, upright(low))),
        [true, true, false]
    );
    let flat = |near: f32| [[near, near, 0.0], [9.0, 1.0, 0.0], [1.0, 9.0, 0.0]];
    assert_eq!(
        [1.0, 2.0, 2.000_001].map(|near| crosses(apart, flat(near))),
        [true, true, false]
    );
    assert!(crosses(
        apart,
        [[1.0, 1.0, 0.0], [2.0, 1.0, 0.0], [1.0, 2.0, 0.0]]
    ));

    let at_vertex = |p, q| crosses([3, 0, 4], [p, q, [0.0; 3]]);
    assert!(at_vertex([1.0, 1.0, -1.0], [1.0, 1.0, 1.0]));
    assert!(at_vertex([1.0, 0.0, 0.0], [0.0, 0.0, 1.0]));
    assert!(!at_vertex([-1.0, -1.0, -1.0], [-1.0, -1.0, 1.0]));
    assert!(!at_vertex([-4.0, 0.0, 0.0], [0.0, -4.0, 0.0]));

    let at_edge = |tip| crosses([1, 0, 3], [tip; 3]);
    assert!(at_edge([1.0, 1.0, 0.0]));
    assert!(!at_edge([1.0, 1.0, 1e-30]) && !at_edge([1.0, -1.0, 0.0]));
}
