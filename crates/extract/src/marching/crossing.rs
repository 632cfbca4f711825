//! Where the surface crosses the line between two voxel centres.

use super::case::other_axes;
use crate::grid::rounding_in_voxels;
use crate::slab::VoxelSlab;
use crate::{Interpolation, Options};
use bricksurf_volume::{Geometry, Selection, Size, Voxel, with_voxel_type};

/// A vertex keeps this far from a voxel centre, so that no two coincide where a value equals the
/// level.
const MARGIN: f64 = 1e-3;
/// Far from the origin, it keeps this many steps of a 32-bit float.
const ROUNDINGS: f64 = 8.0;

/// The least share of the way between two voxel centres that parts a vertex from either.
pub fn crossing_margin(grid: &Geometry, size: Size) -> f64 {
    (ROUNDINGS * rounding_in_voxels(grid, size)).clamp(MARGIN, 0.25)
}

/// The lowest and the highest selected value, if the selection is on grey values that can be interpolated.
pub fn grey_range(selection: Selection) -> Option<[f64; 2]> {
    match selection {
        Selection::Threshold(low) => Some([low, f64::INFINITY]),
        Selection::Between(low, high) => Some([low, high]),
        _ => None,
    }
}

/// Reads the values of two voxels, whatever their type.
type Values<'v> = Box<dyn Fn([usize; 2]) -> [f64; 2] + Sync + 'v>;

pub(crate) struct Crossing<'v> {
    sides: [usize; 3],
    /// The slices before these, in the whole volume.
    first: usize,
    /// The selected values and a way to read one, if the selection is on grey values.
    grey: Option<([f64; 2], Values<'v>)>,
    interpolation: Interpolation,
    margin: f64,
}

/// Where the bilinear function on a face falls through zero, from the corner `a` ≥ 0 to the
/// opposite corner `d` ≤ 0. `beside` is the sum of the other two.
#[inline(always)]
fn zero_of_bilinear(a: f64, beside: f64, d: f64) -> f64 {
    let square = a + d - beside;
    let linear = beside - 2.0 * a;
    let root = (linear * linear - 4.0 * square * a).max(0.0).sqrt();
    // Of the two forms of the root, the one that subtracts nothing.
    if linear > 0.0 {
        (linear + root) / (-2.0 * square)
    } else {
        2.0 * a / (root - linear).max(f64::MIN_POSITIVE)
    }
}

impl<'v> Crossing<'v> {
    pub fn new(slab: VoxelSlab<'v>, options: &Options) -> Crossing<'v> {
        let volume = slab.voxels;
        let rescale = volume.rescale();
        let values: Values = with_voxel_type!(volume.voxel_type(), T => {
            let voxels = bytemuck::cast_slice::<u8, T>(volume.bytes());
            Box::new(move |pair| pair.map(|i| rescale.apply(voxels[i].to_f64())))
        });
        Crossing {
            sides: volume.size().sides(),
            grey: grey_range(options.selection).map(|range| (range, values)),
            first: slab.first,
            interpolation: options.interpolation,
            margin: crossing_margin(slab.grid, slab.whole),
        }
    }

    /// The index of the crossing between a voxel and the one before it along `axis`. It is halfway
    /// for labels, at the volume's border and next to a value that is not finite.
    #[inline(always)]
    pub fn along(&self, axis: usize, voxel @ [x, y, z]: [usize; 3]) -> [f64; 3] {
        let [nx, ny, _] = self.sides;
        let back = match &self.grey {
            Some(([low, high], values)) if (1..self.sides[axis]).contains(&voxel[axis]) => {
                let index = x + nx * (y + ny * z);
                let [here, before] = values([index, index - [1, nx, nx * ny][axis]]);
                let level = if here.max(before) > *high { high } else { low };
                let share = (level - here) / (before - here);
                if share.is_finite() && before.is_finite() {
                    share.clamp(self.margin, 1.0 - self.margin)
                } else {
                    0.5
                }
            }
            _ => 0.5,
        };
        let mut index = [x, y, z + self.first].map(|i| f64::from(i as u32));
        index[axis] -= back;
        index
    }

    /// The index of the crossing on the diagonal of the face across `axis` whose last corner is
    /// `voxel`. Where there are no four finite grey values, the cube's `case` gives values of ±1.
    #[inline(always)]
    pub fn across(&self, axis: usize, voxel @ [x, y, z]: [usize; 3], case: usize) -> [f64; 3] {
        let [nx, ny, _] = self.sides;
        let [u, v] = other_axes(axis);
        // A corner of the face is named by its steps back along u and v. The diagonal joins even
        // voxels.
        let odd = (x + y + z + self.first) & 1;
        let mut ends = [[odd, 0], [1 - odd, 1]];
        let beside = [[1 - odd, 0], [odd, 1]];
        let bit = |[i, j]: [usize; 2]| {
            if case >> (7 ^ i << u ^ j << v) & 1 == 1 {
                1.0
            } else {
                -1.0
            }
        };
        if bit(ends[0]) < 0.0 {
            ends.swap(0, 1);
        }
        let grey = self.grey.as_ref().filter(|_| {
            [u, v]
                .iter()
                .all(|&k| (1..self.sides[k]).contains(&voxel[k]))
        });
        let grey = grey.map(|([low, high], values)| {
            let steps = [1, nx, nx * ny];
            let place = |[i, j]: [usize; 2]| x + nx * (y + ny * z) - i * steps[u] - j * steps[v];
            let [a, d] = values(ends.map(place));
            let [b, c] = values(beside.map(place));
            [a, b, c, d].map(|value| if d > *high { high - value } else { value - low })
        });
        let [a, b, c, d] = grey
            .filter(|values| {
                values.iter().all(|value| value.abs() < 1e150) && values[0] > values[3]
            })
            .unwrap_or_else(|| [1.0, bit(beside[0]), bit(beside[1]), -1.0]);
        let beside = if self.interpolation == Interpolation::Linear {
            a + d
        } else {
            b + c
        };
        let share =
            zero_of_bilinear(a.max(0.0), beside, d.min(0.0)).clamp(self.margin, 1.0 - self.margin);
        let mut index = [x, y, z + self.first].map(|i| f64::from(i as u32));
        for (k, axis) in [u, v].into_iter().enumerate() {
            index[axis] -= if ends[0][k] == 0 { share } else { 1.0 - share };
        }
        index
    }
}

#[test]
fn the_zero_is_that_of_the_papers_quadratic() {
    for (a, beside, d) in [
        (1.0, 0.0, -1.0),
        (3.0, 40.0, -0.5),
        (0.2, -9.0, -7.0),
        (0.0, 5.0, -1.0),
    ] {
        let u = zero_of_bilinear(a, beside, d);
        assert!(
            u > 0.0
                && u < 1.0
                && ((a + d - beside) * u * u + (beside - 2.0 * a) * u + a).abs() < 1e-12
        );
    }
    assert_eq!(
        [0.0, -3.0].map(|beside| zero_of_bilinear(0.0, beside, -1.0)),
        [0.0; 2]
    );
}
