//! Splits the vertices of a voxel boundary where voxels touch only along an edge or at a corner.
//!
//! At an edge with four faces, each voxel's two faces stay together. That sorts the faces round a vertex
//! into fans, and each fan gets a vertex of its own. If an edge's two pairs lie in one fan at both its
//! ends, it would still have four faces; there the other pairing is taken, which parts both fans in two.

use crate::lists::Blocks;
use crate::{Mesh, MeshError};
use bricksurf_machine::Buffer;
use bricksurf_vector::{cross, dot, sub};
use rayon::prelude::*;
use std::ops::Range;

/// The most faces that meet at a corner of the grid, and the fewest at one that needs splitting.
const MOST: usize = 12;
const FEWEST: usize = 6;

/// A face at a vertex: which quad and which of its corners, and the vertices after and before.
#[derive(Clone, Copy, Default)]
struct Wedge {
    quad: u32,
    corner: u8,
    next: u32,
    previous: u32,
}

#[derive(Clone, Copy, Default)]
struct Star {
    vertex: u32,
    len: usize,
    wedges: [Wedge; MOST],
}

/// A star's faces in fans.
struct Fans {
    of_wedge: [u8; MOST],
    count: usize,
    /// The far end of an edge with four faces that all lie in one fan.
    doubled: Option<u32>,
}

impl Star {
    fn wedges(&self) -> &[Wedge] {
        &self.wedges[..self.len]
    }

    /// `rejoined` is the far end of the edge at which the other pairing is taken.
    fn fans(&self, positions: &[[f32; 3]], rejoined: Option<u32>) -> Fans {
        let wedges = self.wedges();
        let arm = |other: u32| {
            sub(positions[other as usize].map(f64::from), positions[self.vertex as usize].map(f64::from))
        };
        let across = |wedge: Wedge| {
            let beyond = wedges
                .iter()
                .enumerate()
                .fold(0u32, |set, (i, other)| set | u32::from(other.previous == wedge.next) << i);
            let (first, last) = (beyond.trailing_zeros() as usize, beyond.checked_ilog2()? as usize);
            // The same voxel's other face bends behind this one.
            let behind = || dot(cross(arm(wedge.next), arm(wedge.previous)), arm(wedges[first].next)) < 0.0;
            Some(if first == last || behind() != (rejoined == Some(wedge.next)) { first } else { last })
        };
        let mut fans = Fans { of_wedge: [u8::MAX; MOST], count: 0, doubled: None };
        for start in 0..self.len {
            let mut at = Some(start);
            fans.count += usize::from(fans.of_wedge[start] == u8::MAX);
            while let Some(i) = at.filter(|&i| fans.of_wedge[i] == u8::MAX) {
                (fans.of_wedge[i], at) = (fans.count as u8 - 1, across(wedges[i]));
            }
        }
        let twice = |&i: &usize| {
            (0..i).any(|j| wedges[j].next == wedges[i].next && fans.of_wedge[j] == fans.of_wedge[i])
        };
        fans.doubled = (0..self.len).find(twice).map(|i| wedges[i].next);
        fans
    }

    /// A position for each fan, moved towards it by as little as tells them apart.
    fn positions(&self, fans: &Fans, positions: &[[f32; 3]]) -> [[f32; 3]; 4] {
        let (here, mut pulls) = (positions[self.vertex as usize], [[0.0; 3]; 4]);
        for (wedge, fan) in self.wedges().iter().zip(fans.of_wedge) {
            (0..3).for_each(|i| pulls[usize::from(fan)][i] += positions[wedge.next as usize][i] - here[i]);
        }
        let moved =
            |halvings: i32| pulls.map(|pull| [0, 1, 2].map(|i| here[i] + pull[i] / (1 << halvings) as f32));
        let apart = |places: &[[f32; 3]; 4]| (1..fans.count).all(|i| !places[..i].contains(&places[i]));
        (3..=14).rev().map(moved).find(apart).unwrap_or_else(|| moved(3))
    }
}

impl Mesh {
    /// Makes an unsmoothed voxel boundary a manifold: two faces at every edge, one fan at every vertex.
    ///
    /// New vertices follow the old ones. The copies of a vertex move apart by about 10⁻⁴ of a voxel, so
    /// that a reader who welds equal positions keeps them apart.
    pub fn make_manifold(&mut self) -> Result<(), MeshError> {
        self.split_within(None, 0..u32::MAX).map(drop)
    }

    /// As [`make_manifold`](Self::make_manifold), for a boundary that had the positions `exact` and of which
    /// only the `complete` vertices have all their faces. Returns the vertex that each new one is a copy of.
    #[doc(hidden)]
    pub fn split_within(
        &mut self,
        exact: Option<&[[f32; 3]]>,
        complete: Range<u32>,
    ) -> Result<Vec<u32>, MeshError> {
        let (exact, count) = (exact.unwrap_or(&self.vertices), self.vertices.len());
        let pinched = self.pinched_stars(exact, complete)?;
        let doubled: Vec<_> =
            pinched.iter().flatten().filter_map(|(star, fans)| Some((star.vertex, fans.doubled?))).collect();
        let split = |(star, fans): (Star, Fans)| {
            let rejoined = fans.doubled.filter(|&far| doubled.binary_search(&(far, star.vertex)).is_ok());
            let fans = if rejoined.is_some() { star.fans(exact, rejoined) } else { fans };
            (fans.count > 1).then(|| (star.positions(&fans, &self.vertices), star, fans))
        };
        let splits: Vec<Vec<_>> =
            pinched.into_par_iter().map(|block| block.into_iter().filter_map(split).collect()).collect();
        let total = count + splits.iter().flatten().map(|(_, _, fans)| fans.count - 1).sum::<usize>();
        if total == count {
            return Ok(Vec::new());
        } else if total > u32::MAX as usize {
            return Err(MeshError::Malformed("splitting would give more than 2³² − 1 vertices".into()));
        }
        let (mut vertices, mut added) = (Buffer::zeroed(total)?, count);
        vertices[..count]
            .par_chunks_mut(1 << 16)
            .zip(self.vertices.par_chunks(1 << 16))
            .for_each(|(to, from)| to.copy_from_slice(from));
        let numbers = self.triangles.as_flattened_mut();
        for (places, star, fans) in splits.iter().flatten() {
            vertices[star.vertex as usize] = places[0];
            vertices[added..][..fans.count - 1].copy_from_slice(&places[1..fans.count]);
            for (wedge, fan) in star.wedges().iter().zip(fans.of_wedge).filter(|(_, fan)| *fan > 0) {
                // A quad's corners in its two triangles, a b c a c d.
                for place in [[0, 3], [1, 1], [2, 4], [5, 5]][usize::from(wedge.corner)] {
                    numbers[6 * wedge.quad as usize + place] = (added + usize::from(fan) - 1) as u32;
                }
            }
            added += fans.count - 1;
        }
        self.vertices = vertices;
        Ok(splits
            .iter()
            .flatten()
            .flat_map(|(_, star, fans)| std::iter::repeat_n(star.vertex, fans.count - 1))
            .collect())
    }

    /// The stars that are no plain fan, in the order of their vertices, a block at a time.
    fn pinched_stars(
        &self,
        exact: &[[f32; 3]],
        complete: Range<u32>,
    ) -> Result<Vec<Vec<(Star, Fans)>>, MeshError> {
        let foreign = || MeshError::Malformed("only a boundary of voxels can be made a manifold".into());
        let pairs = self.triangles.as_chunks::<2>().0;
        if !self.is_quads() || pairs.len() > u32::MAX as usize {
            return Err(foreign());
        }
        let quad = |i: usize| {
            let [[a, b, c], [_, _, d]] = pairs[i];
            [a, b, c, d]
        };
        Blocks::new(self.vertices.len(), pairs.len(), quad)
            .map(|block| {
                // First the number of faces at each vertex; then, where there are enough, the star's place.
                let (mut places, mut stars) = (vec![0u32; block.vertices.len() + 1], Vec::new());
                let slot = |vertex: u32| {
                    (vertex as usize).wrapping_sub(block.vertices.start).min(block.vertices.len())
                };
                block.for_each_face(|i| quad(i).into_iter().for_each(|vertex| places[slot(vertex)] += 1));
                places[block.vertices.len()] = 0;
                for (vertex, place) in (block.vertices.start as u32..).zip(&mut places) {
                    match std::mem::take(place) as usize {
                        ..FEWEST => {}
                        _ if !complete.contains(&vertex) => {}
                        FEWEST..=MOST => {
                            stars.push(Star { vertex, ..Star::default() });
                            *place = stars.len() as u32;
                        }
                        _ => return Err(foreign()),
                    }
                }
                block.for_each_face(|i| {
                    let corners = quad(i);
                    let mut wanted =
                        (0..4).fold(0u32, |set, k| set | u32::from(places[slot(corners[k])] != 0) << k);
                    while wanted != 0 {
                        let k = wanted.trailing_zeros() as usize % 4;
                        let star = &mut stars[places[slot(corners[k])] as usize - 1];
                        star.wedges[star.len] = Wedge {
                            quad: i as u32,
                            corner: k as u8,
                            next: corners[(k + 1) % 4],
                            previous: corners[(k + 3) % 4],
                        };
                        (star.len, wanted) = (star.len + 1, wanted & (wanted - 1));
                    }
                });
                let pinched = |star: &Star| {
                    Some(star.fans(exact, None))
                        .filter(|fans| fans.count > 1 || fans.doubled.is_some())
                        .map(|fans| (*star, fans))
                };
                Some(stars.iter().filter_map(pinched).collect::<Vec<_>>())
                    .filter(|stars| stars.iter().all(|(_, fans)| fans.count <= 4))
                    .ok_or_else(foreign)
            })
            .into_iter()
            .collect()
    }
}
