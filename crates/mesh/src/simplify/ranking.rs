//! A cheap guess at which neighbour a vertex is best collapsed into, so that few are tried exactly.

use super::star::{ROOM, Star};
use crate::lanes::{Points, counting, least};
use bytemuck::cast;
use wide::{f32x4, i32x4};

/// An edge of the usual length counts as this share of the limit. So on a flat surface the nearest
/// neighbour comes first, which keeps the triangles plump.
const LENGTH: f32 = 0.06;
/// The rounding error of a squared height above a plane, as a fraction of the squared distance.
const ROUNDING: f32 = 1e-6;
/// A rank's last bits give way to its point's number, so the least rank names its point.
const POINT: i32 = ROOM as i32 - 1;
const TAKEN: f32 = f32::MAX;

pub(super) struct Target {
    /// The target's place in the star's first fan.
    pub point: usize,
    /// The target's distance from the planes of the vertex's faces, as a weighted root mean square.
    pub height: f32,
}

pub(super) struct Ranking {
    ranks: [f32x4; ROOM / 4],
    heights: [f32x4; ROOM / 4],
    fours: usize,
}

impl Default for Ranking {
    fn default() -> Ranking {
        Ranking {
            ranks: [f32x4::ZERO; ROOM / 4],
            heights: [f32x4::ZERO; ROOM / 4],
            fours: 0,
        }
    }
}

impl Ranking {
    #[inline(always)]
    pub fn load(&mut self, star: &Star, limit: f32) {
        let count = star.fans[0].points.end;
        let [by_x, by_y, by_z] = star.quadric;
        let [by_x, by_y, by_z] = [
            Points::splat(by_x),
            Points::splat(by_y),
            Points::splat(by_z),
        ];
        let trace = by_x.x + by_y.y + by_z.z;
        let weight = f32x4::ONE / trace.fast_max(f32x4::splat(f32::MIN_POSITIVE));
        // The faces' areas tell the usual squared length.
        let per_length = (weight * count as f32).sqrt() * (LENGTH * limit);
        let last = f32x4::splat((count - 1) as f32);
        self.fours = count.div_ceil(4);
        for four in 0..self.fours {
            let offsets = Points::at(&star.offsets, 4 * four);
            let image = Points {
                x: by_x.dot(offsets),
                y: by_y.dot(offsets),
                z: by_z.dot(offsets),
            };
            let length = offsets.dot(offsets);
            let squared = image.dot(offsets) * weight - length * ROUNDING;
            let height = squared.fast_max(f32x4::ZERO).sqrt();
            let points = counting(4 * four);
            let is_target = match star.is_closed {
                true => points.simd_le(last),
                false => points.simd_eq(last) | points.simd_eq(f32x4::ZERO),
            };
            // The sum keeps a rank of 0 from becoming a subnormal number, which is slow.
            let rank = height + per_length * length + f32::MIN_POSITIVE;
            let numbers = i32x4::splat(4 * four as i32) + i32x4::from([0, 1, 2, 3]);
            let named: f32x4 = cast(cast::<_, i32x4>(rank) & i32x4::splat(!POINT) | numbers);
            let never = f32x4::splat(TAKEN);
            self.ranks[four] = (is_target & rank.simd_lt(never)).select(named, never);
            self.heights[four] = height;
        }
    }

    #[inline(always)]
    pub fn take_best(&mut self) -> Option<Target> {
        let ranks = &mut self.ranks[..self.fours];
        let never = f32x4::splat(TAKEN);
        let best = least(ranks.iter().copied().fold(never, f32x4::fast_min));
        if best == TAKEN {
            return None;
        }
        let point = (best.to_bits() as i32 & POINT) as usize;
        let own = &mut ranks[point / 4];
        *own = own.simd_eq(f32x4::splat(best)).select(never, *own);
        Some(Target {
            point,
            height: self.heights[point / 4].as_array()[point % 4],
        })
    }
}
