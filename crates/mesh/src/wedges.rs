//! How far each triangle may turn before it closes a wedge with a neighbour.
//!
//! The *wedge* between two triangles at an edge is 180° where the surface is flat, and 0° where it is
//! folded. Each of the two may use up half of what their wedge has to spare. So a triangle's limit holds
//! whatever its neighbours do, and a move can be judged for one triangle at a time.

use crate::triangle::{corners, normal, unit};
use glam::DVec3;
use rayon::prelude::*;

/// The cosine of 18°, which is the most that any triangle turns.
const FURTHEST_TURN: f64 = 0.95;
/// The cosine of 10°, the narrowest wedge at an edge where more than two triangles meet.
const AT_JUNCTION: f64 = 0.985;

/// The direction of each triangle, and the cosine of the angle that it may turn by.
pub(crate) struct TurnLimits(Vec<(DVec3, f64)>);

/// The cosine of half the angle by which a wedge is wider than the narrowest. Both are given as cosines.
fn half_of_spare(wedge: f64, narrowest: f64) -> f64 {
    let sine = |cosine: f64| (1.0 - cosine * cosine).max(0.0).sqrt();
    let spare = wedge * narrowest + sine(wedge) * sine(narrowest);
    match wedge < narrowest {
        true => ((1.0 + spare) / 2.0).sqrt(),
        false => f64::INFINITY,
    }
}

impl TurnLimits {
    /// `crease` is the cosine of the narrowest wedge between the only two triangles at an edge.
    pub fn of(vertices: &[[f32; 3]], triangles: &[[u32; 3]], crease: f64) -> TurnLimits {
        let facing =
            |&triangle: &[u32; 3]| (unit(normal(corners(vertices, triangle))), FURTHEST_TURN);
        let mut limits: Vec<_> = triangles.par_iter().map(facing).collect();
        // Each edge of each triangle: its two ends as one number, the triangle, and whether it runs upwards.
        let mut sides = Vec::with_capacity(3 * triangles.len());
        for (number, &[a, b, c]) in (0u32..).zip(triangles) {
            let side = |[from, to]: [u32; 2]| {
                (
                    u64::from(from.min(to)) << 32 | u64::from(from.max(to)),
                    number,
                    from < to,
                )
            };
            sides.extend([[a, b], [b, c], [c, a]].map(side));
        }
        sides.par_sort_unstable_by_key(|&(edge, ..)| edge);
        for edge in sides.chunk_by(|a, b| a.0 == b.0) {
            let narrowest = if edge.len() == 2 { crease } else { AT_JUNCTION };
            for (i, &(_, one, is_up)) in edge.iter().enumerate() {
                for &(_, other, is_other_up) in &edge[..i] {
                    let both = [one as usize, other as usize];
                    let cosine = limits[both[0]].0.dot(limits[both[1]].0);
                    let limit = half_of_spare(
                        if is_up == is_other_up {
                            cosine
                        } else {
                            -cosine
                        },
                        narrowest,
                    );
                    both.iter()
                        .for_each(|&own| limits[own].1 = limits[own].1.max(limit));
                }
            }
        }
        TurnLimits(limits)
    }

    /// Whether the triangle with some number may have this normal, of any length.
    pub fn allows(&self, triangle: usize, facing: DVec3) -> bool {
        let (before, limit) = self.0[triangle];
        let along = before.dot(facing);
        along > 0.0 && along * along >= limit * limit * facing.length_squared()
    }
}
