//! The box round some vertices.

use bytemuck::{Pod, Zeroable};

/// A box along the axes.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Bounds {
    /// The lowest coordinates.
    pub low: [f32; 3],
    /// The highest coordinate along each axis.
    pub high: [f32; 3],
}

impl Bounds {
    /// The bounds of no points.
    pub const NONE: Bounds = Bounds {
        low: [f32::INFINITY; 3],
        high: [f32::NEG_INFINITY; 3],
    };

    /// The bounds of one point.
    #[inline]
    pub fn at(point: [f32; 3]) -> Bounds {
        Bounds {
            low: point,
            high: point,
        }
    }

    /// The bounds of some points.
    #[inline]
    pub fn of(points: impl IntoIterator<Item = [f32; 3]>) -> Bounds {
        points
            .into_iter()
            .map(Bounds::at)
            .fold(Bounds::NONE, Bounds::union)
    }

    /// Whether two boxes have a point in common.
    #[inline]
    pub(crate) fn touches(self, other: Bounds) -> bool {
        let meets = |i: usize| (self.low[i] <= other.high[i]) & (other.low[i] <= self.high[i]);
        meets(0) & meets(1) & meets(2)
    }

    /// The box that holds both.
    #[inline]
    pub fn union(self, other: Bounds) -> Bounds {
        Bounds {
            low: [0, 1, 2].map(|i| self.low[i].min(other.low[i])),
            high: [0, 1, 2].map(|i| self.high[i].max(other.high[i])),
        }
    }
}

impl From<Bounds> for [[f32; 3]; 2] {
    fn from(bounds: Bounds) -> Self {
        [bounds.low, bounds.high]
    }
}
