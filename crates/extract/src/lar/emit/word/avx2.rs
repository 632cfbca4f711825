//! A face's corners in the four 64-bit lanes of AVX2.
#![allow(unsafe_code)]

use super::{CornerWords, Kernel};
use std::arch::x86_64::*;

/// The 32-bit lanes that make the triangles, as they are and reversed.
const ORDERS: [[u32; 8]; 2] = [[0, 2, 4, 0, 4, 6, 0, 0], [0, 6, 4, 0, 4, 2, 0, 0]];

#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Avx2> {
        is_x86_feature_detected!("avx2").then_some(Avx2(()))
    }
}

impl Kernel for Avx2 {
    type Loaded = [__m256i; 2];

    #[inline(always)]
    fn load(self, CornerWords { bits, firsts }: CornerWords) -> [__m256i; 2] {
        let [a, b, c, d] = firsts;
        // SAFETY: `self` proves AVX2, and each load reads an array of its own size.
        unsafe {
            [
                _mm256_loadu_si256(bits.as_ptr().cast()),
                _mm256_setr_epi64x(a.into(), b.into(), c.into(), d.into()),
            ]
        }
    }

    #[inline(always)]
    fn quad(
        self,
        [bits, firsts]: [__m256i; 2],
        before: u64,
        is_reversed: bool,
        out: &mut [u32; 8],
    ) {
        // SAFETY: `self` proves AVX2, the load and the store each have an array of their size, and
        // a prefetch never faults.
        unsafe {
            let ones = _mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4);
            let ones = _mm256_broadcastsi128_si256(ones);
            let nibble = _mm256_set1_epi8(15);
            let bits = _mm256_and_si256(bits, _mm256_set1_epi64x(before as i64));
            let low = _mm256_shuffle_epi8(ones, _mm256_and_si256(bits, nibble));
            let high = _mm256_and_si256(_mm256_srli_epi16::<4>(bits), nibble);
            let bytes = _mm256_add_epi8(low, _mm256_shuffle_epi8(ones, high));
            let numbers = _mm256_add_epi32(firsts, _mm256_sad_epu8(bytes, _mm256_setzero_si256()));
            let order = _mm256_loadu_si256(ORDERS[usize::from(is_reversed)].as_ptr().cast());
            let triangles = _mm256_permutevar8x32_epi32(numbers, order);
            // A huge page that the system has just cleared has mostly left the nearest caches again.
            _mm_prefetch::<_MM_HINT_T0>(out.as_ptr().cast::<i8>().wrapping_add(2048));
            _mm256_storeu_si256(out.as_mut_ptr().cast(), triangles);
        }
    }
}
