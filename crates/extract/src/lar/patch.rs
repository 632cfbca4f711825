//! Moves a rectangle of bits between a plane of the grid and a brick's chain.
//!
//! In a chain the rectangle's rows follow one another, and in a plane they lie a whole row apart.
//! So the work is one step for each row and each word of the plane that the row touches, whatever
//! the brick:
//!
//! ```text
//! chain   |aaaabbbb|ccccdddd|        plane   |....aaaa|
//!                                            |....bbbb|
//! ```
//!
//! Where rows divide words or words divide rows, no step has to look at two words of the chain.

use crate::planes::{Layout, Plane, hull};
use bricksurf_lar::bits;
use std::ops::Range;

/// A rectangle of a plane, and its place in a chain.
pub(super) struct Patch {
    pub x: usize,
    pub width: usize,
    pub rows: Range<usize>,
    /// The chain's bit for the first row's first column.
    pub first: usize,
    /// The bits from one row to the next in the chain: the brick's width.
    pub pitch: usize,
}

/// The part of a patch that lies in one column of the plane's words.
#[derive(Clone, Copy)]
struct Strip {
    word: usize,
    shift: usize,
    width: usize,
    /// The chain's bit for the first column of the strip's first row.
    first: usize,
    pitch: usize,
    /// The words in a row, as in the layout.
    stride: usize,
}

impl Patch {
    #[inline(always)]
    fn strips(&self, layout: Layout) -> impl Iterator<Item = Strip> {
        let end = self.x + self.width;
        (self.x / 64..end.div_ceil(64)).map(move |word| {
            let x = self.x.max(64 * word);
            let width = end.min(64 * word + 64) - x;
            let first = self.first + x - self.x;
            Strip {
                word,
                shift: x % 64,
                width,
                first,
                pitch: self.pitch,
                stride: layout.stride,
            }
        })
    }

    /// Adds the chain's bits to the plane, mod 2.
    #[inline(always)]
    pub fn add_to(&self, layout: Layout, plane: &mut Plane, chain: &[u64]) {
        let end = self.first + self.pitch * (self.rows.len() - 1) + self.width;
        if chain[self.first / 64..end.div_ceil(64)]
            .iter()
            .all(|&word| word == 0)
        {
            return;
        }
        plane.rows = hull(&plane.rows, &self.rows);
        let rows = &mut plane.bits[layout.span(&self.rows)];
        for strip in self.strips(layout) {
            match strip.rows_in_a_word(self.rows.len()) {
                Some(1) => strip.add_words::<1>(rows, chain),
                Some(2) => strip.add_words::<2>(rows, chain),
                Some(4) => strip.add_words::<4>(rows, chain),
                Some(8) => strip.add_words::<8>(rows, chain),
                _ => strip.add_rows(rows, chain),
            }
        }
    }

    /// Copies the plane's bits to a chain that has none there.
    #[inline(always)]
    pub fn cut_from(&self, layout: Layout, plane: &Plane, chain: &mut [u64]) {
        let rows = &plane.bits[layout.span(&self.rows)];
        for strip in self.strips(layout) {
            match strip.rows_in_a_word(self.rows.len()) {
                Some(1) => strip.cut_words::<1>(rows, chain),
                Some(2) => strip.cut_words::<2>(rows, chain),
                Some(4) => strip.cut_words::<4>(rows, chain),
                Some(8) => strip.cut_words::<8>(rows, chain),
                _ => strip.cut_rows(rows, chain),
            }
        }
    }
}

impl Strip {
    /// How many rows share each word of the chain, if these `rows` fill whole words.
    #[inline(always)]
    fn rows_in_a_word(self, rows: usize) -> Option<usize> {
        let sharing = 64 >> self.pitch.trailing_zeros().min(6);
        let is_whole = (sharing == 1 || self.pitch.is_power_of_two()) && rows & (sharing - 1) == 0;
        (is_whole && self.first.is_multiple_of(64)).then_some(sharing)
    }

    /// The words of the chain from one group of `ROWS` rows to the next.
    #[inline(always)]
    fn step<const ROWS: usize>(self) -> usize {
        if ROWS == 1 { self.pitch / 64 } else { 1 }
    }

    #[inline(always)]
    fn add_words<const ROWS: usize>(self, rows: &mut [u64], chain: &[u64]) {
        let kept = bits::low(self.width);
        let mut from = self.first / 64;
        let mut to = self.word;
        while to < rows.len() {
            let word = chain[from];
            for row in 0..ROWS {
                rows[to] ^= (word >> (row * 64 / ROWS) & kept) << self.shift;
                to += self.stride;
            }
            from += self.step::<ROWS>();
        }
    }

    #[inline(always)]
    fn cut_words<const ROWS: usize>(self, rows: &[u64], chain: &mut [u64]) {
        let kept = bits::low(self.width);
        let mut from = self.word;
        let mut to = self.first / 64;
        while from < rows.len() {
            let mut word = 0;
            for row in 0..ROWS {
                word |= (rows[from] >> self.shift & kept) << (row * 64 / ROWS);
                from += self.stride;
            }
            chain[to] |= word;
            to += self.step::<ROWS>();
        }
    }

    #[inline(always)]
    fn add_rows(self, rows: &mut [u64], chain: &[u64]) {
        let mut from = self.first;
        let mut to = self.word;
        while to < rows.len() {
            // Where the row lies in one word, both are that word, and the mask drops the second.
            let pair = u128::from(chain[(from + self.width - 1) / 64]) << 64
                | u128::from(chain[from / 64]);
            rows[to] ^= ((pair >> (from % 64)) as u64 & bits::low(self.width)) << self.shift;
            from += self.pitch;
            to += self.stride;
        }
    }

    #[inline(always)]
    fn cut_rows(self, rows: &[u64], chain: &mut [u64]) {
        let mut from = self.word;
        let mut to = self.first;
        while from < rows.len() {
            bits::add(
                chain,
                to,
                self.width,
                rows[from] >> self.shift & bits::low(self.width),
            );
            from += self.stride;
            to += self.pitch;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planes::Arena;
    use bricksurf_volume::Random;

    #[test]
    fn a_patch_moves_what_a_copy_bit_by_bit_moves_at_every_width() {
        let layout = Layout::new([400, 20, 1]);
        let mut random = Random::new(1);
        let chain: Vec<u64> = (0..60).map(|_| random.word()).collect();
        let mut places = Vec::new();
        for pitch in (1..=130).chain([192]) {
            for (first, count, cut_off) in [
                (0, 16, 0),
                (64, 8, pitch / 3),
                (128, 3, 0),
                (37, 16, pitch / 2),
            ] {
                places.push(Patch {
                    x: pitch,
                    width: pitch - cut_off,
                    rows: 2..2 + count,
                    first,
                    pitch,
                });
            }
        }
        for patch in places {
            let mut plain_plane = vec![0; layout.words()];
            let mut plain_chain = vec![0; chain.len()];
            for (j, y) in patch.rows.clone().enumerate() {
                for i in 0..patch.width {
                    let at = patch.first + j * patch.pitch + i;
                    let bit = bits::read(&chain, at, 1);
                    bits::add(&mut plain_plane[layout.row(y)..], patch.x + i, 1, bit);
                    bits::add(&mut plain_chain, at, 1, bit);
                }
            }
            let mut zeros = vec![0; Arena::words(layout, 1)];
            let mut plane = Plane::new(&mut Arena::new(layout, &mut zeros));
            patch.add_to(layout, &mut plane, &chain);
            assert_eq!(
                plane.bits[..layout.words()],
                plain_plane,
                "pitch {}",
                patch.pitch
            );

            let mut cut = vec![0; chain.len()];
            patch.cut_from(layout, &plane, &mut cut);
            assert_eq!(cut, plain_chain, "pitch {}", patch.pitch);
        }
    }
}
