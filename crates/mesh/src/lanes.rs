//! A point in the first three of four lanes, and the box that it may move in.

use wide::f32x4;

pub(crate) fn wide([x, y, z]: [f32; 3]) -> f32x4 {
    [x, y, z, 0.0].into()
}

pub(crate) fn narrow(lanes: f32x4) -> [f32; 3] {
    let [x, y, z, _] = lanes.to_array();
    [x, y, z]
}

#[inline(always)]
pub(crate) fn cross(a: f32x4, b: f32x4) -> f32x4 {
    let turned = |vector: f32x4| f32x4::from([1, 2, 0, 3].map(|i| vector.to_array()[i]));
    turned(a * turned(b) - turned(a) * b)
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
    /// How far from the centre, along each axis.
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
