//! Runs of bits in arrays of words. Bit `i` is bit `i % 64` of word `i / 64`.

/// A word with its lowest `count` bits set, for `count` from 1 to 64.
#[inline(always)]
pub fn low(count: usize) -> u64 {
    u64::MAX >> (64 - count)
}

/// The `count` bits from bit `at` on, for `count` from 1 to 64.
#[inline(always)]
pub fn read(words: &[u64], at: usize, count: usize) -> u64 {
    let word = at / 64;
    let shift = at % 64;
    let spill = if shift + count > 64 {
        words[word + 1] << (64 - shift)
    } else {
        0
    };
    (words[word] >> shift | spill) & low(count)
}

/// Adds `value`, a run of `count` bits, at bit `at`, mod 2.
#[inline(always)]
pub fn add(words: &mut [u64], at: usize, count: usize, value: u64) {
    let word = at / 64;
    let shift = at % 64;
    words[word] ^= value << shift;
    if shift + count > 64 {
        words[word + 1] ^= value >> (64 - shift);
    }
}

/// Adds `count` bits of `from`, starting at `from_at`, to `to` at `to_at`, mod 2.
#[inline(always)]
pub fn add_run(to: &mut [u64], to_at: usize, from: &[u64], from_at: usize, count: usize) {
    let mut done = 0;
    while done < count {
        let step = (count - done).min(64);
        add(to, to_at + done, step, read(from, from_at + done, step));
        done += step;
    }
}

/// Flips `count` bits from bit `at` on.
#[inline(always)]
pub fn flip_run(words: &mut [u64], at: usize, count: usize) {
    words[at / 64..(at + count) / 64]
        .iter_mut()
        .for_each(|word| *word = !*word);
    for end in [at, at + count]
        .into_iter()
        .filter(|end| !end.is_multiple_of(64))
    {
        words[end / 64] ^= low(end % 64);
    }
}

/// The positions of a word's set bits, lowest first.
#[inline(always)]
pub fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        (word != 0).then(|| {
            let bit = word.trailing_zeros() as usize;
            word &= word - 1;
            bit
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_match_a_copy_bit_by_bit_at_every_alignment() {
        let from = [
            0x9e37_79b9_7f4a_7c15,
            0xbf58_476d_1ce4_e5b9,
            0x94d0_49bb_1331_11eb,
            0x2545_f491_4f6c_dd1d,
        ];
        for (to_at, from_at) in (0..65).flat_map(|to| (0..65).map(move |from| (to, from))) {
            for count in [0, 1, 7, 63, 64, 65, 130] {
                let mut fast = [u64::MAX; 4];
                let mut plain = [u64::MAX; 4];
                add_run(&mut fast, to_at, &from, from_at, count);
                flip_run(&mut fast, to_at, count);
                for (to, at) in (0..count).map(|i| (to_at + i, from_at + i)) {
                    plain[to / 64] ^= (!from[at / 64] >> (at % 64) & 1) << (to % 64);
                }
                assert_eq!(fast, plain);
            }
        }
    }
}
