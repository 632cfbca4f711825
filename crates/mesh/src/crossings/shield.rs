//! A quick proof that a triangle does not intersect its neighbour, which spares most pairs the
//! exact test.
//!
//! A triangle lies on its own plane, and behind the three planes that stand upright on its edges.
//! Suppose that for one of these four planes, each corner of the other triangle is either strictly
//! beyond the plane, or a shared vertex on it. Then the triangles have nothing in common but those
//! vertices. The four planes are tested at once, one in each SIMD lane.

use crate::lanes::{Points, cross, dot, sum, wide};
use wide::f32x4;

/// A side counts as known if the distance is this share of the lengths that went into it. That is
/// several times what rounding can add up to.
const MARGIN: f32 = 4e-6;

/// The planes through each corner, as bits: the three edges', the face's front, and its back.
const THROUGH: [u32; 3] = [0b11_101, 0b11_011, 0b11_110];

pub(crate) struct Shield {
    corners: [u32; 3],
    origin: f32x4,
    /// The normals of the shield's planes. None is longer than 1.
    normals: Points,
    offsets: f32x4,
    /// The sum of its extents; infinite if it is too thin to have a certain normal.
    size: f32,
}

impl Shield {
    #[inline(always)]
    pub fn of(vertices: &[[f32; 3]], corners: [u32; 3]) -> Shield {
        let origin = wide(vertices[corners[0] as usize]);
        let second = wide(vertices[corners[1] as usize]) - origin;
        let third = wide(vertices[corners[2] as usize]) - origin;
        let size = sum(second.abs() + third.abs());
        let [b, c] = [second / f32x4::splat(size), third / f32x4::splat(size)];
        let normal = cross(b, c);
        let across = cross(c - b, normal);
        let is_certain = dot(normal, normal) > 1e-10 && size > 1e-20;
        Shield {
            corners,
            origin,
            normals: Points::of([cross(b, normal), across, cross(normal, c), normal]),
            offsets: f32x4::from_array([0.0, dot(across, second), 0.0, 0.0]),
            size: if is_certain { size } else { f32::INFINITY },
        }
    }

    /// The planes that a vertex is beyond, or that it shares.
    #[inline(always)]
    fn clears(&self, vertices: &[[f32; 3]], vertex: u32) -> u32 {
        let offset = wide(vertices[vertex as usize]) - self.origin;
        let distances = self.normals.dot(Points::splat(offset)) - self.offsets;
        let margin = f32x4::splat(MARGIN * (sum(offset.abs()) + self.size));
        let beyond = distances.simd_gt(margin).to_bitmask();
        let behind = distances.simd_lt(-margin).to_bitmask() & 0b1000;
        let shared = |k: usize| THROUGH[k] * u32::from(self.corners[k] == vertex);
        beyond | behind << 1 | shared(0) | shared(1) | shared(2)
    }

    /// A quick test that a triangle cannot intersect the shielded one. `false` proves nothing.
    #[inline(always)]
    pub fn parts_from(&self, vertices: &[[f32; 3]], [a, b, c]: [u32; 3]) -> bool {
        let planes = self.clears(vertices, a) & self.clears(vertices, b) & self.clears(vertices, c);
        // Only a triangle of the same three vertices is on both sides of the face.
        (planes != 0) & (planes >> 3 != 0b11) & (self.size < f32::INFINITY)
    }
}

#[test]
fn it_parts_most_pairs_and_none_that_cross() {
    use super::meeting::cross;
    let mut state = 1u64;
    let mut draw = |below: u64| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
        ((state >> 33) % below) as u32
    };
    let mut apart = 0;
    let mut parted = 0;
    // On a coarse grid many touch or lie in one plane; on an oblique one, to within rounding.
    for [step, slant, far] in [
        [1.0, 0.0, 0.0],
        [0.1, 0.3, 0.0],
        [0.37, 0.1, 900.0],
        [1e-12, 0.7, 0.0],
    ] {
        for _ in 0..30_000 {
            let mut point = || {
                let [x, y, z] = [4, 4, 3].map(|side| draw(side) as f32 * step);
                [x + far, y + slant * x, z + slant * (x - y)]
            };
            let vertices = [(); 6].map(|()| point());
            let other = [[3, 4, 5], [3, 1, 5], [2, 4, 0], [1, 2, 0]][draw(4) as usize];
            let is_parted = Shield::of(&vertices, [0, 1, 2]).parts_from(&vertices, other);
            let crosses = cross(&vertices, [0, 1, 2], other);
            assert!(!(is_parted && crosses), "{vertices:?} {other:?}");
            apart += u32::from(!crosses);
            parted += u32::from(is_parted);
        }
    }
    assert!(2 * parted > apart, "{parted} of {apart}");
}
