//! What a solver asks of a surface: that no triangles cross, and that none is too thin.

use crate::meeting::cross;
use crate::tree::{Boxed, Node, Tree};
use crate::{Bounds, Mesh, MeshError};
use rayon::prelude::*;

/// A triangle with a number of the caller's.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    bounds: Bounds,
    pub corners: [u32; 3],
    pub number: u32,
}

impl Entry {
    pub fn new(vertices: &[[f32; 3]], number: usize, corners: [u32; 3]) -> Entry {
        Entry {
            bounds: Bounds::of(corners.map(|vertex| vertices[vertex as usize])),
            corners,
            number: number as u32,
        }
    }
}

impl Boxed for Entry {
    #[inline]
    fn bounds(&self) -> Bounds {
        self.bounds
    }
}

/// Folds the pairs that cross into a value for each of some parts of the work.
fn fold_pairs<R: Default + Send>(
    vertices: &[[f32; 3]],
    entries: Vec<Entry>,
    add: impl Fn(&mut R, [u32; 2]) + Sync,
) -> Vec<R> {
    let tree = Tree::new(entries);
    let in_part = |part: Node<Entry>| {
        let mut found = R::default();
        part.for_each_pair(tree.root(), &mut |first, second| {
            if cross(vertices, first.corners, second.corners) {
                add(&mut found, [first.number, second.number]);
            }
        });
        found
    };
    tree.parts().map(in_part).collect()
}

/// The numbers of the pairs that cross.
pub(crate) fn among(vertices: &[[f32; 3]], entries: Vec<Entry>) -> Vec<[u32; 2]> {
    fold_pairs(vertices, entries, Vec::push).concat()
}

/// The numbers of the faulty pairs of one of a `few` and another of `all`, whose boxes touch.
pub(crate) fn between(
    few: Vec<Entry>,
    all: impl ParallelIterator<Item = Entry>,
    is_fault: impl Fn(&Entry, &Entry) -> bool + Sync,
) -> Vec<[u32; 2]> {
    let tree = Tree::new(few);
    let with = |own: Entry| {
        let mut found = Vec::new();
        tree.root().for_each_near(own.bounds, &mut |other| {
            if other.number != own.number && is_fault(&own, other) {
                found.push([own.number, other.number]);
            }
        });
        found
    };
    all.flat_map_iter(with).collect()
}

impl Mesh {
    /// The pairs of triangles that have a point in common, besides the vertices and the edge that
    /// they share by number. The test is exact, so touching counts.
    pub fn crossings(&self) -> Result<u64, MeshError> {
        bricksurf_machine::ensure_memory(52 * self.triangles().len() as u64)?;
        let entry = |(i, &corners)| Entry::new(self.vertices(), i, corners);
        let entries = self.triangles().par_iter().enumerate().map(entry).collect();
        let counts = fold_pairs(self.vertices(), entries, |count: &mut u64, _| *count += 1);
        Ok(counts.into_iter().sum())
    }

    /// The least angle in any triangle, in degrees; `None` without triangles.
    pub fn min_angle(&self) -> Option<f64> {
        // The least angle lies between the two longer sides.
        let squared_sine = |&triangle: &[u32; 3]| {
            let [a, b, c] = self.corners(triangle);
            let [p, q, r] = [b - a, c - b, a - c].map(|side| side.length_squared());
            let longer = (p * q).max(q * r).max(r * p).max(f64::MIN_POSITIVE);
            (b - a).cross(c - a).length_squared() / longer
        };
        let least = self
            .triangles()
            .par_iter()
            .map(squared_sine)
            .min_by(f64::total_cmp)?;
        Some(least.sqrt().asin().to_degrees())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_finds_the_pairs_that_a_plain_search_finds() {
        let place = |i: u32| [i * 37 % 41, i * i % 29, i * 11 % 23].map(|c| c as f32);
        let near = |i: u32| [0, 1, 2].map(|k| place(i / 3)[k] + place(i)[k] / 16.0);
        let triangles: Vec<_> = (0..2500).map(|i| [3 * i, 3 * i + 1, 3 * i + 2]).collect();
        let mesh = Mesh::new((0..7500).map(near).collect(), triangles.clone()).unwrap();
        let crossed = |i: usize| {
            let earlier = triangles[..i].iter();
            earlier
                .filter(|&&other| cross(mesh.vertices(), triangles[i], other))
                .count() as u64
        };
        let plain: u64 = (0..triangles.len()).map(crossed).sum();
        assert!(plain > 100);
        assert_eq!(mesh.crossings().unwrap(), plain);
        assert_eq!(Mesh::default().crossings().unwrap(), 0);
    }

    #[test]
    fn the_least_angle_is_that_of_the_thinnest_triangle() {
        let vertices = vec![
            [0.0, 0.0, 0.0],
            [3f32.sqrt(), 0.0, 0.0],
            [0.0, 1.0, 0.0],
            [0.0, 0.0, 1.0],
        ];
        let least = |triangles| Mesh::new(vertices.clone(), triangles).unwrap().min_angle();
        assert!((least(vec![[0, 2, 3], [2, 0, 1]]).unwrap() - 30.0).abs() < 1e-5);
        assert_eq!((least(vec![[0, 0, 1]]), least(vec![])), (Some(0.0), None));
    }
}
