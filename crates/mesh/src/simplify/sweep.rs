//! Sweeps over a block's vertices, under one limit after another, until none can be removed.

use super::block::{Block, Remains, Whole};
use super::collapse::Collapse;
use super::history::Log;
use super::rounds::Limit;
use bricksurf_machine::Isa;

/// A thread's memory.
#[derive(Default)]
pub(super) struct Sweeper {
    block: Block,
    collapse: Box<Collapse>,
    /// The vertices that may still go.
    left: Vec<u32>,
    sweeps: u32,
}

impl Sweeper {
    pub fn simplify(&mut self, whole: &Whole, block: usize, limits: &[Limit], isa: Isa) -> Remains {
        self.block.load(whole, block);
        self.collapse.marks.fit(&self.block);
        let numbered = (0..).zip(&self.block.vertices);
        let free = numbered.filter(|(_, vertex)| !vertex.is_shared);
        self.left.clear();
        self.left.extend(free.map(|(own, _)| own));
        self.sweeps = 0;
        let mut log = Log::with_room(self.left.len());
        for &limit in limits {
            while isa.run(
                #[inline(always)]
                || self.sweep(limit.map(|error| error * whole.scale), &mut log),
            ) {}
        }
        self.block.remains(whole, log)
    }

    /// Returns whether any vertex went. No two neighbours do, so the mesh gets smaller evenly.
    #[inline(always)]
    fn sweep(&mut self, limit: Limit, log: &mut Log) -> bool {
        self.sweeps += 1;
        let before = self.left.len();
        let mut kept = 0;
        for i in 0..before {
            let vertex = self.left[i];
            let own = self.block.vertex(vertex);
            let waits = (own.cost > limit.guessed) | (own.touched == self.sweeps);
            self.left[kept] = vertex;
            kept += usize::from(waits || !self.remove(vertex, limit, log));
        }
        self.left.truncate(kept);
        kept < before
    }

    #[inline(always)]
    fn remove(&mut self, vertex: u32, limit: Limit, log: &mut Log) -> bool {
        let block = &mut self.block;
        let target = match self.collapse.find(block, vertex, limit) {
            Ok(target) => target,
            Err(cost) => {
                block.vertices[vertex as usize].cost = cost;
                return false;
            }
        };
        self.collapse.apply(block);
        let ends = [block.vertex(vertex).number, block.vertex(target).number];
        let touch = |&neighbour: &u32| {
            let neighbour = &mut block.vertices[neighbour as usize];
            // A removal seldom makes the next one cheaper, but it may lift a ban.
            let is_outdated = limit.is_final() | (neighbour.cost == f32::INFINITY);
            neighbour.cost = if is_outdated { 0.0 } else { neighbour.cost };
            neighbour.touched = self.sweeps;
            neighbour.number
        };
        log.record(
            ends,
            self.collapse.star.drift,
            self.collapse.star.neighbours().iter().map(touch),
        );
        true
    }
}
