//! Squares of bits, turned over.

/// Transposes `W` squares of 64×64 bits side by side, by swapping ever smaller off-diagonal blocks.
#[inline(always)]
pub(crate) fn transpose<const W: usize>(square: &mut [[u64; W]; 64]) {
    swap_blocks::<W, 32>(square);
    swap_blocks::<W, 16>(square);
    swap_blocks::<W, 8>(square);
    swap_blocks::<W, 4>(square);
    swap_blocks::<W, 2>(square);
    swap_blocks::<W, 1>(square);
}

#[inline(always)]
fn swap_blocks<const W: usize, const SIDE: usize>(square: &mut [[u64; W]; 64]) {
    let low_halves = u64::MAX / ((1 << SIDE) + 1);
    for rows in square.chunks_exact_mut(2 * SIDE) {
        let (upper, lower) = rows.as_flattened_mut().split_at_mut(SIDE * W);
        for (upper, lower) in upper.iter_mut().zip(lower) {
            let differ = (*upper >> SIDE ^ *lower) & low_halves;
            *upper ^= differ << SIDE;
            *lower ^= differ;
        }
    }
}
