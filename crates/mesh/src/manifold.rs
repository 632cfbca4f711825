//! Splits the vertices of a voxel boundary where voxels touch only along an edge or at a corner.
//!
//! At an edge with four faces, each voxel's two faces stay together. That sorts the faces round a
//! vertex into fans, and each fan gets a vertex of its own. If an edge's two pairs lie in one fan
//! at both its ends, it would still have four faces; there the other pairing is taken, which parts
//! both fans in two.

use crate::lists::Blocks;
use crate::triangle::point;
use crate::{Mesh, MeshError};
use bricksurf_machine::Buffer;
use rayon::prelude::*;
use std::ops::Range;

/// The most faces that meet at a corner of the grid, and the fewest at one that needs splitting.
const MOST: usize = 12;
const FEWEST: usize = 6;

/// A quad, as the triangles a b c and a c d.
type Pair = [[u32; 3]; 2];

fn quad([[a, b, c], [_, _, d]]: Pair) -> [u32; 4] {
    [a, b, c, d]
}

/// A vertex with enough faces to be pinched. It is small, since most vertices of a noisy surface
/// are such.
#[derive(Clone, Copy, Default)]
struct Crowded {
    vertex: u32,
    len: u8,
    quads: [u32; MOST],
    fans: Fans,
}

/// Some consecutive vertices, and those of them that are pinched.
type Block = (Range<usize>, Vec<Crowded>);

/// A face at a vertex: the vertices after and before.
#[derive(Clone, Copy, Default)]
struct Wedge {
    next: u32,
    previous: u32,
}

struct Star {
    vertex: u32,
    len: usize,
    wedges: [Wedge; MOST],
}

/// A star's faces in fans.
#[derive(Clone, Copy, Default)]
struct Fans {
    of_wedge: [u8; MOST],
    count: u8,
    /// The far end of an edge with four faces that all lie in one fan.
    doubled: Option<u32>,
}

impl Crowded {
    fn quads(&self) -> &[u32] {
        &self.quads[..self.len.into()]
    }

    fn copies(&self) -> usize {
        usize::from(self.fans.count) - 1
    }

    fn star(&self, pairs: &[Pair]) -> Star {
        let mut wedges = [Wedge::default(); MOST];
        for (wedge, &i) in wedges.iter_mut().zip(self.quads()) {
            let corners = quad(pairs[i as usize]);
            let k: usize = (1..4)
                .map(|k| k * usize::from(corners[k] == self.vertex))
                .sum();
            *wedge = Wedge {
                next: corners[(k + 1) % 4],
                previous: corners[(k + 3) % 4],
            };
        }
        Star {
            vertex: self.vertex,
            len: self.len.into(),
            wedges,
        }
    }
}

impl Star {
    fn wedges(&self) -> &[Wedge] {
        &self.wedges[..self.len]
    }

    /// `rejoined` is the far end of the edge at which the other pairing is taken.
    fn fans(&self, positions: &[[f32; 3]], rejoined: Option<u32>) -> Fans {
        let wedges = self.wedges();
        let arm =
            |other: u32| point(positions[other as usize]) - point(positions[self.vertex as usize]);
        let across = |wedge: Wedge| {
            let beyond = wedges.iter().enumerate().fold(0u32, |set, (i, other)| {
                set | u32::from(other.previous == wedge.next) << i
            });
            let first = beyond.trailing_zeros() as usize;
            let last = beyond.checked_ilog2()? as usize;
            // The same voxel's other face bends behind this one.
            let behind = || {
                arm(wedge.next)
                    .cross(arm(wedge.previous))
                    .dot(arm(wedges[first].next))
                    < 0.0
            };
            Some(
                if first == last || behind() != (rejoined == Some(wedge.next)) {
                    first
                } else {
                    last
                },
            )
        };
        let mut fans = Fans {
            of_wedge: [u8::MAX; MOST],
            count: 0,
            doubled: None,
        };
        for start in 0..self.len {
            let mut at = Some(start);
            fans.count += u8::from(fans.of_wedge[start] == u8::MAX);
            while let Some(i) = at.filter(|&i| fans.of_wedge[i] == u8::MAX) {
                fans.of_wedge[i] = fans.count - 1;
                at = across(wedges[i]);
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
        let here = positions[self.vertex as usize];
        let mut pulls = [[0.0; 3]; 4];
        for (wedge, fan) in self.wedges().iter().zip(fans.of_wedge) {
            (0..3).for_each(|i| {
                pulls[usize::from(fan)][i] += positions[wedge.next as usize][i] - here[i]
            });
        }
        let moved = |halvings: i32| {
            pulls.map(|pull| [0, 1, 2].map(|i| here[i] + pull[i] / (1 << halvings) as f32))
        };
        let apart = |places: &[[f32; 3]; 4]| {
            (1..fans.count.into()).all(|i| !places[..i].contains(&places[i]))
        };
        (3..=14)
            .rev()
            .map(moved)
            .find(apart)
            .unwrap_or_else(|| moved(3))
    }

    /// The same after smoothing, when a fan's edges no longer show the way into it. Each copy moves
    /// towards the middle of the voxels that its fan goes round, and by enough that rounding does not
    /// turn it aside.
    fn smoothed_positions(&self, fans: &Fans, exact: &[[f32; 3]], here: [f32; 3]) -> [[f32; 3]; 4] {
        let corner = point(exact[self.vertex as usize]);
        let mut middles = [corner; 4];
        for (wedge, fan) in self.wedges().iter().zip(fans.of_wedge) {
            middles[usize::from(fan)] += (point(exact[wedge.next as usize]) - corner) / 2.0;
        }
        let here = point(here);
        let least = 32.0 * f64::from(f32::EPSILON) * here.abs().max_element();
        middles.map(|middle| {
            let share = (least / here.distance(middle)).clamp(1.0 / 1024.0, 0.25);
            here.lerp(middle, share).as_vec3().into()
        })
    }
}

/// As [`Mesh::make_manifold`], for a boundary that had the positions `exact` and of which only the
/// `complete` vertices have all their faces. Returns the vertex that each new one is a copy of.
pub fn split(
    mesh: &mut Mesh,
    exact: Option<&[[f32; 3]]>,
    complete: Range<u32>,
) -> Result<Vec<u32>, MeshError> {
    let was_smoothed = exact.is_some();
    let exact = exact.unwrap_or(&mesh.vertices);
    let count = mesh.vertices.len();
    let mut blocks = mesh.pinched(exact, complete)?;
    let pairs = mesh.triangles.as_chunks().0;
    let doubled: Vec<_> = blocks
        .iter()
        .flat_map(|(_, list)| list)
        .filter_map(|at| Some((at.vertex, at.fans.doubled?)))
        .collect();
    let rejoin = |at: &mut Crowded| {
        if let Some(far) = at
            .fans
            .doubled
            .filter(|&far| doubled.binary_search(&(far, at.vertex)).is_ok())
        {
            at.fans = at.star(pairs).fans(exact, Some(far));
        }
        at.copies()
    };
    let copies: Vec<usize> = blocks
        .par_iter_mut()
        .map(|(_, list)| list.iter_mut().map(rejoin).sum())
        .collect();
    let total = count + copies.iter().sum::<usize>();
    if total == count {
        return Ok(Vec::new());
    } else if total > u32::MAX as usize {
        return Err(MeshError::Malformed(
            "splitting would give more than 2³² − 1 vertices".into(),
        ));
    }

    let mut vertices = Buffer::zeroed(total)?;
    let (mut old, mut new) = vertices.split_at_mut(count);
    let share = |((own, _), &copies): (&Block, &usize)| {
        old.split_off_mut(..own.len())
            .zip(new.split_off_mut(..copies))
            .expect("the vertices were counted")
    };
    let shares: Vec<_> = blocks.iter().zip(&copies).map(share).collect();
    shares
        .into_par_iter()
        .zip(&blocks)
        .for_each(|((old, new), (own, list))| {
            old.copy_from_slice(&mesh.vertices[own.clone()]);
            let mut new = new.iter_mut();
            for at in list.iter().filter(|at| at.copies() > 0) {
                let star = at.star(pairs);
                let places = if was_smoothed {
                    star.smoothed_positions(&at.fans, exact, mesh.vertices[at.vertex as usize])
                } else {
                    star.positions(&at.fans, exact)
                };
                old[at.vertex as usize - own.start] = places[0];
                places[1..=at.copies()]
                    .iter()
                    .zip(&mut new)
                    .for_each(|(place, copy)| *copy = *place);
            }
        });
    mesh.vertices = vertices;

    let numbers = mesh.triangles.as_flattened_mut().as_chunks_mut::<6>().0;
    let mut originals = Vec::with_capacity(total - count);
    for at in blocks.iter().flat_map(|(_, list)| list) {
        for (&i, fan) in at
            .quads()
            .iter()
            .zip(at.fans.of_wedge)
            .filter(|(_, fan)| *fan > 0)
        {
            let corners = &mut numbers[i as usize];
            let copy = (count + originals.len() - 1) as u32 + u32::from(fan);
            *corners = corners.map(|corner| if corner == at.vertex { copy } else { corner });
        }
        originals.extend(std::iter::repeat_n(at.vertex, at.copies()));
    }
    Ok(originals)
}

impl Mesh {
    /// Makes an unsmoothed voxel boundary a manifold: two faces at every edge, one fan at every
    /// vertex.
    ///
    /// New vertices follow the old ones. The copies of a vertex move apart by about 10⁻⁴ of a
    /// voxel, so that a reader who welds equal positions keeps them apart.
    pub fn make_manifold(&mut self) -> Result<(), MeshError> {
        split(self, None, 0..u32::MAX).map(drop)
    }

    /// The vertices whose faces are no plain fan, in order.
    fn pinched(&self, exact: &[[f32; 3]], complete: Range<u32>) -> Result<Vec<Block>, MeshError> {
        let foreign =
            || MeshError::Malformed("only a boundary of voxels can be made a manifold".into());
        let pairs = self.triangles.as_chunks().0;
        if !self.is_quads() || pairs.len() > u32::MAX as usize {
            return Err(foreign());
        }
        Blocks::new(self.vertices.len(), pairs.len(), |i| quad(pairs[i]))
            .map(|block| {
                // First the number of faces at each vertex; then, where there are enough, its place
                // in the list.
                let mut places = vec![0u32; block.vertices.len() + 1];
                let slot = |vertex: u32| {
                    (vertex as usize)
                        .wrapping_sub(block.vertices.start)
                        .min(block.vertices.len())
                };
                block.for_each_face(|i| {
                    quad(pairs[i])
                        .into_iter()
                        .for_each(|vertex| places[slot(vertex)] += 1)
                });
                places[block.vertices.len()] = 0;
                let mut list = Vec::with_capacity(
                    places
                        .iter()
                        .filter(|&&faces| faces >= FEWEST as u32)
                        .count(),
                );
                for (vertex, place) in (block.vertices.start as u32..).zip(&mut places) {
                    match std::mem::take(place) as usize {
                        ..FEWEST => {}
                        _ if !complete.contains(&vertex) => {}
                        FEWEST..=MOST => {
                            list.push(Crowded {
                                vertex,
                                ..Crowded::default()
                            });
                            *place = list.len() as u32;
                        }
                        _ => return Err(foreign()),
                    }
                }
                block.for_each_face(|i| {
                    let corners = quad(pairs[i]);
                    let mut wanted = (0..4).fold(0u32, |set, k| {
                        set | u32::from(places[slot(corners[k])] != 0) << k
                    });
                    while wanted != 0 {
                        let at = &mut list[places
                            [slot(corners[wanted.trailing_zeros() as usize % 4])]
                            as usize
                            - 1];
                        at.quads[usize::from(at.len)] = i as u32;
                        at.len += 1;
                        wanted = wanted & (wanted - 1);
                    }
                });
                list.retain_mut(|at| {
                    at.fans = at.star(pairs).fans(exact, None);
                    at.fans.count > 1 || at.fans.doubled.is_some()
                });
                list.shrink_to_fit();
                if list.iter().all(|at| at.fans.count <= 4) {
                    Ok((block.vertices, list))
                } else {
                    Err(foreign())
                }
            })
            .into_iter()
            .collect()
    }
}
