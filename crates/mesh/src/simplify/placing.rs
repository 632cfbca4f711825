//! Moves the vertices that simplifying has left, so that each label has its volume again.
//!
//! A move shifts every point of a triangle by a mean of its corners' moves. So the triangle's
//! [drift](super::drift) is known afterwards too, and a move is allowed only while that stays within
//! the bound. A convex surface lies outside its chords, so there the move makes the error smaller.

use super::drift::Drift;
use super::simplifier::Simplified;
use crate::keep_volume::{VolumeKeeper, WantedVolumes};
use crate::lanes::{cross, dot, wide};
use bricksurf_machine::{Cancel, Cancelled};
use wide::f32x4;

/// A volume that is off by more than this share is worth another search for intersections.
const VOLUME_ERROR: f64 = 0.01;
/// The cosine of a wedge of just over 60°, which is a crease of 120° between two normals.
const CREASE: f64 = 0.499;

/// Restores the volumes of a simplified mesh whose triangles have these `drifts`.
pub(super) fn restore_volumes(
    simple: &mut Simplified,
    drifts: &[Drift],
    wanted: &WantedVolumes,
    cancel: &Cancel,
) -> Result<(), Cancelled> {
    let triangles = &*simple.mesh.triangles;
    let starts = simple.mesh.vertices.to_vec();
    // A vertex is as mobile as its triangles have strayed, so what is still exact stays where it is.
    let mut mobility = vec![0f32; starts.len()];
    for (triangle, drift) in triangles.iter().zip(drifts) {
        for &vertex in triangle {
            let own = &mut mobility[vertex as usize];
            *own = own.max(drift.squared_error().sqrt());
        }
    }
    let bound = simple.bound as f32;
    let allows = |i: usize, corners: [[f32; 3]; 3]| {
        let old = triangles[i].map(|vertex| wide(starts[vertex as usize]));
        let new = corners.map(wide);
        let drift = drifts[i].shifted([0, 1, 2].map(|k| old[k] - new[k]));
        let is_near = drift.squared_error() <= (bound * bound).max(drifts[i].squared_error());
        is_near && keeps_area(old, new, bound)
    };
    let keeper = VolumeKeeper {
        triangles,
        sides: &simple.sides,
        wanted,
        mobility,
        tolerance: VOLUME_ERROR,
        crease: CREASE,
        allows,
    };
    keeper.restore(&mut simple.mesh.vertices, cancel).map(drop)
}

/// Whether a moved triangle has kept half its area. Lengths are taken in some `unit`, which keeps their
/// powers within the range of floats.
fn keeps_area(old: [f32x4; 3], new: [f32x4; 3], unit: f32) -> bool {
    let scale = f32x4::splat(unit.recip());
    let [old, new] = [old, new].map(|[a, b, c]| cross((b - a) * scale, (c - a) * scale));
    4.0 * dot(new, new) >= dot(old, old)
}
