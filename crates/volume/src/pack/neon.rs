//! Gathering bits with NEON.
#![allow(unsafe_code)]

use std::arch::aarch64::*;

/// One bit from each byte of all ones or all zeros: weigh the bytes, then add neighbours three
/// times.
#[inline(always)]
pub(super) fn gather(flags: &[u8; 64]) -> u64 {
    // SAFETY: NEON is part of every AArch64 target, and the load reads the array's 64 bytes.
    unsafe {
        let weights = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
        let uint8x16x4_t(a, b, c, d) = vld1q_u8_x4(flags.as_ptr());
        let low = vpaddq_u8(vandq_u8(a, weights), vandq_u8(b, weights));
        let high = vpaddq_u8(vandq_u8(c, weights), vandq_u8(d, weights));
        let quads = vpaddq_u8(low, high);
        vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(quads, quads)))
    }
}
