//! Finds the corners at which the surface is no manifold, 64 at a time.
//!
//! Twelve faces meet at a corner, four across each axis. It is pinched if all four round one of its six
//! edges are on the surface; or if two opposite voxels of its eight have all three of theirs.

use crate::planes::Faces;

/// The pinched corners of one word, in the plane between the faces `below` and `above`.
#[inline(always)]
pub(super) fn in_word(word: usize, stride: usize, below: &Faces, above: &Faces) -> u64 {
    let along_x =
        |plane: &[u64], word: usize| [plane[word] << 1 | plane[word - 1] >> 63, plane[word]];
    let rows = [word - stride, word];
    // The faces across each axis, by the other two in order, with 0 for the side before the corner.
    let x = rows.map(|row| [below[0].bits[row], above[0].bits[row]]);
    let y = transposed([along_x(below[1].bits, word), along_x(above[1].bits, word)]);
    let z = transposed(rows.map(|row| along_x(above[2].bits, row)));
    let mut pinched = 0;
    for side in 0..2 {
        // Of the four faces round an edge, an even number is on the surface.
        pinched |= y[side][0] & y[side][1] & z[side][0];
        pinched |= x[side][0] & x[side][1] & z[0][side];
        pinched |= x[0][side] & x[1][side] & y[0][side];
    }
    let is_alone = |i: usize, j: usize, k: usize| x[j][k] & y[i][k] & z[i][j];
    for [j, k] in [[0, 0], [0, 1], [1, 0], [1, 1]] {
        pinched |= is_alone(0, j, k) & is_alone(1, 1 - j, 1 - k);
    }
    pinched
}

#[inline(always)]
fn transposed([[a, b], [c, d]]: [[u64; 2]; 2]) -> [[u64; 2]; 2] {
    [[a, c], [b, d]]
}
