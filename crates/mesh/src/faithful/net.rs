//! Quads over numbered vertices, and the one product that smoothing needs: each quad hands a value to
//! its four corners. That takes no lists of neighbours, and no branch on a vertex's degree.
#![allow(unsafe_code)]

use crate::lanes::cross;
use crate::lists::{Block, Blocks};
use rayon::prelude::*;
use wide::f32x4;

/// The last lane counts what was added, so that a sum knows its own mean.
const FOUR_CORNERS: f32x4 = f32x4::from_array([0.0, 0.0, 0.0, 4.0]);
const POINT: f32x4 = f32x4::from_array([1.0, 1.0, 1.0, 0.0]);

pub(super) struct Net {
    vertices: usize,
    quads: Vec<[u32; 4]>,
    blocks: Blocks,
}

/// A quad's area, along its normal.
#[inline(always)]
pub(super) fn area([a, b, c, d]: [f32x4; 4]) -> f32x4 {
    cross(c - a, d - b) * f32x4::HALF
}

/// The values at a quad's corners.
#[inline(always)]
pub(super) fn at<T: Copy>(values: &[T], [a, b, c, d]: [u32; 4]) -> [T; 4] {
    let of = |corner: u32| values[corner as usize];
    [of(a), of(b), of(c), of(d)]
}

impl Net {
    pub fn new(vertices: usize, quads: Vec<[u32; 4]>) -> Net {
        let blocks = Blocks::new(vertices, quads.len(), |i| quads[i]);
        Net {
            vertices,
            quads,
            blocks,
        }
    }

    pub fn quads(&self) -> &[[u32; 4]] {
        &self.quads
    }

    /// The vertices that a thread takes at once.
    pub fn block_len(&self) -> usize {
        self.blocks.len()
    }

    /// Sets each vertex to the sum of its quads' values. They are added in their order, so the sums do
    /// not depend on the blocks.
    pub fn spread(&self, sums: &mut [f32x4], value: impl Fn([u32; 4]) -> Option<f32x4> + Sync) {
        let blocks = sums.par_chunks_mut(self.block_len()).zip(self.blocks.all());
        blocks.for_each(|(sums, block)| {
            sums.fill(f32x4::ZERO);
            for run in block.runs() {
                for &quad in &self.quads[run] {
                    let Some(value) = value(quad) else { continue };
                    for corner in quad {
                        let place = (corner as usize).wrapping_sub(block.vertices.start);
                        if let Some(sum) = sums.get_mut(place) {
                            *sum += value;
                        }
                    }
                }
            }
        });
    }

    /// One product with the averaging matrix, which gives each vertex the mean of its quads' middles.
    /// Its eigenvalues lie between 0 and 1. `visit` gets each block's part of `parts`, its first
    /// vertex, and its sums, of which `mean` makes the result.
    pub fn average<P: Send>(
        &self,
        from: &[f32x4],
        parts: impl IndexedParallelIterator<Item = P>,
        visit: impl Fn(P, usize, &[f32x4]) + Sync,
    ) {
        assert_eq!(from.len(), self.vertices);
        let in_block = |sums: &mut Vec<f32x4>, (part, block): (P, Block)| {
            let reach = block.reach();
            assert!(
                reach.end <= from.len(),
                "a quad names a vertex that is not there"
            );
            sums.clear();
            sums.resize(reach.len(), f32x4::ZERO);
            let from = &from[reach.clone()];
            let sums = &mut sums[..];
            for run in block.runs() {
                for quad in &self.quads[run] {
                    let places = quad.map(|corner| corner as usize - reach.start);
                    // SAFETY: the blocks were made of these quads, which never change, so the reach
                    // holds every corner in the runs. `from` and `sums` are both as long as it.
                    unsafe {
                        let value = total(places.map(|i| *from.get_unchecked(i))) + FOUR_CORNERS;
                        for i in places {
                            *sums.get_unchecked_mut(i) += value;
                        }
                    }
                }
            }
            let first = block.vertices.start;
            visit(
                part,
                first,
                &sums[first - reach.start..][..block.vertices.len()],
            );
        };
        parts
            .zip(self.blocks.all())
            .for_each_init(Vec::new, in_block);
    }
}

/// Divides a sum by the count in its last lane.
#[inline(always)]
pub(super) fn mean(sum: f32x4) -> f32x4 {
    sum * POINT / f32x4::splat(sum.to_array()[3]).fast_max(f32x4::ONE)
}

#[inline(always)]
fn total([a, b, c, d]: [f32x4; 4]) -> f32x4 {
    (a + b) + (c + d)
}

#[test]
fn averaging_matches_the_plain_mean_over_many_blocks() {
    let count = 40_000;
    let quads: Vec<_> = (0..count as u32 - 300)
        .map(|i| [i, i + 1 + i % 3, i + 200, i + 250 + i % 7])
        .collect();
    let values: Vec<_> = (0..count)
        .map(|i| crate::lanes::wide([i * 7 % 11, i * i % 13, i % 5].map(|c| c as f32)))
        .collect();
    let mut middles = vec![Vec::new(); count];
    for &quad in &quads {
        for corner in quad {
            middles[corner as usize].push(total(at(&values, quad)) / f32x4::splat(4.0));
        }
    }
    let net = Net::new(count, quads);
    assert!(net.block_len() < count / 2);
    let mut found = vec![f32x4::ZERO; count];
    let parts = found.par_chunks_mut(net.block_len());
    net.average(&values, parts, |part, _, sums| part.copy_from_slice(sums));
    for (found, middles) in found.iter().zip(middles) {
        let faces = f32x4::splat(middles.len().max(1) as f32);
        let plain = middles.into_iter().sum::<f32x4>() / faces;
        assert!((mean(*found) - plain).abs().reduce_add() < 1e-4);
    }
}
