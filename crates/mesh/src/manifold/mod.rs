//! Makes a voxel boundary a manifold, by splitting the vertices where voxels touch only along an edge
//! or at a corner.
//!
//! ```text
//!   ┌───┐            ┌───┐        Seen along the edge that voxels A and B share. Four faces meet
//!   │ A │            │ A │        there. A's two faces stay together, and so do B's.
//!   └───o───┐   →    └───o
//!       │ B │             o───┐
//!       └───┘             │ B │
//!                         └───┘
//! ```
//!
//! That rule sorts the faces round a vertex into *fans*, and each fan gets a vertex of its own. The
//! first fan keeps the old vertex, and the copies are numbered after all old vertices.
//!
//! There is one exception. If an edge's two pairs of faces lie in one fan at both ends of the edge, the
//! edge would still have four faces. There the faces are paired the other way, which cuts both fans in
//! two.

mod between_labels;
mod fans;
mod placing;
mod search;
mod triangles;

use crate::{Mesh, MeshError};
pub use between_labels::part_labels;
use bricksurf_machine::Buffer;
use fans::PinchCandidate;
pub use fans::{Fans, Star, parted};
use rayon::prelude::*;
use search::{Block, pinched};
use std::ops::Range;
pub(crate) use triangles::split_triangles;

/// Splits the pinched vertices of a voxel boundary, as [`Mesh::make_manifold`] does. Returns the
/// vertex that each new one is a copy of.
///
/// `exact` are the positions before any smoothing. Only the `complete` vertices, which have all
/// their faces in this mesh, are split.
pub fn split(
    mesh: &mut Mesh,
    exact: Option<&[[f32; 3]]>,
    complete: Range<u32>,
) -> Result<Vec<u32>, MeshError> {
    let was_smoothed = exact.is_some();
    let exact = exact.unwrap_or(&mesh.vertices);
    let count = mesh.vertices.len();
    let mut blocks = pinched(mesh, exact, &complete)?;
    let pairs = mesh.triangles.as_chunks().0;
    let doubled: Vec<_> = blocks
        .iter()
        .flat_map(|(_, list)| list)
        .filter_map(|at| Some((at.vertex, at.fans.doubled?)))
        .collect();
    let rejoin = |at: &mut PinchCandidate| {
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
                let mut places = [[0.0; 3]; 4];
                if was_smoothed {
                    let found = placing::copies(&mesh.vertices, at.vertex, &at.triangles(pairs));
                    places[..found.len()].copy_from_slice(&found);
                } else {
                    places = at.star(pairs).positions(&at.fans, exact);
                }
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
}
