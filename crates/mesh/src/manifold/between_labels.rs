//! Gives labels that merely touch at a vertex a copy each, so that smoothing one does not pull on the
//! other.
//!
//! ```text
//!   ┌───┐            ┌───┐
//!   │ A │            │ A │        A and B have an edge in common, and no face.
//!   └───o───┐   →    └───o        Labels that share a face at the vertex keep
//!       │ B │             o───┐   sharing the vertex.
//!       └───┘             │ B │
//! ```
//!
//! Each label still has one vertex at each corner of the grid, and the copies lie where the vertex did.

use super::fans::quad;
use crate::lists::{Block, Blocks};
use crate::{Mesh, MeshError};
use smallvec::SmallVec;
use std::ops::Range;

/// A quad at a vertex, with the labels on its two sides.
#[derive(Clone, Copy)]
struct Incidence {
    vertex: u32,
    quad: u32,
    sides: [u32; 2],
}

/// The quads at those `complete` vertices of a block where two labels border on the background.
fn candidates(
    block: &Block,
    corners: impl Fn(usize) -> [u32; 4],
    sides: &[[u32; 2]],
    complete: &Range<u32>,
) -> Vec<Incidence> {
    const SEVERAL: u32 = u32::MAX;
    let slot = |vertex: u32| (vertex as usize).wrapping_sub(block.vertices.start);
    // The one label that borders on the background at each vertex, and its number of such faces.
    let mut outer = vec![(0, 0u8); block.vertices.len()];
    block.for_each_face(|i| {
        if let [label, 0] = sides[i] {
            for vertex in corners(i) {
                if let Some((known, faces)) = outer.get_mut(slot(vertex)) {
                    *known = if *faces == 0 || *known == label {
                        label
                    } else {
                        SEVERAL
                    };
                    *faces = faces.saturating_add(1);
                }
            }
        }
    });
    // Two groups of labels have three outer faces each, at the least.
    let may_part = |&(label, faces): &(u32, u8)| label == SEVERAL && faces >= 6;
    let mut found = Vec::new();
    if outer.iter().any(may_part) {
        block.for_each_face(|i| {
            for vertex in corners(i) {
                if outer.get(slot(vertex)).is_some_and(may_part) && complete.contains(&vertex) {
                    found.push(Incidence {
                        vertex,
                        quad: i as u32,
                        sides: sides[i],
                    });
                }
            }
        });
    }
    found.sort_unstable_by_key(|own| (own.vertex, own.quad));
    found
}

/// For each quad at a vertex, the first quad that it is linked to through the labels on their sides.
fn groups(star: &[Incidence]) -> SmallVec<[usize; 12]> {
    let mut groups: SmallVec<[usize; 12]> = (0..star.len()).collect();
    for (i, own) in star.iter().enumerate() {
        for (j, other) in star[..i].iter().enumerate() {
            if own
                .sides
                .iter()
                .any(|label| *label > 0 && other.sides.contains(label))
            {
                let [low, high] = [groups[i].min(groups[j]), groups[i].max(groups[j])];
                groups
                    .iter_mut()
                    .filter(|own| **own == high)
                    .for_each(|own| *own = low);
            }
        }
    }
    groups
}

/// Splits the `complete` vertices at which labels touch without sharing a face. The mesh is of quads,
/// which have these `sides`. Returns the vertex that each new one is a copy of, in ascending order.
pub fn part_labels(
    mesh: &mut Mesh,
    sides: &[[u32; 2]],
    complete: Range<u32>,
) -> Result<Vec<u32>, MeshError> {
    let count = mesh.vertices.len();
    let pairs = mesh.triangles.as_chunks().0;
    let corners = |i: usize| quad(pairs[i]);
    let blocks = Blocks::new(count, pairs.len(), corners);
    let incidences = blocks
        .map(|block| candidates(&block, corners, sides, &complete))
        .concat();
    if count + incidences.len() > u32::MAX as usize {
        return Err(MeshError::Malformed(
            "splitting would give more than 2³² − 1 vertices".into(),
        ));
    }
    let numbers = mesh.triangles.as_flattened_mut().as_chunks_mut::<6>().0;
    let mut originals = Vec::new();
    for star in incidences.chunk_by(|a, b| a.vertex == b.vertex) {
        let vertex = star[0].vertex;
        let groups = groups(star);
        for first in (1..star.len()).filter(|&i| groups[i] == i) {
            let copy = (count + originals.len()) as u32;
            originals.push(vertex);
            for (own, _) in star
                .iter()
                .zip(&groups)
                .filter(|&(_, &group)| group == first)
            {
                let corners = &mut numbers[own.quad as usize];
                *corners = corners.map(|corner| if corner == vertex { copy } else { corner });
            }
        }
    }
    if !originals.is_empty() {
        mesh.vertices = crate::arrays::with_copies(&mesh.vertices, &originals);
    }
    Ok(originals)
}
