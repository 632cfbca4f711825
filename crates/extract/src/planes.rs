//! Slices of the grid as bits.

use bricksurf_volume::Segment;
use std::ops::Range;

/// How a plane of voxels, faces or corners lies in words.
///
/// All three share it: bit x of row y is voxel (x, y), the faces on its low sides, or its low
/// corner. Empty rows before and after, and a spare bit in each row, let neighbours be read with no
/// test.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub sides: [usize; 3],
    pub stride: usize,
}

impl Layout {
    pub fn new(sides: [usize; 3]) -> Layout {
        Layout {
            sides,
            stride: sides[0] / 64 + 1,
        }
    }

    pub fn of(segment: &Segment) -> Layout {
        Layout::new(segment.size().sides())
    }

    pub fn words(self) -> usize {
        self.row(self.sides[1] + 2)
    }

    /// The first word of a row.
    #[inline(always)]
    pub fn row(self, y: usize) -> usize {
        (y + 2) * self.stride
    }

    #[inline(always)]
    pub fn span(self, rows: &Range<usize>) -> Range<usize> {
        self.row(rows.start)..self.row(rows.end)
    }

    /// The x of a word's first bit, and its y.
    #[inline(always)]
    pub fn place(self, word: usize) -> (usize, usize) {
        let row = (word as u32 / self.stride as u32) as usize;
        (64 * (word - row * self.stride), row - 2)
    }

    /// `rows` and the next row, where there is one.
    pub fn with_next(self, rows: &Range<usize>) -> Range<usize> {
        if rows.is_empty() {
            0..0
        } else {
            rows.start..(rows.end + 1).min(self.sides[1] + 1)
        }
    }
}

/// The smallest range that holds both.
pub(crate) fn hull(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    match (a.is_empty(), b.is_empty()) {
        (true, _) => b.clone(),
        (_, true) => a.clone(),
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}

#[inline(always)]
pub(crate) fn count_ones(words: &[u64]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

/// A bit for each of up to 64 words.
#[inline(always)]
pub(crate) fn not_zero(words: &[u64]) -> u64 {
    let mut found = 0;
    for (i, &word) in words.iter().enumerate() {
        found |= u64::from(word != 0) << i;
    }
    found
}

/// Hands out planes of zeros from one allocation. A huge page costs as much to touch as 60 small
/// ones, and holds 512.
pub(crate) struct Arena<'s>(std::slice::ChunksExactMut<'s, u64>);

impl<'s> Arena<'s> {
    /// The words that an arena of `planes` needs. Each plane starts a cache line.
    pub fn words(layout: Layout, planes: usize) -> usize {
        planes * layout.words().next_multiple_of(8)
    }

    pub fn new(layout: Layout, zeros: &'s mut [u64]) -> Arena<'s> {
        Arena(zeros.chunks_exact_mut(Arena::words(layout, 1)))
    }

    pub fn plane(&mut self) -> &'s mut [u64] {
        self.0
            .next()
            .expect("the arena has as many planes as were counted")
    }
}

/// One plane of bits. Only `rows` can hold any, so work and clearing skip the rest.
pub(crate) struct Plane<'s> {
    pub bits: &'s mut [u64],
    pub rows: Range<usize>,
}

impl<'s> Plane<'s> {
    pub fn new(arena: &mut Arena<'s>) -> Plane<'s> {
        Plane {
            bits: arena.plane(),
            rows: 0..0,
        }
    }

    pub fn clear(&mut self, layout: Layout) {
        self.bits[layout.span(&self.rows)].fill(0);
        self.rows = 0..0;
    }

    /// Makes this slice `z` of the segment, which is empty past the volume.
    pub fn pack(&mut self, segment: &Segment, z: usize) {
        let layout = Layout::of(segment);
        if z < layout.sides[2] {
            self.rows = segment.pack_slice(z, &mut self.bits[layout.row(0)..]);
        } else {
            self.clear(layout);
        }
    }
}

/// The faces on the low sides of a slice's voxels, across x, y and z.
pub(crate) type Faces<'s> = [Plane<'s>; 3];

pub(crate) fn no_faces<'s>(arena: &mut Arena<'s>) -> Faces<'s> {
    [(); 3].map(|()| Plane::new(arena))
}
