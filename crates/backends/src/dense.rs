//! Chains as dense vectors with a number for each cell.

use bricksurf_machine::Isa;

/// Writes `one` or `zero` for each bit.
pub(crate) fn spread<T: Copy>(isa: Isa, words: &[u64], vector: &mut [T], [zero, one]: [T; 2]) {
    isa.run(
        #[inline(always)]
        || {
            let (blocks, rest) = vector.as_chunks_mut::<64>();
            let value = |word: u64, bit: usize| if word >> bit & 1 == 1 { one } else { zero };
            for (block, &word) in blocks.iter_mut().zip(words) {
                block
                    .iter_mut()
                    .enumerate()
                    .for_each(|(bit, cell)| *cell = value(word, bit));
            }
            rest.iter_mut()
                .enumerate()
                .for_each(|(bit, cell)| *cell = value(words[blocks.len()], bit));
        },
    );
}

/// Writes a bit for each number: whether it is `odd`.
pub(crate) fn gather<T: Copy>(isa: Isa, vector: &[T], words: &mut [u64], odd: impl Fn(T) -> bool) {
    isa.run(
        #[inline(always)]
        || {
            let (blocks, rest) = vector.as_chunks::<64>();
            for (word, block) in words.iter_mut().zip(blocks) {
                *word = word_of(block, &odd);
            }
            if !rest.is_empty() {
                words[blocks.len()] = word_of(rest, &odd);
            }
        },
    );
}

#[inline(always)]
fn word_of<T: Copy>(block: &[T], odd: &impl Fn(T) -> bool) -> u64 {
    let mut word = 0;
    for (bit, &value) in block.iter().enumerate() {
        word |= u64::from(odd(value)) << bit;
    }
    word
}
