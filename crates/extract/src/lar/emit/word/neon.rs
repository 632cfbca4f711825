//! A face's corners in two vectors of NEON, which counts the bits of each byte.
#![allow(unsafe_code)]

use super::{CornerWords, Kernel};
use std::arch::aarch64::*;

/// The bytes that make the first four numbers of the triangles, and the last two.
const fn bytes(corners: [u8; 6]) -> [[u8; 16]; 2] {
    let mut bytes = [[0; 16]; 2];
    let mut i = 0;
    while i < 24 {
        bytes[i / 16][i % 16] = 4 * corners[i / 4] + i as u8 % 4;
        i += 1;
    }
    bytes
}

/// The byte shuffles that make a quad's two triangles, for a quad as it is and for a reversed one.
const ORDERS: [[[u8; 16]; 2]; 2] = [bytes([0, 1, 2, 0, 2, 3]), bytes([0, 3, 2, 0, 2, 1])];

#[derive(Clone, Copy)]
pub struct Neon;

impl Kernel for Neon {
    type Loaded = (uint64x2x2_t, uint32x4_t);

    #[inline(always)]
    fn load(self, CornerWords { bits, firsts }: CornerWords) -> Self::Loaded {
        // SAFETY: every AArch64 processor has NEON, and each load reads an array of its own size.
        unsafe { (vld1q_u64_x2(bits.as_ptr()), vld1q_u32(firsts.as_ptr())) }
    }

    #[inline(always)]
    fn quad(
        self,
        (bits, firsts): Self::Loaded,
        before: u64,
        is_reversed: bool,
        out: &mut [u32; 8],
    ) {
        // SAFETY: every AArch64 processor has NEON, and each load and store has 16 bytes of an array.
        unsafe {
            let ones = |bits| vcntq_u8(vreinterpretq_u8_u64(vandq_u64(bits, vdupq_n_u64(before))));
            let pairs = vpaddlq_u8(vpaddq_u8(ones(bits.0), ones(bits.1)));
            let numbers = vreinterpretq_u8_u32(vpadalq_u16(firsts, pairs));
            let halves = out.as_chunks_mut::<4>().0.iter_mut();
            for (half, order) in halves.zip(&ORDERS[usize::from(is_reversed)]) {
                let picked = vqtbl1q_u8(numbers, vld1q_u8(order.as_ptr()));
                vst1q_u32(half.as_mut_ptr(), vreinterpretq_u32_u8(picked));
            }
        }
    }
}
