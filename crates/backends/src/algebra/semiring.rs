//! The semirings: the additions and multiplications that a product can use.

use std::fmt;

/// An addition and a multiplication on words of 32 bits. Every value of every matrix is such a
/// word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Semiring {
    /// GF(2), on each of a word's bits: XOR and AND. So one product serves 32 chains, and a
    /// matrix's one is `u32::MAX`.
    Gf2,
    /// Plus and times on `i32`, with wrap-around.
    Integers,
    /// Plus and times on the bits of an `f32`. The order of a sum is the backend's.
    Reals,
    /// OR and AND, on each of a word's bits.
    OrAnd,
    /// The least of the right factors, as `u32`; only the places of the left entries count.
    MinSecond,
}

/// Runs code with the semiring as a constant, so that its arithmetic has no branch.
macro_rules! with_semiring {
    ($semiring:expr, $name:ident => $body:expr) => {
        match $semiring as usize {
            0 => {
                const $name: usize = 0;
                $body
            }
            1 => {
                const $name: usize = 1;
                $body
            }
            2 => {
                const $name: usize = 2;
                $body
            }
            3 => {
                const $name: usize = 3;
                $body
            }
            _ => {
                const $name: usize = 4;
                $body
            }
        }
    };
}
pub(crate) use with_semiring;

impl Semiring {
    /// Every semiring.
    pub const ALL: &[Semiring] = &[
        Semiring::Gf2,
        Semiring::Integers,
        Semiring::Reals,
        Semiring::OrAnd,
        Semiring::MinSecond,
    ];

    /// The identity of the addition, which is the value of an entry that is not stored.
    #[inline(always)]
    pub const fn zero(self) -> u32 {
        match self {
            Semiring::MinSecond => u32::MAX,
            _ => 0,
        }
    }

    /// Adds two values in this semiring.
    #[inline(always)]
    pub fn plus(self, a: u32, b: u32) -> u32 {
        match self {
            Semiring::Gf2 => a ^ b,
            Semiring::Integers => a.wrapping_add(b),
            Semiring::Reals => (f32::from_bits(a) + f32::from_bits(b)).to_bits(),
            Semiring::OrAnd => a | b,
            Semiring::MinSecond => a.min(b),
        }
    }

    /// The product of an entry of the left matrix and one of the right.
    #[inline(always)]
    pub fn times(self, left: u32, right: u32) -> u32 {
        match self {
            Semiring::Gf2 | Semiring::OrAnd => left & right,
            Semiring::Integers => left.wrapping_mul(right),
            Semiring::Reals => (f32::from_bits(left) * f32::from_bits(right)).to_bits(),
            Semiring::MinSecond => right,
        }
    }

    /// The word with the reals' −0 as 0, so that equal values have equal words.
    pub(crate) fn plain(self, value: u32) -> u32 {
        self.plus(value, self.zero())
    }
}

impl fmt::Display for Semiring {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Semiring::Gf2 => "gf2",
            Semiring::Integers => "plus-times-i32",
            Semiring::Reals => "plus-times-f32",
            Semiring::OrAnd => "or-and",
            Semiring::MinSecond => "min-second",
        })
    }
}

#[test]
fn the_constant_is_the_semiring() {
    for &semiring in Semiring::ALL {
        assert_eq!(with_semiring!(semiring, S => Semiring::ALL[S]), semiring);
    }
}
