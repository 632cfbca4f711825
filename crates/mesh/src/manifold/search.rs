//! Finds the pinched vertices, and their faces.

use super::fans::{MOST, Pair, PinchCandidate, quad};
use crate::lists::{self, Blocks};
use crate::{Mesh, MeshError};
use std::ops::Range;

/// The fewest faces at a vertex that needs splitting.
const FEWEST: usize = 6;

/// Some consecutive vertices, and those of them that are pinched.
pub type Block = (Range<usize>, Vec<PinchCandidate>);

fn foreign() -> MeshError {
    MeshError::Malformed("only a boundary of voxels can be made a manifold".into())
}

/// A vertex's place in its block; one past the last for any other.
#[inline(always)]
fn slot(block: &lists::Block, vertex: u32) -> usize {
    let own = &block.vertices;
    (vertex as usize)
        .wrapping_sub(own.start)
        .min(own.end - own.start)
}

/// The `complete` vertices of a block that have enough faces to be pinched.
fn candidates(block: &lists::Block, pairs: &[Pair], complete: &Range<u32>) -> Vec<u32> {
    let mut faces = vec![0u32; block.vertices.len() + 1];
    block.for_each_face(|i| {
        for vertex in quad(pairs[i]) {
            faces[slot(block, vertex)] += 1;
        }
    });
    let own = block.vertices.clone().map(|vertex| vertex as u32);
    own.zip(faces)
        .filter(|(vertex, faces)| *faces as usize >= FEWEST && complete.contains(vertex))
        .map(|(vertex, _)| vertex)
        .collect()
}

/// Gives each of these vertices its quads.
fn gather(
    block: &lists::Block,
    pairs: &[Pair],
    vertices: Vec<u32>,
) -> Result<Vec<PinchCandidate>, MeshError> {
    if vertices.is_empty() {
        return Ok(Vec::new());
    }
    // Each one's place in the list, from 1.
    let mut places = vec![0u32; block.vertices.len() + 1];
    for (place, &vertex) in (1..).zip(&vertices) {
        places[slot(block, vertex)] = place;
    }
    let candidates = |vertex| PinchCandidate {
        vertex,
        ..PinchCandidate::default()
    };
    let mut list: Vec<_> = vertices.into_iter().map(candidates).collect();
    let mut overflows = false;
    block.for_each_face(|i| {
        let places = quad(pairs[i]).map(|vertex| places[slot(block, vertex)]);
        let mut wanted = (0..4).fold(0u32, |set, k| set | u32::from(places[k] != 0) << k);
        while wanted != 0 {
            let at = &mut list[places[wanted.trailing_zeros() as usize % 4] as usize - 1];
            if usize::from(at.len) < MOST {
                at.quads[usize::from(at.len)] = i as u32;
                at.len += 1;
            } else {
                overflows = true;
            }
            wanted &= wanted - 1;
        }
    });
    if overflows { Err(foreign()) } else { Ok(list) }
}

/// The vertices whose faces are no plain fan, in order.
pub fn pinched(
    mesh: &Mesh,
    exact: &[[f32; 3]],
    complete: &Range<u32>,
) -> Result<Vec<Block>, MeshError> {
    let pairs = mesh.triangles.as_chunks().0;
    if !mesh.is_quads() || pairs.len() > u32::MAX as usize {
        return Err(foreign());
    }
    let in_block = |block: lists::Block| {
        let mut list = gather(&block, pairs, candidates(&block, pairs, complete))?;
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
    };
    let blocks = Blocks::new(mesh.vertices.len(), pairs.len(), |i| quad(pairs[i]));
    blocks.map(in_block).into_iter().collect()
}
