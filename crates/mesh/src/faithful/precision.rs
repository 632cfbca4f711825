//! How much rounding to 32-bit floats can move the vertices of a mesh.

use super::cells::Map;
use crate::Bounds;
use crate::grid_surface::indexer;
use crate::triangle::point;
use bricksurf_volume::Geometry;
use glam::{BVec3, DVec3};

/// The rounding error of a mesh's coordinates. It follows from the bounds of the whole mesh, so
/// every window of the mesh works with the same value.
#[derive(Clone, Copy)]
pub struct Precision {
    /// The spacing of 32-bit floats at the furthest coordinate, in millimetres.
    pub rounding: f64,
    /// The most that such an error along all three axes changes a voxel index, summed over x, y, z.
    pub(super) slip: f32,
}

impl Precision {
    /// The precision of an unsmoothed boundary that has these bounds.
    pub fn of(bounds: Bounds, geometry: &Geometry) -> Precision {
        Precision::within(bounds, &indexer(geometry))
    }

    pub(super) fn within(bounds: Bounds, index_of: &impl Map) -> Precision {
        /// The points tried along each diagonal of the bounds, since slices can be uneven.
        const SAMPLES: u32 = 256;
        let [low, high] = [bounds.low, bounds.high].map(point);
        let furthest = low.abs().max(high.abs()).max_element() as f32;
        let rounding = f64::from(furthest.next_up() - furthest);
        let mut slip = 0f32;
        for diagonal in 0..4 {
            let is_high = BVec3::new(diagonal & 1 != 0, diagonal & 2 != 0, false);
            let start = DVec3::select(is_high, high, low);
            let end = DVec3::select(is_high, low, high);
            for step in 0..=SAMPLES {
                let position = start.lerp(end, f64::from(step) / f64::from(SAMPLES));
                slip = slip.max(slip_at(position, rounding, index_of));
            }
        }
        Precision { rounding, slip }
    }
}

fn slip_at(position: DVec3, rounding: f64, index_of: &impl Map) -> f32 {
    let index = DVec3::from(index_of(position.into()));
    let slips = DVec3::AXES.map(|axis| {
        let moved = DVec3::from(index_of((position + axis * rounding).into()));
        ((moved - index).abs() + index.abs() * 2e-8).element_sum()
    });
    slips.iter().sum::<f64>() as f32
}
