//! Simplification with a bound on the error, in both directions.
//!
//! A vertex is removed by collapsing it into a neighbour, so no other moves meanwhile. Each
//! triangle carries the drift of its points from the original surface, and a collapse is taken
//! only if that stays within the tolerance.
//!
//! ```text
//! for each of a few rounds:
//!     cutting   cut the mesh into blocks; threads take them, with their rims held
//!     sweep     for each of some rising limits, so that the cheapest go first, and each vertex:
//!       star      its faces, in order                                ┐
//!       ranking   which neighbour, and a guess of the error          │ the cheap tests
//!       rules     no thin or upright triangle                        │ come first
//!       mapping   the error, proved                                  │
//!       rules     no crease, the same topology                       ┘
//! undoing       search the small mesh for crossings, and undo what caused them
//! placing       move the vertices that are left, so that each volume is what it was
//! ```
//!
//! The cuts move between rounds and depend on the mesh alone, so the result does not depend on the
//! threads.

mod block;
mod collapse;
mod corners;
mod cutting;
mod drift;
mod excerpt;
mod faces;
mod history;
mod mapping;
mod normals;
mod placing;
mod ranking;
mod rounds;
mod rules;
mod simplifier;
mod star;
mod sweep;
mod undoing;

pub use excerpt::{Excerpt, Survivor};
pub(crate) use faces::Patches;
pub use rounds::Rounds;
pub(crate) use simplifier::Simplified;

use crate::arrays::tabulate;
use crate::labelled::simplify_labels;
use crate::triangle::point;
use crate::weld::on_borders;
use crate::{Arrays, GridSurface, Mesh, MeshError, SurfaceMesh};
use bricksurf_machine::Cancel;
use rayon::prelude::*;
use rounds::Limit;
use simplifier::Simplifier;
use std::ops::Range;

/// When to stop simplifying.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    /// Stop before any point is further than this from the original surface.
    Within(f64),
    /// Stop once there are no more than this number of triangles.
    AtMost(u64),
}

impl Goal {
    pub(crate) fn check(self) -> Result<(), MeshError> {
        match self {
            Goal::Within(tolerance) if !(tolerance >= 0.0 && tolerance.is_finite()) => Err(
                MeshError::Parameter(format!("the tolerance must be 0 or more, not {tolerance}")),
            ),
            _ => Ok(()),
        }
    }
}

impl Mesh {
    /// Removes vertices while no point of either surface is further than `tolerance` from the
    /// other. The topology stays, no triangle flips or comes to cross another, and the result does not
    /// depend on the threads. The remaining vertices move so that a closed surface keeps its volume.
    /// A tolerance of 0 merges faces that are coplanar, to within a millionth of the largest
    /// coordinate.
    ///
    /// A voxel boundary is first [made a manifold](Self::make_manifold); any other mesh must be
    /// one, with or without a rim. On an error the mesh is unchanged.
    pub fn simplify(&mut self, tolerance: f64) -> Result<(), MeshError> {
        simplify(self, None, Goal::Within(tolerance), &Cancel::default()).map(drop)
    }

    /// Simplifies the mesh as [`simplify`](Self::simplify) does, until it has at most `triangles`
    /// triangles. Returns the distance that the surface stayed within. It is an error if keeping
    /// the topology, or avoiding self-intersections, needs more triangles.
    pub fn simplify_to(&mut self, triangles: u64) -> Result<f64, MeshError> {
        simplify(self, None, Goal::AtMost(triangles), &Cancel::default())
    }
}

/// Simplifies the surface of one segment or of all labels, and returns the distance that it stayed
/// within. For labels, a triangle count is that of all their own surfaces together.
pub fn simplify_surface(
    surface: &mut GridSurface,
    goal: Goal,
    cancel: &Cancel,
) -> Result<f64, MeshError> {
    let is_boundary = surface.corners().is_some();
    let unsmoothed = match surface.labels() {
        Some(_) => None,
        None => surface.unsmoothed_positions(),
    };
    match surface.rebuild() {
        // Splitting makes any voxel boundary a manifold, so that need not be checked.
        SurfaceMesh::Segment(mesh) if is_boundary => {
            goal.check()?;
            let mut split = copied(mesh);
            crate::split(&mut split, unsmoothed.as_deref(), 0..u32::MAX)?;
            simplify_split(mesh, split, goal, cancel)
        }
        SurfaceMesh::Segment(mesh) => simplify(mesh, None, goal, cancel),
        SurfaceMesh::Labels(shared) => simplify_labels(shared, goal, cancel),
    }
}

/// A clone that the threads make together.
fn copied(mesh: &Mesh) -> Mesh {
    let (vertices, triangles) = (mesh.vertices(), mesh.triangles());
    let arrays = Arrays {
        vertices: tabulate(vertices.len(), |i| vertices[i]),
        triangles: tabulate(triangles.len(), |i| triangles[i]),
        quads: mesh.is_quads(),
    };
    Mesh::from(arrays).in_space(mesh.space())
}

/// Simplifies one mesh, after splitting its pinched vertices. `exact` are the positions of a voxel
/// boundary before it was smoothed. `cancel` is asked for each block.
pub fn simplify(
    mesh: &mut Mesh,
    exact: Option<&[[f32; 3]]>,
    goal: Goal,
    cancel: &Cancel,
) -> Result<f64, MeshError> {
    goal.check()?;
    if mesh.is_manifold()? {
        let simple = simplified(mesh, goal, Patches::default(), cancel)?;
        *mesh = simple.mesh;
        return Ok(simple.bound);
    }
    let mut split = mesh.clone().paired();
    if crate::split(&mut split, exact, 0..u32::MAX).is_err() || !split.is_manifold()? {
        return Err(MeshError::Malformed(
            "it is no manifold, so it cannot be simplified; extract it with --manifold or another --method, \
             or repair its pinched edges and vertices"
                .into(),
        ));
    }
    simplify_split(mesh, split, goal, cancel)
}

/// Replaces a mesh by its `split` copy, simplified. What splitting has moved counts against the goal.
fn simplify_split(
    mesh: &mut Mesh,
    split: Mesh,
    goal: Goal,
    cancel: &Cancel,
) -> Result<f64, MeshError> {
    let spent = furthest_shift(mesh, &split, 0..mesh.triangles.len());
    let rest = match goal {
        Goal::Within(tolerance) => Goal::Within(tolerance - spent),
        count => count,
    };
    let simple = simplified(&split, rest, Patches::default(), cancel)?;
    *mesh = simple.mesh;
    Ok(simple.bound + spent)
}

/// How far splitting has moved any corner of some triangles.
pub fn furthest_shift(before: &Mesh, after: &Mesh, triangles: Range<usize>) -> f64 {
    let shift = |(&old, &new): (&u32, &u32)| {
        point(before.vertices[old as usize]).distance(point(after.vertices[new as usize]))
    };
    let [old, new] = [before, after].map(|mesh| mesh.triangles[triangles.clone()].as_flattened());
    old.par_iter().zip(new).map(shift).reduce(|| 0.0, f64::max)
}

/// Simplifies a piece of a surface that must still fit its neighbours. The piece's rim stays as it
/// is, and so do pinched vertices. Returns the distance that the surface stayed within.
pub fn simplify_inside(mesh: &mut Mesh, tolerance: f64) -> Result<f64, MeshError> {
    let cancel = Cancel::default();
    let mut simplifier = Simplifier::new(mesh, Patches::default(), None, &cancel)?;
    let on_rim = (0..).zip(on_borders(mesh)).filter(|&(_, is_on)| is_on);
    simplifier.held = on_rim.map(|(vertex, _)| vertex).collect();
    simplifier.finish(Rounds::to(tolerance))?;
    let simple = simplifier.mesh_of(&simplifier.survivors(Vec::new())?);
    *mesh = simple.mesh;
    Ok(simple.bound)
}

/// Simplifies a mesh that need not be a manifold, and leaves each remaining vertex where it was.
pub(crate) fn thinned(
    mesh: &Mesh,
    tolerance: f64,
    patches: Patches,
    cancel: &Cancel,
) -> Result<Simplified, MeshError> {
    let mut simplifier = Simplifier::new(mesh, patches, None, cancel)?;
    simplifier.finish(Rounds::to(tolerance))?;
    Ok(simplifier.mesh_of(&simplifier.survivors(Vec::new())?))
}

pub(crate) fn simplified(
    mesh: &Mesh,
    goal: Goal,
    patches: Patches,
    cancel: &Cancel,
) -> Result<Simplified, MeshError> {
    let mut simplifier = Simplifier::new(mesh, patches, None, cancel)?;
    match goal {
        Goal::Within(tolerance) => {
            simplifier.finish(Rounds::to(tolerance))?;
            Ok(simplifier.with_volumes(&simplifier.survivors(Vec::new())?)?)
        }
        Goal::AtMost(budget) => within_budget(mesh, simplifier, budget),
    }
}

/// Raises the limit until the budget is met, by less as it comes nearer.
fn within_budget(
    mesh: &Mesh,
    mut simplifier: Simplifier,
    budget: u64,
) -> Result<Simplified, MeshError> {
    let measures = mesh.measures();
    let [low, high] = measures.bounds.unwrap_or_default().map(point);
    let side = (measures.area / mesh.triangles().len().max(1) as f64).sqrt();
    let mut limit = (side / 1000.0).max(1e-9 * low.distance(high));
    // What undoing brings back has to go elsewhere.
    let mut wanted = budget;
    let mut fewest = u64::MAX;
    loop {
        let mut is_spent = false;
        while simplifier.count() > wanted && !is_spent {
            is_spent =
                simplifier.round(&[Limit::of(limit as f32)])? == 0.0 && limit >= low.distance(high);
            let excess = simplifier.count() as f64 / wanted.max(1) as f64;
            limit *= excess.powf(0.4).clamp(1.03, 1.8);
        }
        let survivors = simplifier.survivors(Vec::new())?;
        let count = simplifier
            .mesh_of(&survivors)
            .sides
            .into_iter()
            .map(Patches::weight)
            .sum();
        if count <= budget {
            return Ok(simplifier.with_volumes(&survivors)?);
        }
        fewest = fewest.min(count);
        if is_spent {
            return Err(MeshError::Parameter(format!(
                "it cannot be simplified to {budget} triangles, since its topology stays and none may \
                 cross; the fewest that were reached are {fewest}"
            )));
        }
        wanted = simplifier
            .count()
            .saturating_sub((count - budget).max(budget / 100));
    }
}
