//! Distances between surfaces, from points to triangles through a tree of boxes.

use crate::triangle::{normal, point};
use crate::{Bounds, Mesh, MeshError};
use bricksurf_machine::{Cancel, Cancelled};
use glam::DVec3;
use rayon::prelude::*;

const LEAF: usize = 4;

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

fn squared_distance(point: DVec3, [a, b, c]: Triangle) -> f64 {
    let normal = normal([a, b, c]);
    let edges = [(a, b), (b, c), (c, a)];
    let area = normal.length_squared();
    if area > 0.0
        && edges
            .iter()
            .all(|&(from, to)| (to - from).cross(point - from).dot(normal) >= 0.0)
    {
        return (point - a).dot(normal).powi(2) / area;
    }
    let to_edge = |(from, to): (DVec3, DVec3)| {
        let edge = to - from;
        let offset = point - from;
        let along =
            (offset.dot(edge) / edge.length_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        (offset - along * edge).length_squared()
    };
    edges.map(to_edge).into_iter().fold(f64::INFINITY, f64::min)
}

/// A balanced tree in an array: a node's left child follows it, and halves its triangles with the
/// right.
struct Tree {
    triangles: Vec<[[f32; 3]; 3]>,
    boxes: Vec<Bounds>,
}

/// The triangles in a node's left child, and its boxes.
fn left_part(triangles: usize) -> (usize, usize) {
    let leaves = triangles.div_ceil(LEAF) / 2;
    (LEAF * leaves, 2 * leaves - 1)
}

impl Tree {
    fn new(mesh: &Mesh) -> Tree {
        let mut triangles: Vec<_> = mesh
            .triangles()
            .par_iter()
            .map(|corners| corners.map(|v| mesh.vertices()[v as usize]))
            .collect();
        let mut boxes = vec![Bounds::NONE; 2 * triangles.len().div_ceil(LEAF) - 1];
        Tree::build(&mut triangles, &mut boxes);
        Tree { triangles, boxes }
    }

    fn build(triangles: &mut [[[f32; 3]; 3]], boxes: &mut [Bounds]) {
        boxes[0] = Bounds::of(triangles.as_flattened().iter().copied());
        let Bounds { low, high } = boxes[0];
        if triangles.len() > LEAF {
            let axis = (0..3)
                .max_by(|&i, &j| (high[i] - low[i]).total_cmp(&(high[j] - low[j])))
                .unwrap_or(0);
            let (count, box_count) = left_part(triangles.len());
            let along = |[a, b, c]: &[[f32; 3]; 3]| a[axis] + b[axis] + c[axis];
            triangles.select_nth_unstable_by(count, |a, b| along(a).total_cmp(&along(b)));
            let (left, right) = triangles.split_at_mut(count);
            let (left_boxes, right_boxes) = boxes[1..].split_at_mut(box_count);
            rayon::join(
                || Tree::build(left, left_boxes),
                || Tree::build(right, right_boxes),
            );
        }
    }

    fn triangle(&self, i: usize) -> Triangle {
        self.triangles[i].map(point)
    }

    /// The distance to the nearest triangle, which `nearest` guesses and is set to.
    fn distance(&self, point: DVec3, nearest: &mut usize) -> f64 {
        let mut best = (squared_distance(point, self.triangle(*nearest)), *nearest);
        self.search(point, 0, 0..self.triangles.len(), &mut best);
        *nearest = best.1;
        best.0.sqrt()
    }

    fn search(
        &self,
        point: DVec3,
        node: usize,
        triangles: std::ops::Range<usize>,
        best: &mut (f64, usize),
    ) {
        if triangles.len() <= LEAF {
            return triangles
                .map(|i| (squared_distance(point, self.triangle(i)), i))
                .for_each(|found| {
                    if found.0 < best.0 {
                        *best = found
                    }
                });
        }
        let (count, boxes) = left_part(triangles.len());
        let child = |node: usize, triangles| {
            let Bounds { low, high } = self.boxes[node];
            (
                (0..3)
                    .map(|i| {
                        (f64::from(low[i]) - point[i])
                            .max(point[i] - f64::from(high[i]))
                            .max(0.0)
                            .powi(2)
                    })
                    .sum::<f64>(),
                node,
                triangles,
            )
        };
        let left = child(node + 1, triangles.start..triangles.start + count);
        let right = child(node + 1 + boxes, triangles.start + count..triangles.end);
        for (gap, node, triangles) in if left.0 <= right.0 {
            [left, right]
        } else {
            [right, left]
        } {
            if gap < best.0 {
                self.search(point, node, triangles, best);
            }
        }
    }

    /// Raises `furthest` to the distance of a triangle's furthest point. Distance to one triangle
    /// is convex, so its values at the corners bound all between; only what could still be further
    /// is divided.
    fn refine(
        &self,
        corners @ [a, b, c]: Triangle,
        depth: u32,
        nearest: &mut usize,
        furthest: &mut f64,
    ) {
        *furthest = furthest.max(self.distance((a + b + c) / 3.0, nearest));
        let bound = corners
            .map(|corner| squared_distance(corner, self.triangle(*nearest)))
            .into_iter()
            .fold(0.0, f64::max)
            .sqrt();
        if depth > 0 && bound > 1.01 * *furthest + 1e-5 * (b - a).length() {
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
            let inner =
                corners.map(|corner| self.distance(corner / 2.0 + (a + b + c) / 6.0, &mut nearest));
            let outer = corners.map(|corner| self.distance(corner, &mut nearest));
            let area = normal(corners).length() / 2.0;
            found = found.with(OneWay {
                furthest: outer.into_iter().fold(0.0, f64::max),
                integral: area * inner.iter().sum::<f64>() / 3.0,
                area,
            });
        }
        found
    }

    /// From a mesh to this one.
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
    /// Of the distance over the area.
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

/// As [`Mesh::distance`], until it is cancelled.
pub fn distance(first: &Mesh, second: &Mesh, cancel: &Cancel) -> Result<Distance, MeshError> {
    if first.triangles().is_empty() || second.triangles().is_empty() {
        return Err(MeshError::Parameter(
            "an empty mesh has no distance from another".into(),
        ));
    }
    bricksurf_machine::ensure_memory(
        50 * first.triangles().len().max(second.triangles().len()) as u64,
    )?;
    let there = Tree::new(second).from(first, cancel)?;
    let back = Tree::new(first).from(second, cancel)?;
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
        let tree = Tree::new(&mesh(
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
