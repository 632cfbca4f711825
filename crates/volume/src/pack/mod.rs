//! Comparing voxels and packing the answers into bits: the only pass over a volume.

#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(target_arch = "x86_64")]
mod x86;

use bricksurf_machine::{Isa, Level};
use std::ops::Range;

/// The numbers from `low` to `high`, or with `outside` all others but NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window<L> {
    pub low: L,
    pub high: L,
    pub outside: bool,
}

/// A number type that the packing kernels compare. Signed integers use the unsigned type of their
/// width: subtracting `low` with wrap-around makes any range start at zero.
pub(crate) trait Comparable: bytemuck::Pod + Send + Sync + Vectorised {
    /// Whether the lane has values that are neither in nor outside a window.
    const HAS_NAN: bool;

    fn within(self, window: Window<Self>) -> bool;

    fn is_number(self) -> bool;
}

#[cfg(target_arch = "x86_64")]
use x86::Vectorised;

/// Other targets have no kernels written for each lane.
#[cfg(not(target_arch = "x86_64"))]
pub(crate) trait Vectorised {}
#[cfg(not(target_arch = "x86_64"))]
impl<L> Vectorised for L {}

macro_rules! lanes {
    ($has_nan:literal, |$value:ident, $window:ident| $within:expr, $is_number:expr, $($lane:ty),*) => {$(
        impl Comparable for $lane {
            const HAS_NAN: bool = $has_nan;

            #[inline(always)]
            fn within(self, $window: Window<Self>) -> bool {
                let $value = self;
                $within
            }

            #[inline(always)]
            fn is_number(self) -> bool {
                $is_number(self)
            }
        }
    )*};
}
lanes!(
    false,
    |v, w| v.wrapping_sub(w.low) <= w.high.wrapping_sub(w.low),
    |_| true,
    u8,
    u16,
    u32,
    u64
);
lanes!(
    true,
    |v, w| (v >= w.low) & (v <= w.high),
    |v: Self| !v.is_nan(),
    f32,
    f64
);

/// Packs rows of `width` voxels into rows of `width / 64 + 1` words; returns the rows that hold a
/// bit.
pub(crate) fn rows<L: Comparable>(
    isa: Isa,
    voxels: &[L],
    width: usize,
    window: Window<L>,
    out: &mut [u64],
) -> Range<usize> {
    match isa.level() {
        Level::Portable => rows_by(
            voxels,
            width,
            out,
            #[inline(always)]
            |block| word(block, window, gather),
        ),
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 | Level::Avx512 => x86::rows(isa, voxels, width, window, out),
        #[cfg(target_arch = "aarch64")]
        Level::Neon => rows_by(
            voxels,
            width,
            out,
            #[inline(always)]
            |block| word(block, window, neon::gather),
        ),
    }
}

#[inline(always)]
fn rows_by<L: Comparable>(
    voxels: &[L],
    width: usize,
    out: &mut [u64],
    word: impl Fn(&[L; 64]) -> u64,
) -> Range<usize> {
    let whole = width / 64;
    let rest = width % 64;
    let mut first = usize::MAX;
    let mut end = 0;
    for (y, row) in out.chunks_exact_mut(whole + 1).enumerate() {
        let (blocks, tail) = voxels[y * width..].split_at(64 * whole);
        let mut any = 0;
        for (out, block) in row.iter_mut().zip(blocks.as_chunks().0) {
            *out = word(block);
            any |= *out;
        }
        // The last word reads on into the next row where there is one, which beats a short copy.
        row[whole] = match tail.first_chunk() {
            _ if rest == 0 => 0,
            Some(block) => word(block),
            None => word(&std::array::from_fn(|i| tail[i.min(rest - 1)])),
        } & !(u64::MAX << rest);
        if any | row[whole] != 0 {
            first = first.min(y);
            end = y + 1;
        }
    }
    first.min(end)..end
}

/// Compares into bytes of all ones or all zeros, a loop that compilers vectorise, and gathers them.
#[inline(always)]
fn word<L: Comparable>(
    block: &[L; 64],
    window: Window<L>,
    gather: impl Fn(&[u8; 64]) -> u64,
) -> u64 {
    let mut flags = [0u8; 64];
    for (flag, &voxel) in flags.iter_mut().zip(block) {
        let chosen = if L::HAS_NAN {
            (voxel.within(window) != window.outside) & voxel.is_number()
        } else {
            voxel.within(window)
        };
        *flag = 0u8.wrapping_sub(chosen.into());
    }
    gather(&flags) ^ 0u64.wrapping_sub((!L::HAS_NAN && window.outside).into())
}

/// Keeps another bit of each of eight bytes; a multiplication then sums them into the top byte.
#[inline(always)]
fn gather(flags: &[u8; 64]) -> u64 {
    flags
        .as_chunks()
        .0
        .iter()
        .enumerate()
        .fold(0, |word, (i, &bytes)| {
            word | ((u64::from_le_bytes(bytes) & 0x8040_2010_0804_0201)
                .wrapping_mul(0x0101_0101_0101_0101)
                >> 56)
                << (8 * i)
        })
}
