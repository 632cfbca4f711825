//! Low-pass filters along the surface, as polynomials in the Laplacian `L`.
//!
//! Chebyshev's polynomial `T` is as small as any can be over a band of eigenvalues. Its reach along the
//! surface grows in step with its passes; that of plain averaging, or of the plate's steps, only with
//! their root.

use super::net::{Net, Streams, Summed, mean};
use std::ops::DerefMut;
use wide::f32x4;

/// A low-pass filter along the surface.
#[derive(Clone, Copy)]
pub struct Filter {
    /// The degree of the Chebyshev polynomial, which is the number of passes over the surface.
    pub passes: u32,
    /// The least eigenvalue of the Laplacian that the filter removes.
    pub stop: f32,
}

/// Sets `older` to `newer`, moved by these shares of the ways to `older` and to its own averages.
fn pass(net: &Net, [back, forth]: [f32; 2], older: &mut [f32x4], newer: &[f32x4]) {
    net.average(
        newer,
        Streams::to(older),
        #[inline(always)]
        move |Summed {
                  first,
                  sums,
                  outputs: [older],
              }| {
            for ((old, &new), &sum) in older.iter_mut().zip(&newer[first..]).zip(sums) {
                *old = new + ((*old - new) * back + (mean(sum) - new) * forth);
            }
        },
    );
}

impl Filter {
    /// The image of the eigenvalue 0 under the map that takes the stop band to the interval from 1
    /// to −1.
    fn origin(self) -> f32 {
        (1.0 + self.stop) / (1.0 - self.stop)
    }

    /// Multiplies the values by `T(L)`. `spare` is as long, and may hold any numbers.
    pub(super) fn apply<A: DerefMut<Target = [f32x4]>>(
        self,
        net: &Net,
        values: &mut A,
        spare: &mut A,
    ) {
        (0..self.passes).for_each(|done| self.pass(done, net, values, spare));
    }

    /// The pass of that which follows `done` others. `spare` holds what the last one left there.
    pub(super) fn pass<A: DerefMut<Target = [f32x4]>>(
        self,
        done: u32,
        net: &Net,
        values: &mut A,
        spare: &mut A,
    ) {
        pass(net, self.shares(done), spare, values);
        std::mem::swap(values, spare);
    }

    /// The shares of the ways to the older values and to the averages, in the pass that follows `done` others.
    pub fn shares(self, done: u32) -> [f32; 2] {
        let ratio = self.origin().powi(2).recip();
        let weight = match done {
            0 => 1.0,
            _ => (0..done).fold(2.0, |weight, _| 1.0 / (1.0 - ratio * weight / 4.0)),
        };
        [1.0 - weight, weight * 2.0 / (1.0 + self.stop)]
    }

    /// The shares of the pass that multiplies by `1 + a·L`, where `a` cancels `T`'s slope at 0. After
    /// that pass and the filter, what is round has not shrunk.
    pub fn inflation(self) -> [f32; 2] {
        [0.0, -(self.passes as f32 / self.stop.sqrt())]
    }

    /// Takes the pass of the [`inflation`](Self::inflation).
    pub(super) fn inflate(self, net: &Net, from: &[f32x4], to: &mut [f32x4]) {
        pass(net, self.inflation(), to, from);
    }
}
