//! Packing with AVX2 and AVX-512.
#![allow(unsafe_code)]

use super::{Comparable, Window, rows_by, word};
use bricksurf_machine::{Isa, Level};
use std::{arch::x86_64::*, ops::Range};

pub(super) fn rows<L: Comparable>(
    isa: Isa,
    voxels: &[L],
    width: usize,
    window: Window<L>,
    out: &mut [u64],
) -> Range<usize> {
    match isa.level() {
        // SAFETY: the `Isa` proves that the processor has AVX-512.
        Level::Avx512 => unsafe { rows_avx512(voxels, width, window, out) },
        // SAFETY: the `Isa` proves that the processor has AVX2.
        Level::Avx2 => unsafe { rows_avx2(voxels, width, window, out) },
        Level::Portable => super::rows(isa, voxels, width, window, out),
    }
}

#[target_feature(enable = "avx2,bmi2")]
fn rows_avx2<L: Comparable>(
    voxels: &[L],
    width: usize,
    window: Window<L>,
    out: &mut [u64],
) -> Range<usize> {
    let gather = |flags: &[u8; 64]| {
        let [low, high]: [__m256i; 2] = bytemuck::cast(*flags);
        u64::from(_mm256_movemask_epi8(low) as u32)
            | u64::from(_mm256_movemask_epi8(high) as u32) << 32
    };
    rows_by(voxels, width, out, |block| {
        word(fetching_ahead(block), window, gather)
    })
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,bmi2")]
fn rows_avx512<L: Comparable>(
    voxels: &[L],
    width: usize,
    window: Window<L>,
    out: &mut [u64],
) -> Range<usize> {
    // SAFETY: this function has the features that `word_avx512` asks for.
    rows_by(voxels, width, out, |block| unsafe {
        L::word_avx512(fetching_ahead(block), window)
    })
}

/// The processor's own prefetcher stops at each page, and needs a while to start again.
#[inline(always)]
fn fetching_ahead<L>(block: &[L; 64]) -> &[L; 64] {
    for line in 0..size_of::<L>() {
        // SAFETY: every x86-64 processor has SSE, and a prefetch never faults, whatever its
        // address.
        unsafe {
            _mm_prefetch::<_MM_HINT_T0>(block.as_ptr().cast::<i8>().wrapping_add(4096 + 64 * line))
        };
    }
    block
}

/// A lane that AVX-512 compares straight into a mask register.
pub(crate) trait Vectorised: Sized {
    /// # Safety
    /// The processor must have AVX-512 F and BW.
    unsafe fn word_avx512(block: &[Self; 64], window: Window<Self>) -> u64;
}

macro_rules! vectorised {
    ($lane:ty, $load:ident, |$vector:ident, $window:ident| $mask:expr, $invert:expr) => {
        impl Vectorised for $lane {
            #[inline(always)]
            unsafe fn word_avx512(block: &[Self; 64], $window: Window<Self>) -> u64 {
                const LANES: usize = 64 / size_of::<$lane>();
                let mut word = 0;
                for (i, part) in block.as_chunks::<LANES>().0.iter().enumerate() {
                    // SAFETY: the caller vouches for the features, and `part` is 64 bytes long.
                    let mask = unsafe {
                        let $vector = $load(part.as_ptr().cast());
                        $mask
                    };
                    word |= u64::from(mask) << (i * LANES);
                }
                word ^ 0u64.wrapping_sub($invert.into())
            }
        }
    };
    (integer $lane:ty, $splat:ident, $sub:ident, $le:ident) => {
        vectorised!(
            $lane,
            _mm512_loadu_si512,
            |v, w| $le(
                $sub(v, $splat(w.low as _)),
                $splat(w.high.wrapping_sub(w.low) as _)
            ),
            w.outside
        );
    };
    (float $lane:ty, $load:ident, $splat:ident, $compare:ident) => {
        vectorised!(
            $lane,
            $load,
            |v, w| if w.outside {
                $compare::<_CMP_LT_OQ>(v, $splat(w.low)) | $compare::<_CMP_GT_OQ>(v, $splat(w.high))
            } else {
                $compare::<_CMP_GE_OQ>(v, $splat(w.low)) & $compare::<_CMP_LE_OQ>(v, $splat(w.high))
            },
            false
        );
    };
}
vectorised!(integer u8, _mm512_set1_epi8, _mm512_sub_epi8, _mm512_cmple_epu8_mask);
vectorised!(integer u16, _mm512_set1_epi16, _mm512_sub_epi16, _mm512_cmple_epu16_mask);
vectorised!(integer u32, _mm512_set1_epi32, _mm512_sub_epi32, _mm512_cmple_epu32_mask);
vectorised!(integer u64, _mm512_set1_epi64, _mm512_sub_epi64, _mm512_cmple_epu64_mask);
vectorised!(float f32, _mm512_loadu_ps, _mm512_set1_ps, _mm512_cmp_ps_mask);
vectorised!(float f64, _mm512_loadu_pd, _mm512_set1_pd, _mm512_cmp_pd_mask);
