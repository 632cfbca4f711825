//! Whether a quad lies inside its *envelope*, the double pyramid from its four edges to the two voxel
//! centres that it parts.
//!
//! The envelopes of different quads do not overlap. A quad lies inside its own if each of its triangles
//! has one centre behind it and the other in front. So four determinants clear a quad against every
//! other. The idea is from Ju and Udeshi, "Intersection-free Contouring on an Octree Grid".

use super::cells::{Cells, Map, normal_of};
use crate::extent::Extent;
use crate::lanes::{Points, narrow};
use crate::triangle::point;
use glam::DVec3;
use wide::f32x4;

pub(super) struct Envelopes<'a, P> {
    position_of: &'a P,
    /// −1 if the grid is mirrored.
    handedness: f64,
    rounding: f64,
    /// A determinant in voxel indices above this is certain to pass in space.
    certain: f32,
}

/// Whether the grid has no kink at any slice that the cells touch. It has none elsewhere.
fn is_even(cells: &Cells, position_of: &impl Map) -> bool {
    let Some(extent) = Extent::round(&cells.centres, |centre| centre) else {
        return true;
    };
    let low = narrow(extent.low)[2].floor() as i64;
    let high = narrow(extent.high)[2].ceil() as i64;
    let slice = |z: i64| DVec3::from(position_of([0.0, 0.0, z as f64]));
    let kink = |z: i64| (slice(z - 1) + slice(z + 1) - 2.0 * slice(z)).length();
    (low..=high).all(|z| kink(z) < 0.01 * cells.precision.rounding)
}

impl<'a, P: Map> Envelopes<'a, P> {
    pub fn new(cells: &Cells, position_of: &'a P) -> Self {
        let in_space = |index: DVec3| DVec3::from(position_of(index.into()));
        let [x, y, z] = DVec3::AXES.map(|axis| in_space(axis) - in_space(DVec3::ZERO));
        // No arm from a centre is longer than 1 along any axis, so a determinant changes by at most
        // twice the slip of each of three vertices. They slip by a half when they are placed, and by a
        // whole in the margin of `holds`.
        let certain = 12.0 * cells.precision.slip + 1e-5;
        Envelopes {
            position_of,
            handedness: x.cross(y).dot(z).signum(),
            rounding: cells.precision.rounding,
            certain: if is_even(cells, position_of) {
                certain
            } else {
                f32::INFINITY
            },
        }
    }

    /// A bit for each of four quads that [`holds`](Self::holds) is certain to pass, as nearly all do.
    /// An even grid keeps the signs of determinants, so this needs only the indices.
    #[inline(always)]
    pub fn surely_hold(&self, centres: &[f32x4], positions: &[f32x4], quads: [[u32; 4]; 4]) -> u32 {
        let home = Points::of_corners(centres, &quads, 0);
        let diagonal = Points::of_corners(centres, &quads, 2) - home;
        let half_step =
            (Points::of_corners(centres, &quads, 1) - home).cross(diagonal) * f32x4::HALF;
        let a = Points::of_corners(positions, &quads, 0);
        let b = Points::of_corners(positions, &quads, 1) - a;
        let c = Points::of_corners(positions, &quads, 2) - a;
        let d = Points::of_corners(positions, &quads, 3) - a;
        let from_middle = a - home - diagonal * f32x4::HALF;
        let first = b.cross(c);
        let second = c.cross(d);
        let least = (first.dot(half_step) - first.dot(from_middle).abs())
            .fast_min(second.dot(half_step) - second.dot(from_middle).abs());
        least.simd_gt(f32x4::splat(self.certain)).to_bitmask()
    }

    /// Whether a quad lies inside its envelope, tested in the floats that the mesh gets. The margin
    /// allows for one more rounding of each vertex, as a change of unit makes.
    pub fn holds(&self, centres: &[f32x4], placed: &[[f32; 3]], quad: [u32; 4]) -> bool {
        let normal = normal_of(centres, quad).unwrap_or_default();
        let middle = (centres[quad[0] as usize] + centres[quad[2] as usize]) * f32x4::HALF;
        [-0.5, 0.5].into_iter().all(|ahead: f32| {
            let index = narrow(middle + normal * f32x4::splat(ahead));
            let centre = DVec3::from((self.position_of)(index.map(f64::from)));
            let [a, b, c, d] = quad.map(|vertex| point(placed[vertex as usize]) - centre);
            let sense = -self.handedness * f64::from(ahead.signum());
            [[a, b, c], [a, c, d]].into_iter().all(|[a, b, c]| {
                let areas = [b.cross(c), c.cross(a), a.cross(b)];
                let slack = (areas[0].abs() + areas[1].abs() + areas[2].abs()).element_sum();
                sense * a.dot(areas[0]) > self.rounding * slack
            })
        })
    }
}

#[test]
fn the_quick_test_clears_most_quads_and_none_that_the_exact_one_fails() {
    use super::precision::Precision;
    use crate::lanes::wide;
    use crate::{Bounds, Mesh};
    let mut state = 1u64;
    let mut draw = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
        (state >> 40) as f32 / (1 << 24) as f32 - 0.5
    };
    // A side of voxel (0, 0, 0), on a mirrored and sheared grid far from the origin.
    let position_of = |[x, y, z]: [f64; 3]| [900.0 - 0.4 * x, 0.5 * y + 0.1 * x, 2.0 * z - 700.0];
    let index_of = |[x, y, z]: [f64; 3]| {
        let along = (900.0 - x) / 0.4;
        [along, (y - 0.1 * along) / 0.5, (z + 700.0) / 2.0]
    };
    let place = |index: [f32; 3]| position_of(index.map(f64::from)).map(|c| c as f32);
    let square = [
        [0.5, -0.5, -0.5],
        [0.5, 0.5, -0.5],
        [0.5, 0.5, 0.5],
        [0.5, -0.5, 0.5],
    ];
    let mesh = Mesh::new(square.map(place).to_vec(), vec![[0, 1, 2], [0, 2, 3]]).unwrap();
    let precision = Precision::within(Bounds::of(square.map(place)), &index_of);
    let cells = super::recover::cells(&mesh, precision, &index_of).unwrap();
    let envelopes = Envelopes::new(&cells, &position_of);
    let quad = [0, 1, 2, 3];
    let [mut held, mut cleared] = [0; 2];
    const CASES: u32 = 100_000;
    for _ in 0..CASES {
        // Most lie against the walls of their cells, as they do after smoothing.
        let indices = square.map(|home| home.map(|i| i + (2.0 * draw()).clamp(-0.495, 0.495)));
        let holds = envelopes.holds(&cells.centres, &indices.map(place), quad);
        let is_cleared = envelopes.surely_hold(&cells.centres, &indices.map(wide), [quad; 4]) != 0;
        assert!(holds || !is_cleared, "{indices:?}");
        held += u32::from(holds);
        cleared += u32::from(is_cleared);
    }
    assert!(held < CASES && 2 * cleared > held, "{cleared} of {held}");

    let kinked = |[x, y, z]: [f64; 3]| position_of([x, y, z + 0.001 * z.abs()]);
    assert_eq!(Envelopes::new(&cells, &kinked).certain, f32::INFINITY);
}
