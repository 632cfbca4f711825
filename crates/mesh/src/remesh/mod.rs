//! Remeshing: well-shaped triangles with edges of about one length, as a solver needs them.
//!
//! The method is that of Botsch and Kobbelt, "A Remeshing Approach to Multiresolution Modeling", on a
//! surface that need not be a manifold:
//!
//! ```text
//! thin out    a fast simplification, within a small share of the edge length
//! repeat      split long edges, collapse short ones, flip edges, and relax the vertices
//! repeat      polish the triangles that are still thin; where that fails, ask for shorter edges
//! volumes     move the vertices so that each label has its volume again
//! ```
//!
//! # Invariants
//!
//! - A *curve* is a chain of edges where labels meet, or a rim. Its edges are never flipped, and its
//!   vertices move only along it. A vertex where curves meet stays.
//! - Each change is an [`Edit`](edit::Edit), which is checked before it is made. So the topology stays,
//!   no triangles come to intersect, and no detail is left further away than a share of the edge length.
//! - The edits are made in a fixed order on one thread, so the result does not depend on the threads.

mod complex;
mod edit;
mod guard;
mod nearby;
mod passes;
mod polish;
mod reference;

use crate::keep_volume::{VolumeKeeper, WantedVolumes, signed_places};
use crate::simplify::{Patches, thinned};
use crate::triangle::{corners, least_sine, point};
use crate::{GridSurface, Mesh, MeshError, SurfaceMesh, distance};
use bricksurf_machine::{Cancel, ensure_memory};
use complex::{Complex, Evened};
use passes::Remesher;

/// The first simplification stays within this share of the edge length.
const THINNING: f64 = 1.0 / 16.0;
/// While volumes are restored, one unit of pressure moves a vertex by this share of its edge length.
const MOBILITY: f32 = 0.1;
/// The cosine of 30°. Restoring the volumes closes no narrower wedge.
const CREASE: f64 = 0.866;
/// Remeshing starts again, with half the edge length, on the labels whose volume is off by more than this share.
const VOLUME_ERROR: f64 = 0.008;
const MOST_ATTEMPTS: u32 = 4;
/// The memory that a triangle takes while it is worked on.
const BYTES_PER_TRIANGLE: f64 = 700.0;

/// A mesh with new triangles.
struct Remeshed {
    mesh: Mesh,
    /// The labels on both sides of each triangle.
    sides: Vec<[u32; 2]>,
    /// The greatest distance between the old surface and the new.
    distance: f64,
    /// The greatest share of a label's volume that could not be kept.
    volume_error: f64,
}

fn remeshed(
    mesh: &Mesh,
    patches: Patches,
    edge: f64,
    cancel: &Cancel,
) -> Result<Remeshed, MeshError> {
    if !(edge > 0.0 && edge.is_finite()) {
        return Err(MeshError::Parameter(format!(
            "the edge length must be above 0, not {edge}"
        )));
    }
    let measures = mesh.measures();
    let triangles = measures.area / (0.4 * edge * edge);
    ensure_memory((BYTES_PER_TRIANGLE * triangles) as u64)?;
    let [low, high] = measures.bounds.unwrap_or_default().map(point);
    if triangles > 1e8 || edge < 1e-5 * low.abs().max(high.abs()).max_element() {
        return Err(MeshError::Parameter(format!(
            "an edge length of {edge} is too short for a surface with an area of {:.4e}",
            measures.area
        )));
    }
    let edge = edge.min(low.distance(high)).max(f32::MIN_POSITIVE.into());

    let wanted = WantedVolumes::of(mesh, patches);
    // A label that is thinner than an edge cannot keep its volume, and gets shorter edges.
    let mut edges = vec![edge; wanted.places()];
    let mut attempts = 0;
    let (new, sides, volume_error) = loop {
        let Evened {
            mesh: mut new,
            sides,
            sizes,
        } = evened(mesh, patches, &edges, cancel)?;
        let errors = restore_volumes(&mut new, &sides, &sizes, &wanted, cancel)?;
        let worst = errors.iter().copied().fold(0.0, f64::max);
        attempts += 1;
        if worst <= VOLUME_ERROR || attempts == MOST_ATTEMPTS {
            break (new, sides, worst);
        }
        for (edge, error) in edges.iter_mut().zip(errors) {
            *edge /= if error > VOLUME_ERROR { 2.0 } else { 1.0 };
        }
    };
    let distance = match new.triangles().is_empty() {
        true => 0.0,
        false => distance(mesh, &new, cancel)?.hausdorff,
    };
    Ok(Remeshed {
        mesh: new.in_space(mesh.space()),
        sides,
        distance,
        volume_error,
    })
}

/// Makes well-shaped triangles. `edges` has the edge length for each label's place; that of the background
/// is the longest.
fn evened(
    mesh: &Mesh,
    patches: Patches,
    edges: &[f64],
    cancel: &Cancel,
) -> Result<Evened, MeshError> {
    let shortest = edges.iter().copied().fold(f64::MAX, f64::min);
    let thin = thinned(mesh, THINNING * shortest, patches, cancel)?;
    let mut sizes = vec![f32::MAX; thin.mesh.vertices().len()];
    for (triangle, &sides) in thin.mesh.triangles().iter().zip(&thin.sides) {
        for (place, _) in signed_places(sides) {
            for vertex in triangle.map(|own| own as usize) {
                sizes[vertex] = sizes[vertex].min(edges[place] as f32);
            }
        }
    }
    let mut remesher = Remesher::new(
        Complex::of(&thin.mesh, &thin.sides, &sizes),
        edges[0],
        cancel,
    );
    remesher.run()?;
    Ok(remesher.complex.into_mesh())
}

/// Gives each label its volume back, and makes no triangle thin in doing so. Returns the share of each
/// place's volume that is still off.
fn restore_volumes(
    mesh: &mut Mesh,
    sides: &[[u32; 2]],
    sizes: &[f32],
    wanted: &WantedVolumes,
    cancel: &Cancel,
) -> Result<Vec<f64>, MeshError> {
    let triangles = &*mesh.triangles;
    let starts = mesh.vertices.to_vec();
    let allows = |i: usize, new: [[f32; 3]; 3]| {
        let [old, new] = [corners(&starts, triangles[i]), new.map(point)];
        least_sine(new) >= (0.99 * least_sine(old)).min(polish::WELL_SHAPED)
    };
    let keeper = VolumeKeeper {
        triangles,
        sides,
        wanted,
        mobility: sizes.iter().map(|size| MOBILITY * size).collect(),
        tolerance: VOLUME_ERROR,
        crease: CREASE,
        allows,
    };
    Ok(keeper.restore(&mut mesh.vertices, cancel)?)
}

/// Remeshes the surface of one segment or of all labels, and returns the greatest distance between the
/// old surface and the new.
pub fn remesh_surface(
    surface: &mut GridSurface,
    edge: f64,
    cancel: &Cancel,
) -> Result<f64, MeshError> {
    let patches = surface
        .labels()
        .map(|shared| shared.patches())
        .unwrap_or_default();
    let new = remeshed(surface.mesh(), patches, edge, cancel)?;
    surface.volume_error = surface.volume_error.max(new.volume_error);
    match surface.rebuild() {
        SurfaceMesh::Segment(mesh) => *mesh = new.mesh,
        SurfaceMesh::Labels(shared) => shared.replace(new.mesh, new.sides),
    }
    Ok(new.distance)
}

impl Mesh {
    /// Replaces the triangles by well-shaped ones, with edges of about this length. They are shorter
    /// where the surface has smaller details. Returns the greatest distance between the old surface
    /// and the new.
    ///
    /// The topology and a closed surface's volume stay, and no triangles come to intersect. Sharp edges
    /// are rounded. On an error the mesh is unchanged.
    pub fn remesh(&mut self, edge: f64) -> Result<f64, MeshError> {
        let new = remeshed(self, Patches::default(), edge, &Cancel::default())?;
        *self = new.mesh;
        Ok(new.distance)
    }
}
