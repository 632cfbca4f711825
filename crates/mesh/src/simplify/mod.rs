//! Simplification with a bound on the error, in both directions.
//!
//! A vertex is removed by collapsing it into a neighbour, so those that stay never move. Each triangle
//! carries the [`Drift`] of its points from the original surface, and a collapse is taken only if that
//! stays within the tolerance. The limit rises from round to round, so the cheapest collapses come first.
//!
//! In each round the mesh is cut into blocks, which threads simplify with their rims held. The cuts move
//! between rounds and depend on the mesh alone, so the result does not depend on the threads.

mod block;
mod collapse;
mod drift;
mod star;

use crate::{Mesh, MeshError};
use block::Block;
use drift::Drift;
use rayon::prelude::*;

/// The limit of each round, as a share of the tolerance. The last is repeated while it gains.
const LIMITS: [f32; 6] = [0.04, 0.12, 0.25, 0.45, 0.7, 0.999_99];
/// Where a round cuts, as a share of the triangles.
const CUTS: [f64; 3] = [0.5, 0.37, 0.61];
/// A block of this many triangles stays in a core's cache.
const BLOCK: usize = 24_000;
/// What lies flat on an oblique grid misses its plane by this share of the largest coordinate, as an f32.
const ROUNDING: f32 = 1e-6;

#[derive(Clone, Copy)]
struct Face {
    corners: [u32; 3],
    /// Faces of different patches never merge, and the curve between them stays one.
    patch: u32,
    drift: Drift,
}

/// What the blocks of a round know of all vertices.
struct Round<'a> {
    positions: &'a [[f32; 3]],
    /// On the original surface; zero between patches.
    normals: &'a [[f32; 3]],
    degrees: &'a [u32],
    /// The least error at which a vertex could be removed, if its triangles are as when that was found.
    costs: &'a [f32],
    limit: f32,
    cut: f64,
}

impl Round<'_> {
    /// Halves the faces across their longest side until they make blocks.
    fn blocks<'f>(&self, faces: &'f mut [Face]) -> Vec<&'f [Face]> {
        if faces.len() <= BLOCK {
            return vec![faces];
        }
        let place = |face: &Face, axis: usize| self.positions[face.corners[0] as usize][axis];
        let extent = |axis: usize| {
            let along = faces.iter().step_by(61).map(|face| place(face, axis));
            along.clone().fold(f32::MIN, f32::max) - along.fold(f32::MAX, f32::min)
        };
        let axis = (0..3).max_by(|&a, &b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
        let middle = (faces.len() as f64 * self.cut) as usize;
        faces.select_nth_unstable_by(middle, |a, b| place(a, axis).total_cmp(&place(b, axis)));
        let (low, high) = faces.split_at_mut(middle);
        let (low, high) = rayon::join(|| self.blocks(low), || self.blocks(high));
        [low, high].concat()
    }
}

pub(crate) fn check(tolerance: f64) -> Result<(), MeshError> {
    let refuse = || MeshError::Parameter(format!("the tolerance must be 0 or more, not {tolerance}"));
    (tolerance >= 0.0 && tolerance.is_finite()).then_some(()).ok_or_else(refuse)
}

impl Mesh {
    /// Removes vertices while no point of either surface is further than `tolerance` from the other. The
    /// topology stays, no triangle flips, and the result does not depend on the threads. A tolerance of 0
    /// merges faces that are coplanar, to within a millionth of the largest coordinate.
    ///
    /// A voxel boundary is first [made a manifold](Self::make_manifold); any other mesh must be one, with
    /// or without a rim. On an error the mesh is unchanged.
    pub fn simplify(&mut self, tolerance: f64) -> Result<(), MeshError> {
        self.simplify_as(None, tolerance)
    }

    /// As [`simplify`](Self::simplify), for a boundary that had the positions `exact` before it was smoothed.
    #[doc(hidden)]
    pub fn simplify_as(&mut self, exact: Option<&[[f32; 3]]>, tolerance: f64) -> Result<(), MeshError> {
        check(tolerance)?;
        if self.topology()?.manifold {
            *self = self.simplified(tolerance, |_| 0)?.0;
            return Ok(());
        }
        let mut split = self.clone().paired();
        if split.split_within(exact, 0..u32::MAX).is_err() || !split.topology()?.manifold {
            return Err(MeshError::Malformed(
                "it is no manifold, so it cannot be simplified; extract it with --manifold or another --method, \
                 or repair its pinched edges and vertices"
                    .into(),
            ));
        }
        let shift = |(&old, &new): (&u32, &u32)| {
            let [old, new] =
                [self.vertices[old as usize], split.vertices[new as usize]].map(|at| at.map(f64::from));
            bricksurf_vector::length(bricksurf_vector::sub(old, new))
        };
        let corners = self.triangles.as_flattened().par_iter().zip(split.triangles.as_flattened());
        *self = split.simplified(tolerance - corners.map(shift).reduce(|| 0.0, f64::max), |_| 0)?.0;
        Ok(())
    }

    /// The simplified mesh and the patch of each of its triangles.
    pub(crate) fn simplified(
        &self,
        tolerance: f64,
        patch: impl Fn(usize) -> u32 + Sync,
    ) -> Result<(Mesh, Vec<u32>), MeshError> {
        let (positions, count) = (self.vertices(), self.vertices().len());
        bricksurf_machine::ensure_memory(100 * self.triangles().len() as u64 + 50 * count as u64)?;
        let face = |(i, &corners)| Face { corners, patch: patch(i), drift: Drift::NONE };
        let mut faces: Vec<Face> = self.triangles().par_iter().enumerate().map(face).collect();
        let (mut normals, mut patches) = (self.normals(), vec![None; count]);
        for (vertex, patch) in
            faces.iter().flat_map(|face| face.corners.map(|vertex| (vertex as usize, face.patch)))
        {
            if *patches[vertex].get_or_insert(patch) != patch {
                normals[vertex] = [0.0; 3];
            }
        }
        drop(patches);
        let rounding = ROUNDING * positions.as_flattened().iter().fold(0f32, |most, c| most.max(c.abs()));
        let (mut costs, mut degrees) = (vec![0.0; count], vec![0u32; count]);
        for (i, &cut) in CUTS.iter().cycle().enumerate() {
            degrees.fill(0);
            faces.iter().flat_map(|face| face.corners).for_each(|vertex| degrees[vertex as usize] += 1);
            let limit = (tolerance as f32 * LIMITS[i.min(LIMITS.len() - 1)]).max(rounding);
            let round = Round { positions, normals: &normals, degrees: &degrees, costs: &costs, limit, cut };
            let blocks = round.blocks(&mut faces).into_par_iter().with_max_len(1);
            let results: Vec<_> = blocks.map(|faces| Block::new(&round, faces).simplify()).collect();
            let before = faces.len();
            faces.clear();
            for (kept, known) in results {
                faces.extend(kept);
                known.into_iter().for_each(|(vertex, cost)| costs[vertex as usize] = cost);
            }
            if i >= LIMITS.len() && 200 * (before - faces.len()) <= before {
                break;
            }
        }
        faces.par_sort_by_key(|face| face.corners);
        let (triangles, patches) = faces.iter().map(|face| (face.corners, face.patch)).unzip();
        Ok((self.with_triangles(triangles, false), patches))
    }
}
