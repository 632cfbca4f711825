//! Simplification with a bound on the error, in both directions.
//!
//! A vertex is removed by collapsing it into a neighbour, so those that stay never move. Each
//! triangle carries the [`Drift`] of its points from the original surface, and a collapse is taken
//! only if that stays within the tolerance. The limit rises from round to round, so the cheapest
//! collapses come first.
//!
//! In each round the mesh is cut into blocks, which threads simplify with their rims held. The cuts
//! move between rounds and depend on the mesh alone, so the result does not depend on the threads.

mod block;
mod collapse;
mod drift;
mod round;
mod star;
mod sweep;

use crate::triangle::point;
use crate::{Mesh, MeshError};
use block::Block;
use bricksurf_machine::{Cancel, Cancelled};
use drift::Drift;
use rayon::prelude::*;
use round::{Face, Round};

/// The limit of each round, as a share of the tolerance. The last is repeated while it gains.
const LIMITS: [f32; 6] = [0.04, 0.12, 0.25, 0.45, 0.7, 0.999_99];
/// Where a round cuts, as a share of the triangles.
const CUTS: [f64; 3] = [0.5, 0.37, 0.61];
/// What lies flat on an oblique grid misses its plane by this share of the largest coordinate, as
/// an f32.
const ROUNDING: f32 = 1e-6;

pub(crate) fn check_tolerance(tolerance: f64) -> Result<(), MeshError> {
    let refuse =
        || MeshError::Parameter(format!("the tolerance must be 0 or more, not {tolerance}"));
    (tolerance >= 0.0 && tolerance.is_finite())
        .then_some(())
        .ok_or_else(refuse)
}

impl Mesh {
    /// Removes vertices while no point of either surface is further than `tolerance` from the
    /// other. The topology stays, no triangle flips, and the result does not depend on the threads.
    /// A tolerance of 0 merges faces that are coplanar, to within a millionth of the largest
    /// coordinate.
    ///
    /// A voxel boundary is first [made a manifold](Self::make_manifold); any other mesh must be
    /// one, with or without a rim. On an error the mesh is unchanged.
    pub fn simplify(&mut self, tolerance: f64) -> Result<(), MeshError> {
        simplify(self, None, tolerance, &Cancel::default())
    }
}

/// As [`Mesh::simplify`], for a boundary that had the positions `exact` before it was smoothed.
/// `cancel` is asked for each block.
pub fn simplify(
    mesh: &mut Mesh,
    exact: Option<&[[f32; 3]]>,
    tolerance: f64,
    cancel: &Cancel,
) -> Result<(), MeshError> {
    check_tolerance(tolerance)?;
    if mesh.topology()?.manifold {
        *mesh = simplified(mesh, tolerance, |_| 0, cancel)?.0;
        return Ok(());
    }
    let mut split = mesh.clone().paired();
    if crate::split(&mut split, exact, 0..u32::MAX).is_err() || !split.topology()?.manifold {
        return Err(MeshError::Malformed(
            "it is no manifold, so it cannot be simplified; extract it with --manifold or another --method, \
             or repair its pinched edges and vertices"
                .into(),
        ));
    }
    let shift = |(&old, &new): (&u32, &u32)| {
        point(mesh.vertices[old as usize]).distance(point(split.vertices[new as usize]))
    };
    let corners = mesh
        .triangles
        .as_flattened()
        .par_iter()
        .zip(split.triangles.as_flattened());
    let spent = corners.map(shift).reduce(|| 0.0, f64::max);
    *mesh = simplified(&split, tolerance - spent, |_| 0, cancel)?.0;
    Ok(())
}

/// The simplified mesh and the patch of each of its triangles.
pub(crate) fn simplified(
    mesh: &Mesh,
    tolerance: f64,
    patch: impl Fn(usize) -> u32 + Sync,
    cancel: &Cancel,
) -> Result<(Mesh, Vec<u32>), MeshError> {
    let positions = mesh.vertices();
    let count = mesh.vertices().len();
    bricksurf_machine::ensure_memory(100 * mesh.triangles().len() as u64 + 50 * count as u64)?;
    let face = |(i, &corners)| Face {
        corners,
        patch: patch(i),
        drift: Drift::NONE,
    };
    let mut faces: Vec<Face> = mesh.triangles().par_iter().enumerate().map(face).collect();
    let mut normals = mesh.normals();
    let mut patches = vec![None; count];
    for (vertex, patch) in faces
        .iter()
        .flat_map(|face| face.corners.map(|vertex| (vertex as usize, face.patch)))
    {
        if *patches[vertex].get_or_insert(patch) != patch {
            normals[vertex] = [0.0; 3];
        }
    }
    drop(patches);
    let rounding = ROUNDING
        * positions
            .as_flattened()
            .iter()
            .fold(0f32, |most, c| most.max(c.abs()));
    let mut costs = vec![0.0; count];
    let mut degrees = vec![0u32; count];
    for (i, &cut) in CUTS.iter().cycle().enumerate() {
        degrees.fill(0);
        faces
            .iter()
            .flat_map(|face| face.corners)
            .for_each(|vertex| degrees[vertex as usize] += 1);
        let limit = (tolerance as f32 * LIMITS[i.min(LIMITS.len() - 1)]).max(rounding);
        let round = Round {
            positions,
            normals: &normals,
            degrees: &degrees,
            costs: &costs,
            limit,
            cut,
        };
        let blocks = round.blocks(&mut faces).into_par_iter().with_max_len(1);
        let thin = |faces| {
            cancel
                .check()
                .map(|()| sweep::thin(Block::new(&round, faces), round.limit))
        };
        let results = blocks.map(thin).collect::<Result<Vec<_>, Cancelled>>()?;
        let before = faces.len();
        faces.clear();
        for remains in results {
            faces.extend(remains.faces);
            for (vertex, cost) in remains.costs {
                costs[vertex as usize] = cost;
            }
        }
        if i >= LIMITS.len() && 200 * (before - faces.len()) <= before {
            break;
        }
    }
    faces.par_sort_by_key(|face| face.corners);
    let (triangles, patches) = faces.iter().map(|face| (face.corners, face.patch)).unzip();
    Ok((mesh.with_triangles(triangles, false), patches))
}
