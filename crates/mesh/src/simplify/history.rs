//! The collapses that were made, in order.

use super::drift::{Drift, Stored};
use rayon::prelude::*;

#[derive(Clone, Copy)]
pub(super) struct Collapse {
    pub vertex: u32,
    pub target: u32,
    /// The hull of the drifts that the vertex's faces had before, in the blocks' unit of length.
    pub drift: Stored,
    /// Where this collapse's ring of neighbours ends in the log's list of rings.
    end: u32,
}

/// The collapses in one block.
pub(super) struct Log {
    collapses: Vec<Collapse>,
    /// The neighbours that each vertex had when it went.
    rings: Vec<u32>,
}

impl Log {
    pub fn with_room(collapses: usize) -> Log {
        Log {
            collapses: Vec::with_capacity(collapses),
            rings: Vec::with_capacity(6 * collapses),
        }
    }

    pub fn shrink_to_fit(&mut self) {
        self.collapses.shrink_to_fit();
        self.rings.shrink_to_fit();
    }

    pub fn len(&self) -> usize {
        self.collapses.len()
    }

    #[inline(always)]
    pub fn record(
        &mut self,
        [vertex, target]: [u32; 2],
        drift: Drift,
        ring: impl Iterator<Item = u32>,
    ) {
        self.rings.extend(ring);
        self.collapses.push(Collapse {
            vertex,
            target,
            drift: drift.into(),
            end: self.rings.len() as u32,
        });
    }
}

/// The logs of all blocks, with their collapses numbered through.
#[derive(Default)]
pub(super) struct History {
    logs: Vec<Log>,
    /// The number of each log's first.
    firsts: Vec<u32>,
    len: u32,
}

impl History {
    pub fn append(&mut self, log: Log) {
        self.firsts.push(self.len);
        self.len += log.len() as u32;
        self.logs.push(log);
    }

    /// The neighbours that a collapse's vertex had.
    pub fn ring(&self, collapse: u32) -> &[u32] {
        let place = self.firsts.partition_point(|&first| first <= collapse) - 1;
        let log = &self.logs[place];
        let own = (collapse - self.firsts[place]) as usize;
        let start = own.checked_sub(1).map_or(0, |i| log.collapses[i].end);
        &log.rings[start as usize..log.collapses[own].end as usize]
    }

    /// Each with its number.
    pub fn collapses(&self) -> impl ParallelIterator<Item = (u32, &Collapse)> {
        let logs = self.logs.par_iter().zip(&self.firsts);
        logs.flat_map_iter(|(log, &first)| (first..first + log.len() as u32).zip(&log.collapses))
    }
}
