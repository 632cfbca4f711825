//! Numbers a few of many vertices from 0 on, in their order.

use bricksurf_machine::Isa;

/// Replaces the corners by their new numbers, and returns the old number of each new one. It sorts
/// nothing, and takes little memory for the vertices that are not used: a bit for each, and a vertex's
/// new number is the count of bits before its own.
pub fn renumber(corners: &mut [u32]) -> Vec<u32> {
    Isa::best().run(
        #[inline(always)]
        || {
            let low = corners.iter().copied().fold(u32::MAX, u32::min) / 64;
            let high = corners.iter().copied().fold(0, u32::max) / 64;
            let mut used = vec![0u64; high.saturating_sub(low) as usize + 1];
            for corner in corners.iter() {
                used[(corner / 64 - low) as usize] |= 1 << (corner % 64);
            }
            let count = used.iter().map(|word| word.count_ones() as usize).sum();
            let mut old = Vec::with_capacity(count);
            let mut ranks = vec![0; used.len()];
            for ((word, rank), &bits) in (low..).zip(&mut ranks).zip(&used) {
                *rank = old.len() as u32;
                let mut left = bits;
                while left != 0 {
                    old.push(64 * word + left.trailing_zeros());
                    left &= left - 1;
                }
            }
            for corner in corners {
                let word = (*corner / 64 - low) as usize;
                *corner = ranks[word] + (used[word] & !(u64::MAX << (*corner % 64))).count_ones();
            }
            old
        },
    )
}
