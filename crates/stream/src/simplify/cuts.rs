//! Where one round of simplifying cuts the surface into slabs, and who works on each.

use crate::Result;
use crate::heights::Heights;
use crate::partition::Partition;
use crate::spread::Spread;
use crate::work::Work;
use std::ops::Range;

/// The fewest triangles that are worth sharing among processes.
const FEW: u64 = 1 << 16;

pub(super) struct Cutter<'a> {
    pub partition: &'a Partition<'a>,
    pub heights: &'a Heights,
    pub spread: &'a Spread,
}

impl Cutter<'_> {
    /// The planes whose triangles a slab's could meet.
    pub fn seen(&self, slab: &Range<usize>) -> Range<usize> {
        self.heights.around(&(slab.start..slab.end + 1), 0.0)
    }

    /// The planes whose triangles a slab may change. They lie wholly below every later slab, so the
    /// triangles that two slabs make cannot intersect.
    pub fn free(&self, slab: &Range<usize>) -> Range<usize> {
        let sheets = self.partition.sheets();
        if slab.end == sheets {
            return slab.clone();
        }
        slab.start..self.heights.around(&(slab.end..sheets), 0.0).start
    }

    pub fn bytes(&self, slab: &Range<usize>) -> u64 {
        self.partition
            .budget
            .window(Work::Simplifying, self.spread.counts(self.seen(slab)))
    }

    /// The slabs, as deep as `room` bytes allow. The cuts keep away from the `last` round's.
    pub fn slabs(&self, room: u64, last: &[Range<usize>]) -> Result<Vec<Range<usize>>> {
        let sheets = self.partition.sheets();
        let share = match self.partition.team.place() {
            (_, 1) => u64::MAX,
            (_, ranks) => FEW.max(self.spread.total() / (2 * ranks as u64)),
        };
        let mut slabs = Vec::new();
        let mut start = 0;
        while start < sheets {
            let fits = |&end: &usize| {
                let is_share = self.spread.below(end) - self.spread.below(start) <= share;
                (is_share || end - start <= 4 * Work::Simplifying.least_depth())
                    && self.bytes(&(start..end)) <= room
            };
            let furthest = (start + 2..=sheets)
                .take_while(fits)
                .last()
                .unwrap_or(start + 1);
            let enough = (furthest - start) / 3;
            let clearance = |&end: &usize| {
                let distances = last.iter().map(|slab| slab.start.abs_diff(end));
                distances.fold(enough, usize::min)
            };
            let end = match furthest == sheets {
                true => sheets,
                false => (furthest - (furthest - start) / 2..=furthest)
                    .max_by_key(clearance)
                    .unwrap_or(furthest),
            };
            self.partition.budget.ensure(self.bytes(&(start..end)))?;
            slabs.push(start..end);
            start = end;
        }
        Ok(slabs)
    }

    /// Each process's rows: those of consecutive slabs, with about the same number of triangles.
    pub fn owned(&self, slabs: &[Range<usize>]) -> Vec<Range<usize>> {
        let ranks = self.partition.team.place().1;
        let owner = |slab: &Range<usize>| {
            let middle = (self.spread.below(slab.start) + self.spread.below(slab.end)) / 2;
            (middle as f64 / (self.spread.total() + 1) as f64 * ranks as f64) as usize
        };
        let start = |rank: usize| {
            let first = slabs.iter().find(|slab| owner(slab) >= rank);
            first.map_or(self.partition.sheets(), |slab| slab.start)
        };
        (0..ranks)
            .map(|rank| start(rank)..start(rank + 1))
            .collect()
    }
}
