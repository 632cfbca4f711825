//! Maps a fan's old faces onto its new ones, four new ones at a time, and finds their drifts.
//!
//! # The idea
//!
//! Seen along the ring's own normal, both sets of faces fill the same polygon. A point goes to the one
//! above or below it. The old faces meet in *spokes* from the vertex, the new ones in *diagonals* from
//! the target, which is point 0:
//!
//! ```text
//!       3───────2          for each new face (0, j, j + 1):
//!      ╱ ╲     ╱ ╲             for each old face that it overlaps:
//!     4───── v ───1                find the least and the greatest height between them
//!      ╲ ╱     ╲ ╱                 shift the old face's drift by those
//!       5───────0              its drift is the hull of them all
//! ```
//!
//! The height is linear between the places where a spoke crosses a diagonal, and zero on the ring. So it
//! is enough to know it at those crossings and at the vertex.
//!
//! # The tricks
//!
//! - Which spokes cross which diagonals follows from their numbers alone, once the *middle* face, the
//!   one over the vertex, is known. So each lane takes a new face, masks pick its overlaps, and nothing
//!   branches on the geometry.
//! - A face that is seen nearly edge-on would make a crossing's place uncertain in 32-bit floats. Then
//!   the vertex [slides](slide) instead, which needs no projection.

use super::block::Block;
use super::drift::Drift;
use super::star::{Fan, ROOM};
use crate::lanes::{Points, counting, cross, direction, dot, greatest};
use wide::f32x4;

/// A face whose projection has less area than this share of its squared sides is seen edge-on.
const EDGE_ON: f32 = 1e-6;

/// The second and third corners of four new faces, in the frame of the projection.
#[derive(Clone, Copy, Default)]
struct Edges {
    from: Points,
    to: Points,
}

/// What the projection shows.
enum Projection {
    /// Both sets of faces fill the ring once.
    Clear,
    /// A new face would be turned over.
    Flipped,
    /// The old faces overlap.
    Hidden,
}

/// Scratch memory for mapping a vertex's old faces onto the new ones.
pub(super) struct Mapping {
    edges: [Edges; ROOM / 4],
    /// The target, in the same frame.
    first: Points,
    up: f32x4,
    /// Where an open fan's vertex first moves to, on the new edge.
    centre: f32x4,
    middle: usize,
}

impl Default for Mapping {
    fn default() -> Mapping {
        Mapping {
            edges: [Edges::default(); ROOM / 4],
            first: Points::default(),
            up: f32x4::ZERO,
            centre: f32x4::ZERO,
            middle: 0,
        }
    }
}

/// Twice the area that two points span with the origin, seen along z.
#[inline(always)]
fn turn(a: Points, b: Points) -> f32x4 {
    a.x * b.y - a.y * b.x
}

#[inline(always)]
fn turns_left(a: Points, b: Points) -> f32x4 {
    turn(a, b).simd_gt((a.dot(a) + b.dot(b)) * EDGE_ON)
}

/// One lane's point in every lane.
#[inline(always)]
fn spread(points: &Points, lane: usize) -> Points {
    Points {
        x: f32x4::splat(points.x.as_array()[lane]),
        y: f32x4::splat(points.y.as_array()[lane]),
        z: f32x4::splat(points.z.as_array()[lane]),
    }
}

/// The axes of a right-handed frame with z along a unit vector, after Duff and others, "Building an
/// Orthonormal Basis, Revisited".
struct Frame([Points; 3]);

impl Frame {
    #[inline(always)]
    fn along(up: f32x4) -> Frame {
        let up @ Points { x, y, z } = Points::splat(up);
        let sign = f32x4::ONE.copysign(z);
        let a = -f32x4::ONE / (sign + z);
        let b = x * y * a;
        let across = Points {
            x: f32x4::ONE + sign * x * x * a,
            y: sign * b,
            z: -sign * x,
        };
        let down = Points {
            x: b,
            y: sign + y * y * a,
            z: -y,
        };
        Frame([across, down, up])
    }

    #[inline(always)]
    fn see(&self, points: Points) -> Points {
        Points {
            x: points.dot(self.0[0]),
            y: points.dot(self.0[1]),
            z: points.dot(self.0[2]),
        }
    }
}

/// A diagonal in each lane.
struct Diagonals {
    end: Points,
    /// The turn from the target to each diagonal's end.
    turn: f32x4,
    /// Each diagonal crosses the spokes that lie between `after` and `before`.
    after: f32x4,
    before: f32x4,
}

impl Diagonals {
    #[inline(always)]
    fn to(end: Points, numbers: f32x4, first: Points, middle: f32x4, last: f32x4) -> Diagonals {
        let is_early = numbers.simd_le(middle);
        Diagonals {
            end,
            turn: turn(first, end),
            after: is_early.select(f32x4::ZERO, numbers),
            before: is_early.select(numbers, last + f32x4::ONE),
        }
    }

    /// How far a spoke lies above each; zero where they do not cross.
    #[inline(always)]
    fn heights(&self, first: Points, spoke: Points, number: f32x4) -> f32x4 {
        let near = turn(first, spoke);
        let far = turn(spoke, self.end);
        let height = (self.turn * spoke.z - far * first.z - near * self.end.z) / (near + far);
        height & number.simd_gt(self.after) & number.simd_lt(self.before)
    }
}

/// The span of four boxes along one axis.
#[derive(Clone, Copy)]
struct Extents {
    low: f32x4,
    high: f32x4,
}

impl Extents {
    const NONE: Extents = Extents {
        low: f32x4::from_array([f32::MAX; 4]),
        high: f32x4::from_array([f32::MIN; 4]),
    };

    /// In the lanes that `count`, takes in an old span, shifted by `heights` times `up`.
    #[inline(always)]
    fn include(&mut self, [low, high]: [f32; 2], heights: Extents, up: f32x4, count: f32x4) {
        let a = heights.low * up;
        let b = heights.high * up;
        let low = (a.fast_min(b) + low).fast_min(self.low);
        let high = (a.fast_max(b) + high).fast_max(self.high);
        self.low = count.select(low, self.low);
        self.high = count.select(high, self.high);
    }

    #[inline(always)]
    fn squared(self) -> f32x4 {
        (self.low * self.low).fast_max(self.high * self.high)
    }
}

impl Mapping {
    /// Writes the drift of each new face, and up to three more. Returns the square of the greatest
    /// error, unless a face would be turned over.
    #[inline(always)]
    pub fn map(&mut self, block: &Block, fan: &Fan, drifts: &mut [Drift]) -> Option<f32> {
        match self.look(fan) {
            Projection::Clear => Some(self.project(block, fan, drifts)),
            Projection::Flipped => None,
            Projection::Hidden => slide(block, fan, drifts),
        }
    }

    #[inline(always)]
    fn look(&mut self, fan: &Fan) -> Projection {
        let last = fan.last();
        self.centre = f32x4::ZERO;
        if !fan.is_closed {
            let chord = fan.offsets[last] - fan.offsets[0];
            let along = -dot(fan.offsets[0], chord) / dot(chord, chord).max(f32::MIN_POSITIVE);
            self.centre = fan.offsets[0] + chord * along.clamp(0.0, 1.0);
        }
        self.up = direction(fan.area);
        let frame = Frame::along(self.up);
        let centre = Points::splat(self.centre);
        let first = frame.see(Points::splat(fan.offsets[0]) - centre);
        self.first = first;
        let mut is_hidden = f32x4::ZERO;
        let mut is_flipped = f32x4::ZERO;
        let mut early = 0;
        for (edges, j) in self.edges.iter_mut().zip((1..last).step_by(4)) {
            let from = frame.see(Points::at(fan.offsets, j) - centre);
            let to = frame.see(Points::at(fan.offsets, j + 1) - centre);
            *edges = Edges { from, to };
            let numbers = counting(j);
            let is_face = numbers.simd_lt(f32x4::splat(last as f32));
            let is_early = turn(first, from).simd_ge(f32x4::ZERO);
            let mut is_seen = turns_left(from, to);
            is_seen &= turns_left(first, from) | numbers.simd_gt(f32x4::ONE);
            if fan.is_closed {
                is_seen &= turns_left(to, first) | numbers.simd_lt(f32x4::splat((last - 1) as f32));
                // The ring must not pass the target again.
                is_seen &= is_early | turn(first, to).simd_lt(f32x4::ZERO);
            } else {
                is_seen &= is_early;
            }
            is_hidden |= is_face & !is_seen;
            is_flipped |= is_face & !turns_left(from - first, to - first);
            early += (is_face & is_early).to_bitmask().count_ones();
        }
        self.middle = early as usize;
        if is_hidden.any() || dot(self.up, self.up) < 0.5 {
            Projection::Hidden
        } else if is_flipped.any() {
            Projection::Flipped
        } else {
            Projection::Clear
        }
    }

    #[inline(always)]
    fn project(&self, block: &Block, fan: &Fan, drifts: &mut [Drift]) -> f32 {
        let first = self.first;
        let up = Points::splat(self.up);
        let middle = f32x4::splat(self.middle as f32);
        let last = f32x4::splat(fan.last() as f32);
        let mut worst = f32x4::ZERO;
        let fours = drifts.as_chunks_mut::<4>().0.iter_mut().zip(&self.edges);
        for ((drifts, &Edges { from, to }), j) in fours.zip((1..fan.last()).step_by(4)) {
            let numbers = counting(j);
            let left = Diagonals::to(from, numbers, first, middle, last);
            let right = Diagonals::to(to, numbers + f32x4::ONE, first, middle, last);
            let far = turn(from, to);
            let at_vertex = (right.turn * from.z - far * first.z - left.turn * to.z)
                / (far - right.turn + left.turn);
            let is_middle = numbers.simd_eq(middle);
            let at_vertex = at_vertex & is_middle;
            let lowest = numbers & numbers.simd_gt(middle);
            let highest = numbers.simd_lt(middle).select(numbers, last);

            let mut extents = [Extents::NONE; 3];
            let mut behind = [f32x4::ZERO; 2];
            let mut number = f32x4::ZERO;
            for (i, &corner) in fan.corners.iter().enumerate() {
                let overlaps = number.simd_ge(lowest) & number.simd_le(highest);
                number += f32x4::ONE;
                // The spoke ahead of this face; past the last, any will do.
                let spoke = match i.min(fan.last() - 1).checked_sub(1) {
                    None => spread(&self.edges[0].from, 0),
                    Some(edge) => spread(&self.edges[edge / 4 % (ROOM / 4)].to, edge % 4),
                };
                let ahead = [
                    left.heights(first, spoke, number),
                    right.heights(first, spoke, number),
                ];
                let start = is_middle.select(at_vertex, behind[0]);
                let heights = Extents {
                    low: (start.fast_min(behind[0]).fast_min(behind[1]))
                        .fast_min(ahead[0].fast_min(ahead[1])),
                    high: (start.fast_max(behind[0]).fast_max(behind[1]))
                        .fast_max(ahead[0].fast_max(ahead[1])),
                };
                behind = ahead;
                let old = &block.drifts[corner as usize / 4];
                let [low, high] = [old.low.as_array(), old.high.as_array()];
                extents[0].include([low[0], high[0]], heights, up.x, overlaps);
                extents[1].include([low[1], high[1]], heights, up.y, overlaps);
                extents[2].include([low[2], high[2]], heights, up.z, overlaps);
            }

            let away = Points::splat(-self.centre);
            for (extents, away) in extents.iter_mut().zip([away.x, away.y, away.z]) {
                extents.low += away.fast_min(f32x4::ZERO);
                extents.high += away.fast_max(f32x4::ZERO);
            }
            let [x, y, z] = extents;
            let errors = x.squared() + y.squared() + z.squared();
            worst = worst.fast_max(errors & numbers.simd_lt(last));
            let corner = |x, y, z| Points { x, y, z }.each();
            let lows = corner(x.low, y.low, z.low);
            let highs = corner(x.high, y.high, z.high);
            for (lane, drift) in drifts.iter_mut().enumerate() {
                *drift = Drift {
                    low: lows[lane],
                    high: highs[lane],
                };
            }
        }
        greatest(worst)
    }
}

/// With no direction to project along, the vertex slides along its edge and drags its faces.
fn slide(block: &Block, fan: &Fan, drifts: &mut [Drift]) -> Option<f32> {
    let last = fan.last();
    let first = fan.offsets[0];
    let old = |i: usize| block.drifts[fan.corners[i] as usize / 4];
    let mut worst = 0f32;
    for (j, drift) in (1..last).zip(drifts) {
        let [from, to] = [fan.offsets[j], fan.offsets[j + 1]];
        if dot(cross(from, to), cross(from - first, to - first)) < 0.0 {
            return None;
        }
        *drift = old(j);
        if j == 1 {
            *drift = drift.hull(old(0));
        }
        if fan.is_closed && j == last - 1 {
            *drift = drift.hull(old(last));
        }
        *drift = drift.dragged(-first);
        worst = worst.max(drift.squared_error());
    }
    Some(worst)
}
