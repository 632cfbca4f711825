//! Sums of triangles' areas that do not depend on their order, so that parts of a mesh can be
//! measured apart.

use crate::triangle::{corners, normal};
use bytemuck::{Pod, Zeroable};

const MANTISSA: u32 = 23;

/// The doubled areas, as 32-bit floats, and their squares. Those with one exponent are added as
/// integers.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Areas([[u128; 2]; 256]);

impl Areas {
    /// The areas of no triangles.
    pub const NONE: Areas = Areas([[0; 2]; 256]);

    /// Adds some triangles.
    pub fn add(&mut self, vertices: &[[f32; 3]], triangles: &[[u32; 3]]) {
        for &triangle in triangles {
            let bits = (normal(corners(vertices, triangle)).length() as f32).to_bits();
            let exponent = (bits >> MANTISSA) as u8;
            let leading = u32::from(exponent > 0) << MANTISSA;
            let digits = u128::from(leading | (bits % (1 << MANTISSA)));
            let [sum, squares] = &mut self.0[usize::from(exponent.max(1))];
            *sum += digits;
            *squares += digits * digits;
        }
    }

    /// The areas of two sets of triangles together.
    pub fn with(mut self, other: &Areas) -> Areas {
        let pairs = self.0.as_flattened_mut().iter_mut();
        for (own, other) in pairs.zip(other.0.as_flattened()) {
            *own += other;
        }
        self
    }

    fn sum_of_powers(&self, power: i32) -> f64 {
        let term = |(exponent, sums): (i32, &[u128; 2])| {
            sums[power as usize - 1] as f64 * 2f64.powi(power * (exponent - 150))
        };
        (0..).zip(&self.0).map(term).sum()
    }

    /// Twice the whole area.
    pub fn doubled(&self) -> f64 {
        self.sum_of_powers(1)
    }

    /// The side of a typical face. It is weighted by area, so that slivers do not count.
    pub(crate) fn typical_edge(&self) -> f64 {
        (self.sum_of_powers(2) / self.doubled()).sqrt()
    }
}

#[test]
fn a_small_area_is_not_lost_among_large_ones_in_any_order() {
    let vertices = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 3.0, 0.0], [0.0, 1e16, 0.0]];
    let of = |triangles: &[[u32; 3]]| {
        let mut areas = Areas::NONE;
        areas.add(&vertices, triangles);
        areas
    };
    let small = of(&[[0, 1, 2]; 1000]);
    assert_eq!(
        (small.doubled(), small.typical_edge()),
        (3000.0, 3f64.sqrt())
    );
    let large = of(&[[0, 1, 3]]);
    assert_eq!(large.with(&small).doubled(), f64::from(1e16f32) + 3000.0);
}
