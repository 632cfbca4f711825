//! SIMD helpers: a point in the first three of four lanes, and four points with one lane each.
//!
//! Only operations that round alike on every processor are used, so results do not depend on the
//! processor.

use std::ops::{Mul, Sub};
use wide::f32x4;

/// A number that is added to this is rounded to a whole one, which lands in the sum's last bits. Unlike a
/// cast, that works in lanes.
pub(crate) const ROUNDER: f64 = (3u64 << 51) as f64;

#[inline(always)]
pub(crate) fn wide([x, y, z]: [f32; 3]) -> f32x4 {
    [x, y, z, 0.0].into()
}

#[inline(always)]
pub(crate) fn narrow(lanes: f32x4) -> [f32; 3] {
    let [x, y, z, _] = lanes.to_array();
    [x, y, z]
}

#[inline(always)]
pub(crate) fn cross(a: f32x4, b: f32x4) -> f32x4 {
    turned(a * turned(b) - turned(a) * b)
}

#[inline(always)]
fn turned(vector: f32x4) -> f32x4 {
    let [x, y, z, w] = vector.to_array();
    f32x4::from_array([y, z, x, w])
}

#[inline(always)]
pub(crate) fn dot(a: f32x4, b: f32x4) -> f32 {
    sum(a * b)
}

/// A vector's direction; zero if it has none.
#[inline(always)]
pub(crate) fn direction(vector: f32x4) -> f32x4 {
    vector / f32x4::splat(dot(vector, vector).sqrt()).fast_max(f32x4::splat(f32::MIN_POSITIVE))
}

/// The least of four numbers that are not negative.
#[inline(always)]
pub(crate) fn least(lanes: f32x4) -> f32 {
    let [a, b, c, d] = bytemuck::cast::<_, [u32; 4]>(lanes);
    f32::from_bits(a.min(b).min(c.min(d)))
}

/// The greatest of the SIMD lanes.
#[inline(always)]
pub(crate) fn greatest(lanes: f32x4) -> f32 {
    let [a, b, c, d] = bytemuck::cast::<_, [u32; 4]>(lanes);
    f32::from_bits(a.max(b).max(c.max(d)))
}

/// `first` and the three numbers after it.
#[inline(always)]
pub(crate) fn counting(first: usize) -> f32x4 {
    f32x4::splat(first as i32 as f32) + f32x4::from_array([0.0, 1.0, 2.0, 3.0])
}

/// Adds in a fixed order, which a vector instruction's own sum does not promise.
#[inline(always)]
pub(crate) fn sum(lanes: f32x4) -> f32 {
    let [x, y, z, _] = lanes.to_array();
    x + y + z
}

/// Where a vertex may go, in voxel indices.
#[derive(Clone, Copy)]
pub(crate) struct Region {
    pub centre: f32x4,
    /// The furthest that the vertex may be from the centre, along each axis.
    pub reach: f32x4,
}

impl Region {
    pub fn new(centre: [f32; 3], reach: [f32; 3]) -> Region {
        Region {
            centre: wide(centre),
            reach: wide(reach),
        }
    }

    #[inline(always)]
    pub fn clamp(self, position: f32x4) -> f32x4 {
        position
            .fast_max(self.centre - self.reach)
            .fast_min(self.centre + self.reach)
    }
}

/// Four points, one in each lane.
#[derive(Clone, Copy, Default)]
pub(crate) struct Points {
    pub x: f32x4,
    pub y: f32x4,
    pub z: f32x4,
}

impl Points {
    #[inline(always)]
    pub fn of(points: [f32x4; 4]) -> Points {
        let [x, y, z, _] = f32x4::transpose(points);
        Points { x, y, z }
    }

    /// One corner of each of four quads.
    #[inline(always)]
    pub fn of_corners(points: &[f32x4], [a, b, c, d]: &[[u32; 4]; 4], corner: usize) -> Points {
        let of = |quad: &[u32; 4]| points[quad[corner] as usize];
        Points::of([of(a), of(b), of(c), of(d)])
    }

    /// The four from `first` on.
    #[inline(always)]
    pub fn at(points: &[f32x4], first: usize) -> Points {
        let four = &points[first..first + 4];
        Points::of([four[0], four[1], four[2], four[3]])
    }

    /// One point in every lane.
    #[inline(always)]
    pub fn splat(point: f32x4) -> Points {
        let [x, y, z, _] = point.to_array();
        Points {
            x: f32x4::splat(x),
            y: f32x4::splat(y),
            z: f32x4::splat(z),
        }
    }

    #[inline(always)]
    pub fn each(self) -> [f32x4; 4] {
        f32x4::transpose([self.x, self.y, self.z, f32x4::ZERO])
    }

    #[inline(always)]
    pub fn dot(self, other: Points) -> f32x4 {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    #[inline(always)]
    pub fn cross(self, other: Points) -> Points {
        Points {
            x: self.y * other.z - self.z * other.y,
            y: self.z * other.x - self.x * other.z,
            z: self.x * other.y - self.y * other.x,
        }
    }
}

impl Mul<f32x4> for Points {
    type Output = Points;

    #[inline(always)]
    fn mul(self, factors: f32x4) -> Points {
        Points {
            x: self.x * factors,
            y: self.y * factors,
            z: self.z * factors,
        }
    }
}

impl Sub for Points {
    type Output = Points;

    #[inline(always)]
    fn sub(self, other: Points) -> Points {
        Points {
            x: self.x - other.x,
            y: self.y - other.y,
            z: self.z - other.z,
        }
    }
}
