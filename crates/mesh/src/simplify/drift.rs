//! How far a triangle has strayed from the original surface.
//!
//! Every collapse maps the old triangles onto the new ones. So each point of the original has a
//! point on the mesh and each point of the mesh has one on the original, and the offsets between
//! them bound the distance both ways. The idea is that of Cohen, Manocha and Olano, "Simplifying
//! Polygonal Models Using Successive Mappings".

use crate::lanes::{narrow, sum, wide};
use wide::f32x4;

/// A drift as it is kept between rounds, in the mesh's own unit: its low and its high corner.
pub(super) type Stored = [[f32; 3]; 2];

/// A box that holds the offset from each point of a triangle to its point on the original.
#[derive(Clone, Copy, Default)]
pub(super) struct Drift {
    pub low: f32x4,
    pub high: f32x4,
}

impl Drift {
    /// The drift of a triangle of which it is only known that it has moved at most `distance`.
    pub fn within(distance: f32) -> Drift {
        Drift::from([[-distance; 3], [distance; 3]])
    }

    /// The drift after the points have moved by any fraction of `offset` more.
    #[inline(always)]
    pub fn dragged(self, offset: f32x4) -> Drift {
        Drift {
            low: self.low + offset.fast_min(f32x4::ZERO),
            high: self.high + offset.fast_max(f32x4::ZERO),
        }
    }

    /// The drift after each corner's offset has changed by its own amount.
    #[inline(always)]
    pub fn shifted(self, [a, b, c]: [f32x4; 3]) -> Drift {
        Drift {
            low: self.low + a.fast_min(b).fast_min(c),
            high: self.high + a.fast_max(b).fast_max(c),
        }
    }

    #[inline(always)]
    pub fn scaled(self, factor: f32) -> Drift {
        Drift {
            low: self.low * factor,
            high: self.high * factor,
        }
    }

    #[inline(always)]
    pub fn hull(self, other: Drift) -> Drift {
        Drift {
            low: self.low.fast_min(other.low),
            high: self.high.fast_max(other.high),
        }
    }

    /// The square of the longest offset.
    #[inline(always)]
    pub fn squared_error(self) -> f32 {
        sum((self.low * self.low).fast_max(self.high * self.high))
    }
}

impl From<Stored> for Drift {
    #[inline(always)]
    fn from([low, high]: Stored) -> Drift {
        Drift {
            low: wide(low),
            high: wide(high),
        }
    }
}

impl From<Drift> for Stored {
    #[inline(always)]
    fn from(drift: Drift) -> Stored {
        [narrow(drift.low), narrow(drift.high)]
    }
}
