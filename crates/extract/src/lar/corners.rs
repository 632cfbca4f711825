//! Numbers the vertices of one plane with no hash table: a corner's number is its word's rank plus
//! the corners below it in the word.

use super::pinches::{Layer, Pinches};
use crate::planes::{Arena, Faces, Layout, hull, not_zero};
use bricksurf_lar::bits;
use bricksurf_machine::Isa;
use std::ops::Range;

/// The corners that the surface uses in one plane. Bits outside `rows` are stale, and so are the
/// ranks of empty words.
pub(super) struct Corners<'s> {
    pub bits: &'s mut [u64],
    /// For each word with a corner, the number of corners in the words before it.
    pub ranks: &'s mut [u32],
    occupied: &'s mut [u32],
    count: usize,
    rows: Range<usize>,
    pub vertices: usize,
    /// The number of faces in the sheet that starts at this plane.
    pub quads: usize,
    /// The plane's pinched corners; empty unless they were looked for.
    pub pinches: Pinches,
}

impl<'s> Corners<'s> {
    /// Takes two planes of the arena.
    pub fn new(arena: &mut Arena<'s>) -> Corners<'s> {
        let bits = arena.plane();
        let (ranks, occupied) = bytemuck::cast_slice_mut(arena.plane()).split_at_mut(bits.len());
        Corners {
            bits,
            ranks,
            occupied,
            count: 0,
            rows: 0..0,
            vertices: 0,
            quads: 0,
            pinches: Pinches::default(),
        }
    }

    /// The words that hold a corner. A face's lowest corner has its place, so no other holds a
    /// face.
    pub fn occupied(&self) -> &[u32] {
        &self.occupied[..self.count]
    }

    /// Finds the corners between the slice with the faces `below` and the one with the faces
    /// `above`.
    pub fn number(&mut self, isa: Isa, layout: Layout, below: &Faces, above: &Faces) {
        let touching = below[..2]
            .iter()
            .chain(above)
            .fold(0..0, |rows, plane| hull(&rows, &plane.rows));
        self.rows = layout.with_next(&touching);
        let words = layout.span(&self.rows);
        isa.run(
            #[inline(always)]
            || {
                mark(
                    &mut self.bits[words.clone()],
                    words.start,
                    layout.stride,
                    below,
                    above,
                );
                let mut count = 0;
                let mut vertices = 0;
                let mut quads = 0;
                let [across_x, across_y, across_z] = above.each_ref().map(|plane| &plane.bits[..]);
                for (first, block) in (words.start..).step_by(64).zip(self.bits[words].chunks(64)) {
                    for word in bits::ones(not_zero(block)).map(|i| first + i) {
                        self.ranks[word] = vertices;
                        self.occupied[count] = word as u32;
                        count += 1;
                        vertices += self.bits[word].count_ones();
                        quads += (across_x[word].count_ones()
                            + across_y[word].count_ones()
                            + across_z[word].count_ones())
                            as usize;
                    }
                }
                self.count = count;
                self.vertices = vertices as usize;
                self.quads = quads;
            },
        );
    }

    /// Finds the plane's pinched corners. Call [`number`](Self::number) first.
    pub fn find_pinches(&mut self, isa: Isa, layer: &Layer) {
        let words = layer.layout.span(&self.rows);
        isa.run(
            #[inline(always)]
            || self.pinches.find(layer, self.bits, words),
        );
    }

    /// Sets the corners from their occupied words, in order.
    #[inline(always)]
    pub fn set(&mut self, words: impl Iterator<Item = (u32, u64)>) {
        self.count = 0;
        self.vertices = 0;
        for (word, bits) in words {
            self.bits[word as usize] = bits;
            self.ranks[word as usize] = self.vertices as u32;
            self.occupied[self.count] = word;
            self.count += 1;
            self.vertices += bits.count_ones() as usize;
        }
    }

    pub fn copy_from(&mut self, layout: Layout, other: &Corners) {
        let words = layout.span(&other.rows);
        self.bits[words.clone()].copy_from_slice(&other.bits[words.clone()]);
        self.ranks[words.clone()].copy_from_slice(&other.ranks[words]);
        self.occupied[..other.count].copy_from_slice(other.occupied());
        self.count = other.count;
        self.rows = other.rows.clone();
        self.vertices = other.vertices;
        self.quads = other.quads;
        self.pinches.clone_from(&other.pinches);
    }
}

/// A corner is used if any of the twelve faces round it is. Fewer would do for a true boundary, but
/// this way every index is valid whatever a backend returns.
#[inline(always)]
fn mark(corners: &mut [u64], first: usize, stride: usize, below: &Faces, above: &Faces) {
    let len = corners.len();
    let [x0, y0, x1, y1, z] =
        [&below[0], &below[1], &above[0], &above[1], &above[2]].map(|plane| &plane.bits[..]);
    let back = |words: usize| first - words..first - words + len;
    let here = [
        &x0[back(0)],
        &x1[back(0)],
        &y0[back(0)],
        &y1[back(0)],
        &z[back(0)],
    ];
    let row_before = [&x0[back(stride)], &x1[back(stride)], &z[back(stride)]];
    let word_before = [&y0[back(1)], &y1[back(1)], &z[back(1)]];
    let diagonal = &z[back(stride + 1)];
    for i in 0..len {
        let wide = here[2][i] | here[3][i] | here[4][i] | row_before[2][i];
        let carry = word_before[0][i] | word_before[1][i] | word_before[2][i] | diagonal[i];
        corners[i] = here[0][i]
            | here[1][i]
            | row_before[0][i]
            | row_before[1][i]
            | wide
            | wide << 1
            | carry >> 63;
    }
}
