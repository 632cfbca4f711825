//! Distances between surfaces, from points to triangles through a tree of boxes.

use crate::{Mesh, MeshError};
use bricksurf_vector::{Vector, bounds, cross, dot, length, normal, sub};
use rayon::prelude::*;

const LEAF: usize = 4;

/// How far two surfaces lie apart.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Distance {
    /// The greatest distance from a point of either surface to the other. It is at most 1% too low, or
    /// 1/64 of a triangle's side.
    pub hausdorff: f64,
    /// The mean distance to the other surface, over the area of both, from three points of each triangle.
    pub mean: f64,
}

type Triangle = [Vector; 3];

fn squared_distance(point: Vector, [a, b, c]: Triangle) -> f64 {
    let (normal, edges) = (normal([a, b, c]), [(a, b), (b, c), (c, a)]);
    let area = dot(normal, normal);
    if area > 0.0
        && edges.iter().all(|&(from, to)| dot(cross(sub(to, from), sub(point, from)), normal) >= 0.0)
    {
        return dot(sub(point, a), normal).powi(2) / area;
    }
    let to_edge = |(from, to): (Vector, Vector)| {
        let (edge, offset) = (sub(to, from), sub(point, from));
        let along = (dot(offset, edge) / dot(edge, edge).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        (0..3).map(|i| (offset[i] - along * edge[i]).powi(2)).sum::<f64>()
    };
    edges.map(to_edge).into_iter().fold(f64::INFINITY, f64::min)
}

/// A balanced tree in an array: a node's left child follows it, and halves its triangles with the right.
struct Tree {
    triangles: Vec<[[f32; 3]; 3]>,
    boxes: Vec<[[f32; 3]; 2]>,
}

/// The triangles in a node's left child, and its boxes.
fn left_part(triangles: usize) -> (usize, usize) {
    let leaves = triangles.div_ceil(LEAF) / 2;
    (LEAF * leaves, 2 * leaves - 1)
}

impl Tree {
    fn new(mesh: &Mesh) -> Tree {
        let mut triangles: Vec<_> =
            mesh.triangles().par_iter().map(|corners| corners.map(|v| mesh.vertices()[v as usize])).collect();
        let mut boxes = vec![[[0.0; 3]; 2]; 2 * triangles.len().div_ceil(LEAF) - 1];
        Tree::build(&mut triangles, &mut boxes);
        Tree { triangles, boxes }
    }

    fn build(triangles: &mut [[[f32; 3]; 3]], boxes: &mut [[[f32; 3]; 2]]) {
        let [low, high] = bounds(triangles.as_flattened().iter().copied());
        boxes[0] = [low, high];
        if triangles.len() > LEAF {
            let axis = (0..3).max_by(|&i, &j| (high[i] - low[i]).total_cmp(&(high[j] - low[j]))).unwrap_or(0);
            let (middle, along) =
                (left_part(triangles.len()), |[a, b, c]: &[[f32; 3]; 3]| a[axis] + b[axis] + c[axis]);
            triangles.select_nth_unstable_by(middle.0, |a, b| along(a).total_cmp(&along(b)));
            let (triangles, boxes) = (triangles.split_at_mut(middle.0), boxes[1..].split_at_mut(middle.1));
            rayon::join(|| Tree::build(triangles.0, boxes.0), || Tree::build(triangles.1, boxes.1));
        }
    }

    fn triangle(&self, i: usize) -> Triangle {
        self.triangles[i].map(|corner| corner.map(f64::from))
    }

    /// The distance to the nearest triangle, which `nearest` guesses and is set to.
    fn distance(&self, point: Vector, nearest: &mut usize) -> f64 {
        let mut best = (squared_distance(point, self.triangle(*nearest)), *nearest);
        self.search(point, 0, 0..self.triangles.len(), &mut best);
        *nearest = best.1;
        best.0.sqrt()
    }

    fn search(&self, point: Vector, node: usize, triangles: std::ops::Range<usize>, best: &mut (f64, usize)) {
        if triangles.len() <= LEAF {
            return triangles.map(|i| (squared_distance(point, self.triangle(i)), i)).for_each(|found| {
                if found.0 < best.0 {
                    *best = found
                }
            });
        }
        let (count, boxes) = left_part(triangles.len());
        let child = |node: usize, triangles| {
            let [low, high] = self.boxes[node];
            (
                (0..3)
                    .map(|i| {
                        (f64::from(low[i]) - point[i]).max(point[i] - f64::from(high[i])).max(0.0).powi(2)
                    })
                    .sum::<f64>(),
                node,
                triangles,
            )
        };
        let (left, right) = (
            child(node + 1, triangles.start..triangles.start + count),
            child(node + 1 + boxes, triangles.start + count..triangles.end),
        );
        for (gap, node, triangles) in if left.0 <= right.0 { [left, right] } else { [right, left] } {
            if gap < best.0 {
                self.search(point, node, triangles, best);
            }
        }
    }

    /// Raises `furthest` to the distance of a triangle's furthest point. Distance to one triangle is
    /// convex, so its values at the corners bound all between; only what could still be further is divided.
    fn refine(&self, corners @ [a, b, c]: Triangle, depth: u32, nearest: &mut usize, furthest: &mut f64) {
        *furthest = furthest.max(self.distance([0, 1, 2].map(|i| (a[i] + b[i] + c[i]) / 3.0), nearest));
        let bound = corners
            .map(|corner| squared_distance(corner, self.triangle(*nearest)))
            .into_iter()
            .fold(0.0, f64::max)
            .sqrt();
        if depth > 0 && bound > 1.01 * *furthest + 1e-5 * dot(sub(b, a), sub(b, a)).sqrt() {
            let [ab, bc, ca] = [(a, b), (b, c), (c, a)].map(|(p, q)| [0, 1, 2].map(|i| (p[i] + q[i]) / 2.0));
            [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]
                .into_iter()
                .for_each(|part| self.refine(part, depth - 1, nearest, furthest));
        }
    }

    /// From a mesh to this one: the greatest distance, the integral of the distance, and the area.
    fn from(&self, mesh: &Mesh) -> [f64; 3] {
        let sample = |part: &[[u32; 3]]| {
            let (mut nearest, mut totals) = (0, [0f64; 3]);
            for corners @ [a, b, c] in part.iter().map(|&triangle| mesh.corners(triangle)) {
                let inner = corners.map(|corner| {
                    self.distance(
                        [0, 1, 2].map(|i| corner[i] / 2.0 + (a[i] + b[i] + c[i]) / 6.0),
                        &mut nearest,
                    )
                });
                let furthest = corners.map(|corner| self.distance(corner, &mut nearest));
                let area = length(normal(corners)) / 2.0;
                totals = [
                    furthest.into_iter().fold(totals[0], f64::max),
                    totals[1] + area * inner.iter().sum::<f64>() / 3.0,
                    totals[2] + area,
                ];
            }
            totals
        };
        let parts: Vec<_> = mesh.triangles().par_chunks(1 << 10).map(sample).collect();
        let [at_corners, integral, area] =
            parts.into_iter().fold([0f64; 3], |a, b| [a[0].max(b[0]), a[1] + b[1], a[2] + b[2]]);
        let refine = |part: &[[u32; 3]]| {
            let (mut nearest, mut furthest) = (0, at_corners);
            part.iter()
                .for_each(|&triangle| self.refine(mesh.corners(triangle), 6, &mut nearest, &mut furthest));
            furthest
        };
        [mesh.triangles().par_chunks(1 << 10).map(refine).reduce(|| at_corners, f64::max), integral, area]
    }
}

impl Mesh {
    /// The distance between two surfaces, in parallel.
    pub fn distance(&self, other: &Mesh) -> Result<Distance, MeshError> {
        if self.triangles().is_empty() || other.triangles().is_empty() {
            return Err(MeshError::Parameter("an empty mesh has no distance from another".into()));
        }
        bricksurf_machine::ensure_memory(50 * self.triangles().len().max(other.triangles().len()) as u64)?;
        let [there, back] = [(self, other), (other, self)].map(|(from, to)| Tree::new(to).from(from));
        Ok(Distance {
            hausdorff: there[0].max(back[0]),
            mean: (there[1] + back[1]) / (there[2] + back[2]).max(f64::MIN_POSITIVE),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mesh(triangles: &[[[f32; 3]; 3]]) -> Mesh {
        Mesh::new(
            triangles.as_flattened().to_vec(),
            (0..triangles.len() as u32).map(|i| [3 * i, 3 * i + 1, 3 * i + 2]).collect(),
        )
        .unwrap()
    }

    #[test]
    fn the_tree_finds_what_a_plain_search_finds() {
        let point = |i: u32| [i * 37 % 101, i * i % 89, i * 11 % 53].map(|c| c as f32);
        let tree = Tree::new(&mesh(
            &(0..301).map(|i| [point(i), point(i).map(|c| c + 3.0), point(i + 101)]).collect::<Vec<_>>(),
        ));
        for probe in (1000..1200).map(|i| point(i).map(|c| 1.3 * f64::from(c) - 9.0)) {
            let plain =
                (0..301).map(|i| squared_distance(probe, tree.triangle(i))).fold(f64::INFINITY, f64::min);
            assert_eq!(tree.distance(probe, &mut 0), plain.sqrt());
        }
    }

    #[test]
    fn the_furthest_point_may_lie_inside_a_face() {
        let corners = [[0.0, 0.0, 0.0], [8.0, 0.0, 0.0], [0.0, 6.0, 0.0]];
        let (face, rim) =
            (mesh(&[corners]), mesh(&[0, 1, 2].map(|i| [corners[i], corners[i], corners[(i + 1) % 3]])));
        assert!(
            (face.distance(&rim).unwrap().hausdorff - 2.0).abs() < 0.1,
            "the radius of the circle within is 2"
        );
        let above = face.distance(&mesh(&[corners.map(|[x, y, _]| [x, y, 0.25])])).unwrap();
        assert_eq!((above.hausdorff, above.mean), (0.25, 0.25));
    }
}
