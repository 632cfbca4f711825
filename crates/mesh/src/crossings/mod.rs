//! Checks what a solver needs of a surface: that it has no self-intersections, and no triangle that
//! is too thin.

mod advance;
mod clumps;
mod meeting;
mod shield;

pub(crate) use advance::Advance;
pub(crate) use clumps::Entry;

use crate::extent::Extent;
use crate::triangle::least_sine;
use crate::{Mesh, MeshError};
use bricksurf_machine::Isa;
use clumps::{Clump, Clumps};
use meeting::cross;
use rayon::prelude::*;
use shield::Shield;

/// The clumps that a thread takes at once.
const CHUNK: usize = 64;

/// A triangle that is tested against many.
pub(crate) struct Probe<'v> {
    vertices: &'v [[f32; 3]],
    corners: [u32; 3],
    shield: Shield,
}

impl<'v> Probe<'v> {
    #[inline(always)]
    pub fn new(vertices: &'v [[f32; 3]], corners: [u32; 3]) -> Probe<'v> {
        Probe {
            vertices,
            corners,
            shield: Shield::of(vertices, corners),
        }
    }

    /// Whether the probe's triangle intersects another. This is [`cross`] with the cheap tests
    /// first.
    #[inline(always)]
    pub fn crosses(&self, other: [u32; 3]) -> bool {
        let vertices = self.vertices;
        let own = self.corners;
        !self.shield.parts_from(vertices, other)
            && !Shield::of(vertices, other).parts_from(vertices, own)
            && cross(vertices, own, other)
    }
}

/// Whether two triangles have a point in common besides the vertices, and the edge, that they share by number.
pub fn triangles_cross(vertices: &[[f32; 3]], first: [u32; 3], second: [u32; 3]) -> bool {
    cross(vertices, first, second)
}

/// Some triangles, ready to be searched.
pub(crate) struct Search<'v> {
    vertices: &'v [[f32; 3]],
    clumps: Clumps,
}

impl<'v> Search<'v> {
    pub fn new(vertices: &'v [[f32; 3]], entries: &[Entry]) -> Search<'v> {
        Search {
            vertices,
            clumps: Clumps::new(vertices, entries),
        }
    }

    /// This search with other positions. It stays right for the triangles that have not moved.
    pub fn with_vertices(self, vertices: &[[f32; 3]]) -> Search<'_> {
        Search {
            vertices,
            clumps: self.clumps,
        }
    }

    /// Visits the triangles of some clumps, from the place `first` on, whose boxes touch this one.
    #[inline(always)]
    fn visit_touching(
        &self,
        near: &[&Clump],
        extent: Extent,
        first: usize,
        mut visit: impl FnMut(Entry),
    ) {
        for clump in near {
            let mut left =
                clump.touching(extent) & u32::MAX << first.saturating_sub(clump.places.start);
            while left != 0 {
                visit(self.clumps.entries[clump.places.start + left.trailing_zeros() as usize]);
                left &= left - 1;
            }
        }
    }

    /// Folds the pairs that cross into a value for each of some parts of the work.
    fn fold_pairs<R: Default + Send>(&self, add: impl Fn(&mut R, [u32; 2]) + Sync) -> Vec<R> {
        let isa = Isa::best();
        let in_chunk = |(chunk, clumps): (usize, &[Clump])| {
            let mut found = R::default();
            let mut near = Vec::new();
            for (number, clump) in (chunk * CHUNK..).zip(clumps) {
                self.clumps.near(clump.extent, number, &mut near);
                isa.run(
                    #[inline(always)]
                    || self.pairs_from(clump, &near, |pair| add(&mut found, pair)),
                );
            }
            found
        };
        let chunks = self.clumps.all.par_chunks(CHUNK).enumerate();
        chunks.with_max_len(1).map(in_chunk).collect()
    }

    /// Each of a clump's triangles with each later one that it crosses.
    #[inline(always)]
    fn pairs_from(&self, clump: &Clump, near: &[&Clump], mut add: impl FnMut([u32; 2])) {
        for place in clump.places.clone() {
            let own = self.clumps.entries[place];
            let probe = Probe::new(self.vertices, own.corners);
            self.visit_touching(
                near,
                Extent::of(self.vertices, own.corners),
                place + 1,
                #[inline(always)]
                |other| {
                    if probe.crosses(other.corners) {
                        add([own.number, other.number]);
                    }
                },
            );
        }
    }

    /// The numbers of the pairs that cross.
    pub fn pairs(&self) -> Vec<[u32; 2]> {
        self.fold_pairs(Vec::push).concat()
    }

    /// The numbers of the faulty pairs of one of `others` and one of these, whose boxes touch. `is_fault`
    /// gets the first as a probe, and then both.
    pub fn against(
        &self,
        others: &Search,
        is_fault: impl Fn(&Probe, Entry, Entry) -> bool + Sync,
    ) -> Vec<[u32; 2]> {
        let of_clump = |clump: &Clump| {
            let mut found = Vec::new();
            let mut near = Vec::new();
            self.clumps.near(clump.extent, 0, &mut near);
            for &own in &others.clumps.entries[clump.places.clone()] {
                let probe = Probe::new(self.vertices, own.corners);
                self.visit_touching(&near, Extent::of(self.vertices, own.corners), 0, |other| {
                    if other.number != own.number && is_fault(&probe, own, other) {
                        found.push([own.number, other.number]);
                    }
                });
            }
            found
        };
        others
            .clumps
            .all
            .par_iter()
            .flat_map_iter(of_clump)
            .collect()
    }
}

impl Mesh {
    /// Counts the self-intersections: the pairs of triangles that have a point in common, besides
    /// the vertices and the edge that they share by number. The test is exact, so touching counts.
    pub fn crossings(&self) -> Result<u64, MeshError> {
        bricksurf_machine::ensure_memory(90 * self.triangles().len() as u64)?;
        let entry = |(number, &corners)| Entry { number, corners };
        let entries: Vec<_> = (0..).zip(self.triangles()).map(entry).collect();
        let search = Search::new(self.vertices(), &entries);
        let counts = search.fold_pairs(|count: &mut u64, _| *count += 1);
        Ok(counts.into_iter().sum())
    }

    /// The least angle in any triangle, in degrees; `None` without triangles.
    pub fn min_angle(&self) -> Option<f64> {
        let sines = self
            .triangles()
            .par_iter()
            .map(|&own| least_sine(self.corners(own)));
        Some(sines.min_by(f64::total_cmp)?.asin().to_degrees())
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
