//! Sums for each connected component, in fixed point, so that they do not depend on the threads.

use crate::arrays::CHUNK;
use crate::lanes::ROUNDER;
use bricksurf_machine::Isa;
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use std::ops::{AddAssign, Range, SubAssign};

/// A sum in fixed point, which does not depend on the order of its terms. It holds 2⁴³.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct FixedSum(i64);

impl FixedSum {
    const ONE: f64 = (1 << 20) as f64;

    /// Rounds one term, which must be less than 2³¹.
    #[inline(always)]
    pub(super) fn of(amount: f64) -> FixedSum {
        let whole = (amount * FixedSum::ONE + 0.5f64.copysign(amount)).trunc();
        FixedSum::of_bits((whole + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()))
    }

    /// Any number, for a sum that is only compared with zero.
    #[inline(always)]
    pub(super) fn of_bits(bits: u64) -> FixedSum {
        FixedSum(bits as i64)
    }

    pub(super) fn is_zero(self) -> bool {
        self.0 == 0
    }

    pub(super) fn value(self) -> f64 {
        self.0 as f64 / FixedSum::ONE
    }
}

impl AddAssign for FixedSum {
    #[inline(always)]
    fn add_assign(&mut self, other: FixedSum) {
        self.0 = self.0.wrapping_add(other.0);
    }
}

impl SubAssign for FixedSum {
    fn sub_assign(&mut self, other: FixedSum) {
        self.0 = self.0.wrapping_sub(other.0);
    }
}

/// The sum of consecutive terms that belong to one component.
#[derive(Clone, Copy, Default)]
struct PartialSum {
    component: u32,
    total: FixedSum,
}

/// The partial sums of one thread.
pub(super) struct PartialSums<'a> {
    ended: &'a mut Vec<PartialSum>,
    open: PartialSum,
}

impl PartialSums<'_> {
    #[inline(always)]
    pub fn add(&mut self, component: u32, amount: FixedSum) {
        if component != self.open.component {
            self.ended.push(std::mem::take(&mut self.open));
            self.open.component = component;
        }
        self.open.total += amount;
    }

    /// Adds many terms at once. This is fast where all belong to one component, as they mostly do.
    #[inline(always)]
    pub fn add_all(&mut self, components: &[u32], amounts: &[FixedSum]) {
        let open = self.open.component;
        if components
            .iter()
            .fold(true, |all, &component| all & (component == open))
        {
            amounts.iter().for_each(|&amount| self.open.total += amount);
        } else {
            for (&component, &amount) in components.iter().zip(amounts) {
                self.add(component, amount);
            }
        }
    }
}

/// The sum of each component's terms. `add` is called with ranges of the terms' numbers.
pub(super) fn sums(
    components: usize,
    terms: usize,
    add: impl Fn(Range<usize>, &mut PartialSums) + Sync,
) -> Vec<FixedSum> {
    let isa = Isa::best();
    let in_chunk = |chunk: usize| {
        let mut ended = Vec::new();
        let last = isa.run(
            #[inline(always)]
            || {
                let mut runs = PartialSums {
                    ended: &mut ended,
                    open: PartialSum::default(),
                };
                add(chunk * CHUNK..terms.min((chunk + 1) * CHUNK), &mut runs);
                runs.open
            },
        );
        ended.push(last);
        ended
    };
    let chunks = (0..terms.div_ceil(CHUNK)).into_par_iter().with_min_len(4);
    let chunks: Vec<_> = chunks.map(in_chunk).collect();
    let mut sums = vec![FixedSum::default(); components];
    for partial in chunks.into_iter().flatten() {
        sums[partial.component as usize] += partial.total;
    }
    sums
}

#[test]
fn a_term_is_rounded_to_the_nearest_step() {
    let step = FixedSum::ONE.recip();
    for size in [0.0, 0.49 * step, 0.5 * step, 2.5 * step, 0.1, 7.0, 2.1e9] {
        for amount in [size, -size] {
            assert_eq!(FixedSum::of(amount).0, (amount / step).round() as i64);
        }
    }
}
