//! A bounding box in SIMD lanes, for the loops that make or test many [`Bounds`].

use crate::Bounds;
use crate::lanes::{narrow, wide};
use rayon::prelude::*;
use wide::f32x4;

#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub low: f32x4,
    pub high: f32x4,
}

impl Extent {
    pub const NONE: Extent = Extent {
        low: f32x4::from_array([f32::INFINITY; 4]),
        high: f32x4::from_array([f32::NEG_INFINITY; 4]),
    };

    #[inline(always)]
    fn at(point: f32x4) -> Extent {
        Extent {
            low: point,
            high: point,
        }
    }

    /// The extent of one triangle.
    #[inline(always)]
    pub fn of(vertices: &[[f32; 3]], [a, b, c]: [u32; 3]) -> Extent {
        let at = |vertex: u32| Extent::at(wide(vertices[vertex as usize]));
        at(a).union(at(b)).union(at(c))
    }

    /// The extent of many points, if there are any.
    pub fn round<T: Copy + Sync>(
        points: &[T],
        lanes: impl Fn(T) -> f32x4 + Sync,
    ) -> Option<Extent> {
        let in_chunk = |points: &[T]| {
            let each = points.iter().map(|&point| Extent::at(lanes(point)));
            each.fold(Extent::NONE, Extent::union)
        };
        let chunks = points.par_chunks(1 << 15).map(in_chunk);
        chunks.reduce_with(Extent::union)
    }

    #[inline(always)]
    pub fn union(self, other: Extent) -> Extent {
        Extent {
            low: self.low.fast_min(other.low),
            high: self.high.fast_max(other.high),
        }
    }

    #[inline(always)]
    pub fn touches(self, other: Extent) -> bool {
        (self.low.simd_le(other.high) & other.low.simd_le(self.high)).all()
    }
}

impl From<Extent> for Bounds {
    fn from(extent: Extent) -> Bounds {
        Bounds {
            low: narrow(extent.low),
            high: narrow(extent.high),
        }
    }
}
