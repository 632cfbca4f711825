//! The neighbours of each vertex, laid out for smoothing.
#![allow(unsafe_code)]

use crate::lists::{Lists, map_links};
use crate::{Mesh, MeshError};
use wide::f32x4;

/// The neighbours of a block of vertices, grouped by their number, so that a pass runs loops of a
/// fixed length and mispredicts nothing.
pub(crate) struct Rings {
    first: usize,
    len: usize,
    /// One more than the highest vertex that is named.
    reach: usize,
    /// Group `d` holds a record for each vertex with `d` neighbours: its place in the block, then
    /// them.
    groups: Vec<Vec<u32>>,
}

/// The neighbours, if the faces close round the vertex in a plain fan. Then each neighbour follows
/// the vertex in exactly one face, and nothing has to be sorted.
#[inline(always)]
fn fan<const N: usize>(vertex: u32, link: &[[u32; 2]; N]) -> Option<[u32; N]> {
    let ring = link.map(|[next, _]| next);
    let times = |other: u32| {
        ring.iter()
            .map(|&next| u32::from(next == other))
            .sum::<u32>()
    };
    link.iter()
        .fold(times(vertex) == 0, |plain, &[next, previous]| {
            plain & (times(next) == 1) & (times(previous) == 1)
        })
        .then_some(ring)
}

impl Mesh {
    /// The neighbours along edges. In a mesh of quads, the diagonals that split them are no edges.
    pub(crate) fn rings(&self) -> Result<Vec<Rings>, MeshError> {
        let count = self.vertices().len();
        let triangles = self.triangles();
        if !self.is_quads() {
            return map_links(count, triangles.len(), |i| triangles[i], Rings::new);
        }
        let quad = |[[a, b, c], [_, _, d]]: [[u32; 3]; 2]| [a, b, c, d];
        let pairs = triangles.as_chunks::<2>().0;
        map_links(count, pairs.len(), |i| quad(pairs[i]), Rings::new)
    }
}

impl Rings {
    pub fn new(links: Lists<[u32; 2]>) -> Rings {
        let mut groups = vec![Vec::<u32>::new(); 7];
        let mut ring = Vec::new();
        for i in 0..links.len() {
            let vertex = (links.first + i) as u32;
            let link = links.list(i);
            macro_rules! try_fan {
                ($($degree:literal),*) => {$(
                    if let Some(ring) = link.try_into().ok().and_then(|link| fan::<$degree>(vertex, link)) {
                        groups[$degree].push(i as u32);
                        groups[$degree].extend_from_slice(&ring);
                        continue;
                    }
                )*};
            }
            try_fan!(4, 3, 5, 6);
            ring.clear();
            ring.extend(link.as_flattened().iter().filter(|&&other| other != vertex));
            ring.sort_unstable();
            ring.dedup();
            groups.resize_with(groups.len().max(ring.len() + 1), Vec::new);
            groups[ring.len()].push(i as u32);
            groups[ring.len()].extend(&ring);
        }
        let highest = groups
            .iter()
            .map(|records| {
                records
                    .iter()
                    .fold(0, |highest, &vertex| vertex.max(highest))
            })
            .max();
        Rings {
            first: links.first,
            len: links.len(),
            reach: highest.unwrap_or(0) as usize + 1,
            groups,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Each vertex with each of its neighbours.
    pub fn pairs(&self) -> impl Iterator<Item = [u32; 2]> {
        let groups = self.groups.iter().enumerate();
        let records = groups.flat_map(|(degree, records)| records.chunks_exact(degree + 1));
        records.flat_map(|record| {
            record[1..]
                .iter()
                .map(|&other| [self.first as u32 + record[0], other])
        })
    }

    /// Moves the block's vertices a share of the way to the mean of their neighbours.
    pub fn pass(&self, share: f32, from: &[f32x4], to: &mut [f32x4]) {
        for (degree, records) in self.groups.iter().enumerate() {
            match degree {
                3 => self.pull(3, records, share, from, to),
                4 => self.pull(4, records, share, from, to),
                5 => self.pull(5, records, share, from, to),
                6 => self.pull(6, records, share, from, to),
                _ => self.pull(degree, records, share, from, to),
            }
        }
    }

    #[inline(always)]
    fn pull(&self, degree: usize, records: &[u32], share: f32, from: &[f32x4], to: &mut [f32x4]) {
        assert!(
            self.reach <= from.len(),
            "a face names a vertex that is not there"
        );
        // SAFETY: every number in the records is below `reach`, which the line above holds to the
        // length.
        let position = |vertex: u32| unsafe { *from.get_unchecked(vertex as usize) };
        let weight = f32x4::splat(share / degree.max(1) as f32);
        let own = &from[self.first..][..self.len];
        for record in records.chunks_exact(degree + 1) {
            let here = own[record[0] as usize];
            // Differences are small, so they round far less than a sum of positions would.
            let pull = record[1..]
                .iter()
                .map(|&other| position(other) - here)
                .reduce(|a, b| a + b);
            to[record[0] as usize] = here + pull.unwrap_or(f32x4::ZERO) * weight;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::{Mesh, Smoothing};
    use std::collections::BTreeSet;

    #[test]
    fn a_pass_matches_the_plain_mean_on_closed_open_and_tangled_faces() {
        let vertices: Vec<[f32; 3]> = (0..90u32)
            .map(|i| [i * 7 % 11, i * i % 13, i % 5].map(|c| c as f32))
            .collect();
        let torus = (0..36).flat_map(|i| {
            let at = |dx: u32, dy: u32| (i + dx) % 6 + (i / 6 + dy) % 6 * 6;
            [
                [at(0, 0), at(1, 0), at(1, 1)],
                [at(0, 0), at(1, 1), at(0, 1)],
            ]
        });
        let triangles: Vec<[u32; 3]> = torus
            .chain((0..70).map(|i| [i * 5 % 53, i * i % 47, i * 3 % 41].map(|v| v + 36)))
            .collect();
        let mut mesh = Mesh::new(vertices.clone(), triangles.clone()).unwrap();
        mesh.smooth(Smoothing::Laplacian {
            iterations: 1,
            lambda: 1.0,
        })
        .unwrap();
        for (vertex, moved) in (0..).zip(mesh.vertices()) {
            let mut ring: BTreeSet<_> = triangles
                .iter()
                .filter(|corners| corners.contains(&vertex))
                .flatten()
                .copied()
                .collect();
            if ring.len() > 1 {
                ring.remove(&vertex)
            } else {
                ring.insert(vertex)
            };
            let mean = |i: usize| {
                ring.iter()
                    .map(|&other| vertices[other as usize][i])
                    .sum::<f32>()
                    / ring.len() as f32
            };
            assert!(
                (0..3).all(|i| (moved[i] - mean(i)).abs() < 1e-5),
                "vertex {vertex}"
            );
        }
    }
}
