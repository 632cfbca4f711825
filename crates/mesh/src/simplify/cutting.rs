//! Cuts the faces into blocks, by planes that depend on the mesh alone.

use super::faces::Faces;
use crate::Bounds;
use crate::arrays::tabulate;
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};

/// A block of this many triangles stays near a core. Smaller ones have more rim, and are no faster.
const LARGEST: usize = 48_000;
/// The fewest blocks that a mesh is cut into for the threads, unless the blocks would be too small.
const FEWEST: usize = 6;
const SMALLEST: usize = 6_000;
/// Only one face in this many is looked at to place the cuts.
const SAMPLING: usize = 61;

/// A tree of cuts. The part below a cut follows it.
enum Node {
    Cut { axis: usize, at: f32, above: usize },
    Block(u32),
}

struct Cutter {
    nodes: Vec<Node>,
    blocks: u32,
    /// The most samples in a block.
    capacity: usize,
    /// The fraction of a part's faces that lie before its cut.
    share: f64,
}

impl Cutter {
    /// Halves the sample across its longest side until it makes blocks.
    fn cut(&mut self, sample: &mut [[f32; 3]]) {
        if sample.len() <= self.capacity {
            self.nodes.push(Node::Block(self.blocks));
            self.blocks += 1;
            return;
        }
        let Bounds { low, high } = Bounds::of(sample.iter().copied());
        let longest = (0..3).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b])));
        let axis = longest.unwrap_or(0);
        let middle = (sample.len() as f64 * self.share) as usize;
        sample.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis]));
        let at = sample[middle][axis];
        let (lower, upper) = sample.split_at_mut(middle);
        let own = self.nodes.len();
        self.nodes.push(Node::Block(0));
        self.cut(lower);
        let above = self.nodes.len();
        self.nodes[own] = Node::Cut { axis, at, above };
        self.cut(upper);
    }

    fn block_of(&self, position: &[f32; 3]) -> u32 {
        let mut node = 0;
        loop {
            node = match self.nodes[node] {
                Node::Block(block) => return block,
                Node::Cut { axis, at, .. } if position[axis] < at => node + 1,
                Node::Cut { above, .. } => above,
            }
        }
    }
}

pub(super) struct Cutting {
    /// For each run of the faces, those of each block.
    members: Vec<Vec<Vec<u32>>>,
    pub blocks: usize,
    /// Whether a vertex may have faces in several blocks.
    pub is_shared: Vec<bool>,
}

impl Cutting {
    /// A face goes with its first corner.
    pub fn of(faces: &Faces, positions: &[[f32; 3]], share: f64) -> Cutting {
        let count = faces.len();
        let place = |i: usize| positions[faces.get(i).corners[0] as usize];
        let mut sample: Vec<_> = (0..count).step_by(SAMPLING).map(place).collect();
        let mut cutter = Cutter {
            nodes: Vec::new(),
            blocks: 0,
            capacity: (count / FEWEST).clamp(SMALLEST, LARGEST) / SAMPLING,
            share,
        };
        cutter.cut(&mut sample);
        let blocks = cutter.blocks as usize;
        let homes = &*tabulate(positions.len(), |vertex| {
            cutter.block_of(&positions[vertex])
        });
        let is_shared: Vec<_> = homes.iter().map(|_| AtomicBool::new(false)).collect();
        let run = count.div_ceil(rayon::current_num_threads()).max(1);
        let sort_run = |first: usize| {
            let mut members = vec![Vec::new(); blocks];
            for i in first..count.min(first + run) {
                let [a, b, c] = faces.get(i).corners;
                let block = homes[a as usize];
                members[block as usize].push(i as u32);
                for other in [b, c] {
                    if homes[other as usize] != block {
                        is_shared[other as usize].store(true, Ordering::Relaxed);
                    }
                }
            }
            members
        };
        Cutting {
            members: (0..count)
                .into_par_iter()
                .step_by(run)
                .map(sort_run)
                .collect(),
            blocks,
            is_shared: is_shared.into_iter().map(AtomicBool::into_inner).collect(),
        }
    }

    /// A block's faces, in their order.
    pub fn members(&self, block: usize) -> impl Iterator<Item = &[u32]> {
        self.members.iter().map(move |run| &run[block][..])
    }
}
