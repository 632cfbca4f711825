//! The faces round a vertex, in order.

use super::block::Block;
use super::corners::{NONE, next, previous};
use super::drift::Drift;
use crate::lanes::cross;
use std::ops::Range;
use wide::f32x4;

/// A vertex with more faces is left alone: trying its collapses takes their number cubed.
pub(super) const MOST: usize = 96;
/// Room for a closed ring twice, and for lanes that read past it.
pub(super) const ROOM: usize = 256;

/// The faces round a vertex that may be removed: one closed fan, or open fans that all run between
/// the same two neighbours. Open fans belong to a vertex on a rim or on a curve where patches meet,
/// which may only move along that curve.
///
/// The fans' points follow each other. A closed ring is stored twice, so that it can be read from
/// any point on.
pub(super) struct Star {
    pub vertex: u32,
    pub is_closed: bool,
    /// The vertex's neighbours.
    pub ring: [u32; ROOM],
    /// Each neighbour's offset from the vertex.
    pub offsets: [f32x4; ROOM],
    /// The original's normals there.
    normals: [f32x4; ROOM],
    /// For each neighbour, the vertex's corner in the face between that neighbour and the next.
    pub corners: [u32; ROOM],
    pub fans: Vec<Span>,
    /// The sum of each face's normal times itself, by rows.
    pub quadric: [f32x4; 3],
    /// The hull of the faces' drifts.
    pub drift: Drift,
}

/// A fan's place in the star.
#[derive(Clone)]
pub(super) struct Span {
    /// The fan's points, once each.
    pub points: Range<usize>,
    /// Twice the area of the polygon of the fan's points, along the polygon's normal.
    area: f32x4,
    /// Whether the fan's points run against the faces' orientation.
    is_reversed: bool,
}

/// A fan from the target on. Old face `i` lies between points `i` and `i + 1`. The first vanishes, as
/// does the last of a closed fan; each other becomes the new face of the points 0, `i` and `i + 1`.
pub(super) struct Fan<'s> {
    pub ring: &'s [u32],
    /// The offsets of the fan's points. The list goes on past the last point: in a closed fan with
    /// the first point, and then with arbitrary numbers.
    pub offsets: &'s [f32x4],
    pub normals: &'s [f32x4],
    pub corners: &'s [u32],
    pub area: f32x4,
    pub is_closed: bool,
    pub is_reversed: bool,
}

impl Fan<'_> {
    /// The number of its last point.
    #[inline(always)]
    pub fn last(&self) -> usize {
        self.ring.len() - 1
    }

    /// −1 if its points run against the faces' orientation.
    #[inline(always)]
    pub fn sense(&self) -> f32 {
        if self.is_reversed { -1.0 } else { 1.0 }
    }
}

impl Default for Star {
    fn default() -> Star {
        Star {
            vertex: 0,
            is_closed: false,
            ring: [0; ROOM],
            offsets: [f32x4::ZERO; ROOM],
            normals: [f32x4::ZERO; ROOM],
            drift: Drift::default(),
            corners: [0; ROOM],
            fans: Vec::new(),
            quadric: [f32x4::ZERO; 3],
        }
    }
}

impl Star {
    /// Returns whether the vertex's faces have one of the two forms.
    #[inline(always)]
    pub fn gather(&mut self, block: &Block, vertex: u32) -> bool {
        self.vertex = vertex;
        self.fans.clear();
        self.quadric = [f32x4::ZERO; 3];
        self.drift = Drift::default();
        let mut start = block.corners.start(vertex);
        self.is_closed = block.corners[start.corner].twin != NONE;
        if self.is_closed {
            return start.next == NONE && self.add_fan(block, start.corner, 0);
        }
        let mut used = 0;
        loop {
            if block.corners[start.corner].twin != NONE || !self.add_fan(block, start.corner, used)
            {
                return false;
            }
            let points = &self.fans[self.fans.len() - 1].points;
            let [from, to] = [self.ring[points.start], self.ring[points.end - 1]];
            let ends = self.ends();
            if from == to || (ends != [from, to] && ends != [to, from]) {
                return false;
            } else if start.next == NONE {
                return true;
            }
            used = points.end;
            start = block.corners.start(start.next);
        }
    }

    /// The two neighbours that open fans run between.
    #[inline(always)]
    pub fn ends(&self) -> [u32; 2] {
        [self.ring[0], self.ring[self.fans[0].points.end - 1]]
    }

    /// Returns whether it has enough points, and not too many.
    #[inline(always)]
    fn add_fan(&mut self, block: &Block, start: u32, first: usize) -> bool {
        let here = block.vertex(self.vertex).position;
        let mut from = block.corners[next(start)].vertex;
        let origin = block.vertex(from).position - here;
        let mut offset = origin;
        let mut area = f32x4::ZERO;
        let mut quadric = self.quadric;
        let mut drift = self.drift;
        let mut corner = start;
        let mut end = first;
        loop {
            if end >= MOST {
                return false;
            }
            self.corners[end] = corner;
            self.ring[end] = from;
            self.offsets[end] = offset;
            self.normals[end] = block.vertex(from).normal;
            end += 1;
            drift = drift.hull(block.drifts[corner as usize / 4]);
            let back = block.corners[previous(corner)];
            let further = block.vertex(back.vertex).position - here;
            let normal = cross(offset, further);
            let [x, y, z, _] = normal.to_array();
            quadric = [
                quadric[0] + normal * x,
                quadric[1] + normal * y,
                quadric[2] + normal * z,
            ];
            area += normal;
            from = back.vertex;
            offset = further;
            corner = back.twin;
            if (corner == start) | (corner == NONE) {
                break;
            }
        }
        self.quadric = quadric;
        self.drift = drift;
        if self.is_closed {
            // In fours, since a loop of the ring's length would become a call.
            for four in (0..end).step_by(4) {
                for i in four..four + 4 {
                    self.corners[(end + i) % ROOM] = self.corners[i % ROOM];
                    self.ring[(end + i) % ROOM] = self.ring[i % ROOM];
                    self.offsets[(end + i) % ROOM] = self.offsets[i % ROOM];
                    self.normals[(end + i) % ROOM] = self.normals[i % ROOM];
                }
            }
        } else {
            self.ring[end] = from;
            self.offsets[end] = offset;
            self.normals[end] = block.vertex(from).normal;
            end += 1;
            area += cross(offset, origin);
        }
        self.fans.push(Span {
            points: first..end,
            area,
            is_reversed: false,
        });
        end - first > 2
    }

    /// Every neighbour; the ends of open fans come several times.
    #[inline(always)]
    pub fn neighbours(&self) -> &[u32] {
        &self.ring[..self.fans.last().map_or(0, |span| span.points.end)]
    }

    /// Turns each open fan so that it starts at this end.
    pub fn start_at(&mut self, end: u32) {
        for span in &mut self.fans {
            let points = span.points.clone();
            if self.ring[points.start] != end {
                self.corners[points.start..points.end - 1].reverse();
                self.ring[points.clone()].reverse();
                self.normals[points.clone()].reverse();
                self.offsets[points].reverse();
                span.area = -span.area;
                span.is_reversed = !span.is_reversed;
            }
        }
    }

    /// A fan from one of its points on, which in an open fan is 0.
    #[inline(always)]
    pub fn fan(&self, span: &Span, point: usize) -> Fan<'_> {
        let first = span.points.start + point;
        let end = span.points.end + point;
        Fan {
            ring: &self.ring[first..end],
            offsets: &self.offsets[first..],
            normals: &self.normals[first..],
            corners: &self.corners[first..end - usize::from(!self.is_closed)],
            area: span.area,
            is_closed: self.is_closed,
            is_reversed: span.is_reversed,
        }
    }
}
