//! The faces round a vertex, in order.

use super::block::Block;
use std::ops::Range;

/// A vertex with more faces is left alone: trying its collapses takes their number cubed.
const MOST: usize = 96;

/// A face, with its corners after and before the vertex.
#[derive(Clone, Copy)]
pub(super) struct Wedge {
    pub face: u32,
    pub from: u32,
    pub to: u32,
    patch: u32,
}

/// One closed fan, or open ones that all run between the same two neighbours. The latter is a
/// vertex on a rim or on a curve where patches meet, and it may only move along that.
#[derive(Default)]
pub(super) struct Star {
    pub wedges: Vec<Wedge>,
    pub fans: Vec<Range<usize>>,
    pub ends: Option<[u32; 2]>,
}

impl Star {
    /// Returns whether the vertex's faces have one of the two forms.
    pub fn gather(&mut self, block: &Block, vertex: u32) -> bool {
        self.wedges.clear();
        self.fans.clear();
        self.wedges.extend(
            block
                .faces_at(vertex)
                .take(MOST + 1)
                .map(|(face, [from, to])| Wedge {
                    face,
                    from,
                    to,
                    patch: block.faces[face as usize].patch,
                }),
        );
        let count = self.wedges.len();
        if !(2..=MOST).contains(&count) {
            return false;
        }
        self.ends = None;
        if self.chain(0, |_| false) == count && self.wedges[count - 1].to == self.wedges[0].from {
            self.fans.push(0..count);
            return count > 2;
        }
        let is_plain = |other: u32| {
            let mut touching = self
                .wedges
                .iter()
                .filter(|wedge| wedge.from == other || wedge.to == other);
            let pair = touching
                .next()
                .zip(touching.next())
                .filter(|_| touching.next().is_none());
            pair.is_some_and(|(a, b)| a.patch == b.patch && (a.from == other) != (b.from == other))
        };
        let mut seams = self
            .wedges
            .iter()
            .flat_map(|wedge| [wedge.from, wedge.to])
            .filter(|&other| !is_plain(other));
        let Some(first) = seams.next() else {
            return false;
        };
        let Some(second) = seams.find(|&other| other != first) else {
            return false;
        };
        let ends = [first, second];
        if seams.any(|other| !ends.contains(&other)) {
            return false;
        }
        self.ends = Some(ends);
        let mut start = 0;
        while let Some(opening) = (start..count).find(|&i| ends.contains(&self.wedges[i].from)) {
            self.wedges.swap(start, opening);
            let end = self.chain(start, |other| ends.contains(&other));
            if end < start + 2 || self.wedges[end - 1].to == self.wedges[start].from {
                return false;
            }
            self.fans.push(start..end);
            start = end;
        }
        start == count
    }

    /// Lines up the wedges that follow the one at `start`, up to a stop or a fork; returns their
    /// end.
    fn chain(&mut self, start: usize, stops: impl Fn(u32) -> bool) -> usize {
        for end in start + 1..self.wedges.len() {
            let last = self.wedges[end - 1];
            let follows = |wedge: &Wedge| wedge.from == last.to && wedge.patch == last.patch;
            let returns = self.wedges[start..end]
                .iter()
                .any(|wedge| wedge.from == last.to);
            match self.wedges[end..]
                .iter()
                .position(follows)
                .filter(|_| !returns && !stops(last.to))
            {
                Some(i) => self.wedges.swap(end, end + i),
                None => return end,
            }
        }
        self.wedges.len()
    }
}
