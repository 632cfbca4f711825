//! `faces = chain ^ ((chain << step) & mask)` over a long string of bits, for each instruction set.
#![allow(unsafe_code)]

use bricksurf_machine::Isa;
#[cfg(target_arch = "x86_64")]
use {bricksurf_machine::Level, bytemuck::cast, std::arch::x86_64::*};

/// Applies two diagonals of ∂₃. The three slices have one length, and `step` is at most their bits.
#[inline]
pub(super) fn apply(isa: Isa, chain: &[u64], step: usize, mask: &[u64], faces: &mut [u64]) {
    let skip = step / 64;
    let shift = step as u32 % 64;
    faces[..skip].copy_from_slice(&chain[..skip]);
    if skip == chain.len() {
        return;
    }
    faces[skip] = chain[skip] ^ (chain[0] << shift & mask[skip]);
    let run = ShiftedWords {
        here: &chain[skip + 1..],
        behind: chain,
        mask: &mask[skip + 1..],
        shift,
    };
    let faces = &mut faces[skip + 1..];
    match isa.level() {
        // SAFETY: the `Isa` proves that the processor has AVX-512.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 if faces.len() >= 8 => unsafe { avx512(run, faces) },
        // SAFETY: the `Isa` proves that the processor has AVX2.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 if faces.len() >= 4 => unsafe { avx2(run, faces) },
        _ => portable(run, faces),
    }
}

/// Word `i` of the result needs `here[i]`, `mask[i]`, and the words `i` and `i + 1` of `behind`.
#[derive(Clone, Copy)]
struct ShiftedWords<'a> {
    here: &'a [u64],
    behind: &'a [u64],
    mask: &'a [u64],
    shift: u32,
}

impl ShiftedWords<'_> {
    /// Calls `kernel(here, high, low, mask)` on vectors of `N` words. The last vector overlaps the
    /// one before it, so there is no scalar tail; `faces` must hold at least one.
    #[inline(always)]
    fn vectors<const N: usize>(
        self,
        faces: &mut [u64],
        kernel: impl Fn([[u64; N]; 4]) -> [u64; N],
    ) {
        let len = faces.len();
        let inputs = [
            &self.here[..len],
            &self.behind[1..][..len],
            &self.behind[..len],
            &self.mask[..len],
        ];
        let [here, high, low, mask] = inputs.map(|words| words.as_chunks::<N>().0);
        let inputs_in_step = here.iter().zip(high).zip(low.iter().zip(mask));
        for (out, ((here, high), (low, mask))) in
            faces.as_chunks_mut().0.iter_mut().zip(inputs_in_step)
        {
            *out = kernel([*here, *high, *low, *mask]);
        }
        if !len.is_multiple_of(N) {
            let last = inputs.map(|words| std::array::from_fn(|i| words[len - N..][i]));
            faces[len - N..].copy_from_slice(&kernel(last));
        }
    }
}

#[inline]
fn portable(run: ShiftedWords, faces: &mut [u64]) {
    let shift = run.shift;
    run.vectors(faces, |[[here], [high], [low], [mask]]| {
        [here ^ ((high << shift | low >> 1 >> (63 - shift)) & mask)]
    });
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2(run: ShiftedWords, faces: &mut [u64]) {
    // A vector shift by 64 gives zero, so a step of whole words needs no case of its own.
    let left = _mm256_set1_epi64x(run.shift.into());
    let right = _mm256_set1_epi64x((64 - run.shift).into());
    run.vectors::<4>(faces, |words| {
        let [here, high, low, mask]: [__m256i; 4] = cast(words);
        let behind = _mm256_or_si256(_mm256_sllv_epi64(high, left), _mm256_srlv_epi64(low, right));
        cast(_mm256_xor_si256(here, _mm256_and_si256(behind, mask)))
    });
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512vbmi2")]
fn avx512(run: ShiftedWords, faces: &mut [u64]) {
    const A_XOR_B_AND_C: i32 = 0xf0 ^ (0xcc & 0xaa);
    let shift = _mm512_set1_epi64(run.shift.into());
    run.vectors::<8>(faces, |words| {
        let [here, high, low, mask]: [__m512i; 4] = cast(words);
        cast(_mm512_ternarylogic_epi64::<A_XOR_B_AND_C>(
            here,
            _mm512_shldv_epi64(high, low, shift),
            mask,
        ))
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_matches_the_plain_loop_at_every_length_and_step() {
        let mut random = fastrand::Rng::with_seed(1);
        let bit = |words: &[u64], i: usize| words[i / 64] >> (i % 64) & 1;
        for len in 1..=20 {
            let [chain, mask] =
                [(); 2].map(|()| (0..len).map(|_| random.u64(..)).collect::<Vec<_>>());
            for step in (1..=64 * len).filter(|step| *step < 131 || step % 64 < 2) {
                let mut plain = chain.clone();
                (step..64 * len).for_each(|i| {
                    plain[i / 64] ^= (bit(&chain, i - step) & bit(&mask, i)) << (i % 64)
                });
                for isa in Isa::available() {
                    let mut faces = vec![u64::MAX; len];
                    apply(isa, &chain, step, &mask, &mut faces);
                    assert_eq!(faces, plain, "{isa}, {len} words, step {step}");
                }
            }
        }
    }
}
