//! Cuts a concave polygon into triangles, by clipping ears.
//!
//! The earcut crate is not used: it drops corners that lie in a line, which would open a closed
//! mesh, and here a polygon must keep its number of triangles.

use crate::error::{Result, ensure};
use glam::{DVec3, Vec3};

/// Clipping takes at least the square of the number of corners.
const MOST_CORNERS: usize = 1 << 14;

/// Replaces the fan of a polygon with triangles that lie within it, if the fan does not. A quad
/// that is not flat keeps its diagonal, which is part of its shape.
pub(super) fn recut(fan: &mut [[u32; 3]], vertices: &[[f32; 3]]) -> Result<()> {
    // A missing vertex is reported when the mesh is made.
    let place = |corner: u32| {
        let vertex = vertices.get(corner as usize).copied();
        Vec3::from(vertex.unwrap_or_default()).as_dvec3()
    };
    let area = |[a, b, c]: [u32; 3]| (place(b) - place(a)).cross(place(c) - place(a));
    let normal: DVec3 = fan.iter().copied().map(area).sum();
    let turn = |triangle| area(triangle).dot(normal);
    let is_folded = |&triangle: &[u32; 3]| turn(triangle) < 0.0;
    let is_warped = |&triangle: &[u32; 3]| area(triangle).angle_between(normal).sin() > 1e-3;
    if !fan.iter().any(is_folded) || (fan.len() == 2 && fan.iter().any(is_warped)) {
        return Ok(());
    }
    ensure!(
        fan.len() + 2 <= MOST_CORNERS,
        "a concave face has more than {MOST_CORNERS} corners"
    );
    let mut corners = vec![fan[0][0], fan[0][1]];
    corners.extend(fan.iter().map(|triangle| triangle[2]));
    if let [a, b, c, d] = corners[..] {
        fan.copy_from_slice(&[[b, c, d], [b, d, a]]);
        return Ok(());
    }
    let mut tip = 0;
    for triangle in fan {
        let count = corners.len();
        let ear_at = |tip: usize| [count - 1, 0, 1].map(|step| corners[(tip + step) % count]);
        let is_ear = |&tip: &usize| {
            let ear @ [a, b, c] = ear_at(tip);
            let is_inside = |&other: &u32| {
                !ear.map(place).contains(&place(other))
                    && [[a, b, other], [b, c, other], [c, a, other]]
                        .iter()
                        .all(|side| !is_folded(side))
            };
            turn(ear) > 0.0 && !corners.iter().any(is_inside)
        };
        // A polygon that crosses itself may have no ear.
        tip = (tip..tip + count).find(is_ear).unwrap_or(tip) % count;
        *triangle = ear_at(tip);
        corners.remove(tip);
    }
    Ok(())
}
