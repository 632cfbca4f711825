//! Distances between surfaces, from points to triangles through a tree of boxes.

use crate::tree::{Boxed, Node, Tree};
use crate::triangle::{normal, point};
use crate::{Bounds, Mesh, MeshError};
use bricksurf_machine::{Cancel, Cancelled};
use glam::DVec3;
use rayon::prelude::*;

/// How far two surfaces lie apart.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Distance {
    /// The greatest distance from a point of either surface to the other. It is at most 1% too low,
    /// or 1/64 of a triangle's side.
    pub hausdorff: f64,
    /// The mean distance to the other surface, over the area of both, from three points of each
    /// triangle.
    pub mean: f64,
}

type Triangle = [DVec3; 3];

/// The offset of a point from the nearest point of a line segment.
#[inline(always)]
fn off_segment(point: DVec3, from: DVec3, to: DVec3) -> DVec3 {
    let edge = to - from;
    let offset = point - from;
    let along = (offset.dot(edge) / edge.length_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    offset - along * edge
}

/// The point of a triangle that is nearest to another point.
pub(crate) fn nearest_point(point: DVec3, [a, b, c]: Triangle) -> DVec3 {
    let normal = normal([a, b, c]);
    let edges = [(a, b), (b, c), (c, a)];
    if edges
        .iter()
        .all(|&(from, to)| (to - from).cross(point - from).dot(normal) > 0.0)
    {
        return point - (point - a).project_onto(normal);
    }
    let offsets = edges.map(|(from, to)| off_segment(point, from, to));
    let shorter = |a: DVec3, b: DVec3| {
        if b.length_squared() < a.length_squared() {
            b
        } else {
            a
        }
    };
    point - offsets.into_iter().fold(offsets[0], shorter)
}

/// The square of the distance from a point to a triangle. If that is not below `limit`, the result
/// may be any value that is not below `limit` either.
#[inline(always)]
pub(crate) fn squared_distance_below(point: DVec3, [a, b, c]: Triangle, limit: f64) -> f64 {
    let normal = normal([a, b, c]);
    let area = normal.length_squared();
    let height = (point - a).dot(normal).powi(2);
    if height > limit * area {
        return limit;
    }
    // Unless the point lies over the triangle, the nearest point is on an edge that it lies beyond.
    let mut nearest = f64::INFINITY;
    for (from, to) in [(a, b), (b, c), (c, a)] {
        if area == 0.0 || (to - from).cross(point - from).dot(normal) < 0.0 {
            nearest = nearest.min(off_segment(point, from, to).length_squared());
        }
    }
    if nearest.is_finite() {
        nearest
    } else {
        height / area
    }
}

fn squared_distance(point: DVec3, triangle: Triangle) -> f64 {
    squared_distance_below(point, triangle, f64::INFINITY)
}

/// The square of the distance from a point to a box.
#[inline(always)]
fn squared_gap(probe: DVec3, Bounds { low, high }: Bounds) -> f64 {
    let outside = (point(low) - probe).max(probe - point(high));
    outside.max(DVec3::ZERO).length_squared()
}

type Corners = [[f32; 3]; 3];

impl Boxed for Corners {
    fn bounds(&self) -> Bounds {
        Bounds::of(*self)
    }
}

/// An item's place in a tree, with the square of its distance.
pub(crate) struct Nearest {
    pub place: usize,
    pub squared: f64,
}

/// Finds the nearest item of a tree. `measure` gives the square of an item's distance, or anything that
/// is not below the limit that it gets.
#[inline]
pub(crate) fn search<T: Boxed>(
    node: Node<T>,
    probe: DVec3,
    best: &mut Nearest,
    measure: &impl Fn(&T, f64) -> f64,
) {
    let Some(children) = node.children() else {
        for (place, item) in (node.first..).zip(node.items) {
            let squared = measure(item, best.squared);
            if squared < best.squared {
                *best = Nearest { place, squared };
            }
        }
        return;
    };
    let gaps = [
        squared_gap(probe, children[0].bounds()),
        squared_gap(probe, children[1].bounds()),
    ];
    let nearer = usize::from(gaps[1] < gaps[0]);
    for side in [nearer, 1 - nearer] {
        if gaps[side] < best.squared {
            search(children[side], probe, best, measure);
        }
    }
}

impl Boxed for ([f32; 3], u32) {
    fn bounds(&self) -> Bounds {
        Bounds::at(self.0)
    }
}

/// For each of some points, the number of the nearest of some `vertices`, of which there must be one.
pub fn nearest_vertices(vertices: &[[f32; 3]], points: &[[f32; 3]]) -> Vec<u32> {
    let tree = Tree::new(vertices.iter().copied().zip(0..).collect());
    let nearest = |&probe: &[f32; 3]| {
        let probe = point(probe);
        let mut best = Nearest {
            place: 0,
            squared: f64::INFINITY,
        };
        search(tree.root(), probe, &mut best, &|own, _| {
            point(own.0).distance_squared(probe)
        });
        tree.items[best.place].1
    };
    points.par_iter().map(nearest).collect()
}

impl Tree<Corners> {
    fn of(mesh: &Mesh) -> Tree<Corners> {
        let placed = |corners: &[u32; 3]| corners.map(|v| mesh.vertices()[v as usize]);
        Tree::new(mesh.triangles().par_iter().map(placed).collect())
    }

    fn triangle(&self, i: usize) -> Triangle {
        self.items[i].map(point)
    }

    /// The distance to the nearest triangle, which `nearest` guesses and is set to.
    fn distance(&self, point: DVec3, nearest: &mut usize) -> f64 {
        let mut best = Nearest {
            place: *nearest,
            squared: squared_distance(point, self.triangle(*nearest)),
        };
        let measure = |corners: &Corners, limit| {
            squared_distance_below(point, corners.map(crate::triangle::point), limit)
        };
        search(self.root(), point, &mut best, &measure);
        *nearest = best.place;
        best.squared.sqrt()
    }

    /// Whether all of some points lie within `reach` of the triangle at `place`.
    fn is_within(&self, points: &[DVec3], place: usize, reach: f64) -> bool {
        let triangle = self.triangle(place);
        (points.iter()).all(|&point| squared_distance(point, triangle) <= reach * reach)
    }

    /// Raises `furthest` to the distance of a triangle's furthest point, by dividing the triangle
    /// wherever a point could still be further.
    ///
    /// Two bounds rule that out. The distance to one triangle is convex, so its values at the corners
    /// bound all between. And a point is no further than the middle is, plus its way from the middle.
    fn refine(
        &self,
        corners @ [a, b, c]: Triangle,
        depth: u32,
        nearest: &mut usize,
        furthest: &mut f64,
    ) {
        let slack = 1e-5 * (b - a).length();
        if self.is_within(&corners, *nearest, 1.01 * *furthest + slack) {
            return;
        }
        let middle = (a + b + c) / 3.0;
        let from_middle = self.distance(middle, nearest);
        *furthest = furthest.max(from_middle);
        let reach = 1.01 * *furthest + slack;
        let radius = corners
            .map(|corner| corner.distance_squared(middle))
            .into_iter()
            .fold(0.0, f64::max)
            .sqrt();
        if depth > 0 && from_middle + radius > reach && !self.is_within(&corners, *nearest, reach) {
            let [ab, bc, ca] = [(a, b), (b, c), (c, a)].map(|(p, q)| (p + q) / 2.0);
            [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]
                .into_iter()
                .for_each(|part| self.refine(part, depth - 1, nearest, furthest));
        }
    }

    /// The distances from the corners of some triangles, and from three points within each.
    fn sample(&self, mesh: &Mesh, triangles: &[[u32; 3]]) -> OneWay {
        let mut nearest = 0;
        let mut found = OneWay::default();
        for corners @ [a, b, c] in triangles.iter().map(|&triangle| mesh.corners(triangle)) {
            let mut inner = 0.0;
            for corner in corners {
                inner += self.distance(corner / 2.0 + (a + b + c) / 6.0, &mut nearest);
                // A corner counts only if it is the furthest point so far, which few are.
                if !self.is_within(&[corner], nearest, found.furthest) {
                    found.furthest = found.furthest.max(self.distance(corner, &mut nearest));
                }
            }
            let area = normal(corners).length() / 2.0;
            found.integral += area * inner / 3.0;
            found.area += area;
        }
        found
    }

    /// The distances from the points of `mesh` to the surface in this tree.
    fn from(&self, mesh: &Mesh, cancel: &Cancel) -> Result<OneWay, Cancelled> {
        let parts = || mesh.triangles().par_chunks(1 << 10);
        let samples = parts().map(|part| cancel.check().map(|()| self.sample(mesh, part)));
        let samples: Vec<_> = samples.collect::<Result<_, _>>()?;
        let sampled = samples.into_iter().fold(OneWay::default(), OneWay::with);
        let refine = |part: &[[u32; 3]]| {
            let mut nearest = 0;
            let mut furthest = sampled.furthest;
            for &triangle in part {
                self.refine(mesh.corners(triangle), 6, &mut nearest, &mut furthest);
            }
            cancel.check().map(|()| furthest)
        };
        let furthest = parts()
            .map(refine)
            .try_reduce(|| sampled.furthest, |a, b| Ok(a.max(b)))?;
        Ok(OneWay {
            furthest,
            ..sampled
        })
    }
}

/// The distances from the points of one surface to another.
#[derive(Clone, Copy, Default)]
struct OneWay {
    furthest: f64,
    /// The integral of the distance over the area.
    integral: f64,
    area: f64,
}

impl OneWay {
    fn with(self, other: OneWay) -> OneWay {
        OneWay {
            furthest: self.furthest.max(other.furthest),
            integral: self.integral + other.integral,
            area: self.area + other.area,
        }
    }
}

impl Mesh {
    /// The distance between two surfaces, in parallel.
    pub fn distance(&self, other: &Mesh) -> Result<Distance, MeshError> {
        distance(self, other, &Cancel::default())
    }
}

/// Measures the distance between two meshes as [`Mesh::distance`] does, and can be cancelled.
pub fn distance(first: &Mesh, second: &Mesh, cancel: &Cancel) -> Result<Distance, MeshError> {
    if first.triangles().is_empty() || second.triangles().is_empty() {
        return Err(MeshError::Parameter(
            "an empty mesh has no distance from another".into(),
        ));
    }
    bricksurf_machine::ensure_memory(
        50 * first.triangles().len().max(second.triangles().len()) as u64,
    )?;
    let there = Tree::of(second).from(first, cancel)?;
    let back = Tree::of(first).from(second, cancel)?;
    let both = there.with(back);
    Ok(Distance {
        hausdorff: both.furthest,
        mean: both.integral / both.area.max(f64::MIN_POSITIVE),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mesh(triangles: &[[[f32; 3]; 3]]) -> Mesh {
        Mesh::new(
            triangles.as_flattened().to_vec(),
            (0..triangles.len() as u32)
                .map(|i| [3 * i, 3 * i + 1, 3 * i + 2])
                .collect(),
        )
        .unwrap()
    }

    #[test]
    fn the_tree_finds_what_a_plain_search_finds() {
        let point = |i: u32| [i * 37 % 101, i * i % 89, i * 11 % 53].map(|c| c as f32);
        let tree = Tree::of(&mesh(
            &(0..301)
                .map(|i| [point(i), point(i).map(|c| c + 3.0), point(i + 101)])
                .collect::<Vec<_>>(),
        ));
        for probe in (1000..1200).map(|i| 1.3 * super::point(point(i)) - 9.0) {
            let plain = (0..301)
                .map(|i| squared_distance(probe, tree.triangle(i)))
                .fold(f64::INFINITY, f64::min);
            assert_eq!(tree.distance(probe, &mut 0), plain.sqrt());
        }
    }

    #[test]
    fn the_distance_to_a_triangle_is_the_least_to_a_fine_grid_of_its_points() {
        let at = |i: u32| DVec3::from([i * 37 % 11, i * i % 7, i * 5 % 13].map(f64::from));
        for i in 0..300 {
            // Every fifth triangle is degenerate.
            let triangle @ [a, b, c] = [at(i), at(i + 50), at(i + if i % 5 == 0 { 0 } else { 7 })];
            let probe = at(3 * i + 1) * 1.5 - 2.0;
            let mut least = f64::INFINITY;
            for (u, v) in (0..=100).flat_map(|u| (0..=100 - u).map(move |v| (u, v))) {
                let on = a + ((b - a) * f64::from(u) + (c - a) * f64::from(v)) / 100.0;
                least = least.min(on.distance(probe));
            }
            let found = squared_distance(probe, triangle).sqrt();
            assert!(found <= least + 1e-9 && least < found + 0.2, "{i}");
        }
    }

    #[test]
    fn the_furthest_point_may_lie_inside_a_face() {
        let corners = [[0.0, 0.0, 0.0], [8.0, 0.0, 0.0], [0.0, 6.0, 0.0]];
        let face = mesh(&[corners]);
        let rim = mesh(&[0, 1, 2].map(|i| [corners[i], corners[i], corners[(i + 1) % 3]]));
        assert!(
            (face.distance(&rim).unwrap().hausdorff - 2.0).abs() < 0.1,
            "the radius of the circle within is 2"
        );
        let above = face
            .distance(&mesh(&[corners.map(|[x, y, _]| [x, y, 0.25])]))
            .unwrap();
        assert_eq!((above.hausdorff, above.mean), (0.25, 0.25));
    }
}
