//! How far a triangle has strayed from the original surface.
//!
//! Every collapse maps the old triangles onto the new ones. So each point of the original has a
//! point on the mesh and each point of the mesh has one on the original, and the offsets between
//! them bound the distance both ways. The idea is that of Cohen, Manocha and Olano, "Simplifying
//! Polygonal Models Using Successive Mappings".

use crate::lanes::{narrow, sum, wide};
use glam::DVec3;
use wide::f32x4;

/// A box that holds the offset from each point of a triangle to its point on the original.
#[derive(Clone, Copy)]
pub(super) struct Drift {
    low: f32x4,
    high: f32x4,
}

impl Drift {
    pub const NONE: Drift = Drift {
        low: f32x4::ZERO,
        high: f32x4::ZERO,
    };

    /// All that is known of a triangle that has strayed at most so far.
    pub fn within(distance: f32) -> Drift {
        Drift::from([[-distance; 3], [distance; 3]])
    }

    /// After a further offset of from `least` to `most` times `direction`.
    #[inline(always)]
    pub fn shifted(self, direction: DVec3, [least, most]: [f32; 2]) -> Drift {
        let direction = wide(direction.as_vec3().into());
        let a = direction * f32x4::splat(least);
        let b = direction * f32x4::splat(most);
        Drift {
            low: self.low + a.fast_min(b),
            high: self.high + a.fast_max(b),
        }
    }

    #[inline(always)]
    pub fn hull(self, other: Drift) -> Drift {
        Drift {
            low: self.low.fast_min(other.low),
            high: self.high.fast_max(other.high),
        }
    }

    /// The longest offset.
    #[inline(always)]
    pub fn error(self) -> f32 {
        sum((self.low * self.low).fast_max(self.high * self.high)).sqrt()
    }
}

impl From<[[f32; 3]; 2]> for Drift {
    fn from([low, high]: [[f32; 3]; 2]) -> Drift {
        Drift {
            low: wide(low),
            high: wide(high),
        }
    }
}

impl From<Drift> for [[f32; 3]; 2] {
    fn from(drift: Drift) -> Self {
        [drift.low, drift.high].map(narrow)
    }
}

/// Twice the area that two points span with the origin, seen along z.
#[inline(always)]
pub(super) fn turn(a: DVec3, b: DVec3) -> f64 {
    a.x * b.y - a.y * b.x
}

/// Maps a fan round the origin onto the fan from its first point, along z, and hands over the drift
/// of each new triangle (0, j, j + 1) until `take` declines one. `up` is z in the mesh's frame.
///
/// Both fans must turn left, once. `old[i]` is the triangle from `ring[i]` on. The difference in
/// height is linear between the places where old and new edges cross, so it is enough to know it
/// there.
#[inline(always)]
pub(super) fn project(
    ring: &[DVec3],
    old: &[Drift],
    up: DVec3,
    rows: &mut [Vec<f32>; 2],
    mut take: impl FnMut(Drift) -> bool,
) -> bool {
    let first = ring[0];
    let last = ring.len() - 1;
    // The new triangle that the origin falls in.
    let middle = (2..last)
        .take_while(|&j| turn(first, ring[j]) >= 0.0)
        .last()
        .unwrap_or(1);
    let [p, q] = [ring[middle], ring[middle + 1]];
    let weights = [turn(p, q), turn(q, first), turn(first, p)];
    let at_origin =
        -(weights[0] * first.z + weights[1] * p.z + weights[2] * q.z) / weights.iter().sum::<f64>();

    let [before, after] = rows;
    before.clear();
    before.resize(last + 2, 0.0);
    for j in 1..last {
        let end = ring[j + 1];
        after.clear();
        after.resize(last + 2, 0.0);
        for i in if j < middle {
            1..j + 1
        } else {
            j + 2..last + 1
        } {
            let a = turn(first, ring[i]);
            let b = turn(ring[i], end);
            after[i] = ((turn(first, end) * ring[i].z - b * first.z - a * end.z) / (a + b)) as f32;
        }
        let overlap = |i: usize| {
            let start = if j == middle {
                at_origin as f32
            } else {
                before[i]
            };
            let heights = [before[i], before[i + 1], after[i], after[i + 1]];
            let ends = |[low, high]: [f32; 2], h: f32| {
                [
                    if h < low { h } else { low },
                    if h > high { h } else { high },
                ]
            };
            old[i].shifted(up, heights.into_iter().fold([start; 2], ends))
        };
        let under = if j <= middle { 0 } else { j }..if j < middle { j + 1 } else { old.len() };
        let is_finite = (after.iter().sum::<f32>() + at_origin as f32).is_finite();
        if !is_finite || !take(under.map(overlap).reduce(Drift::hull).unwrap_or(old[j])) {
            return false;
        }
        std::mem::swap(before, after);
    }
    true
}
