//! The quads of a surface as a sparse matrix, and the one product that faithful smoothing needs.
//!
//! # The idea
//!
//! Each quad computes one value from its corners, and adds it to the sum at each of its corners.
//! That needs no lists of neighbours, and no branch on a vertex's degree.
//!
//! ```text
//! for each quad (a, b, c, d):                 0───1───2     With the value x[a]+x[b]+x[c]+x[d],
//!     v = value(x[a], x[b], x[c], x[d])       │ P │ Q │     vertex 0 gets P, and vertex 1 gets P + Q.
//!     sum[a] += v, and so for b, c and d      3───4───5     Divided by 4 and 8, those are local means.
//! ```
//!
//! # Invariants
//!
//! - A vertex's values are added in the order of the quads, so its sum does not depend on the threads.
//! - Every quad names only vertices that exist. [`Route::new`] checks that once, and the inner loop
//!   relies on it.
//!
//! # The tricks
//!
//! - The extractor puts quads and vertices in the same order. So a thread reads its quads once, and
//!   keeps the sums in a ring buffer that is a few sheets long and stays in the cache. A vertex is
//!   handed on as soon as no later quad names it.
//! - The copies of split vertices are out of that order, so each has a list of its quads.
//! - Adding up the quads is bound by the core, and handing vertices on by the memory. So the first
//!   prefetches what the second will need.
#![allow(unsafe_code)]

use super::route::{CopyQuads, RUN, Route, Share};
use crate::arrays::fetch;
use crate::awake;
use crate::lanes::cross;
use bricksurf_machine::{Buffer, Isa};
use wide::f32x4;

/// The last SIMD lane counts the corners that were added, so that a sum can be turned into a mean.
const FOUR_CORNERS: f32x4 = f32x4::from_array([0.0, 0.0, 0.0, 4.0]);
const POINT: f32x4 = f32x4::from_array([1.0, 1.0, 1.0, 0.0]);
/// The quads, or the values, in a line of the cache.
const LINE: usize = 4;

pub(super) struct Net {
    vertices: usize,
    quads: Buffer<[u32; 4]>,
    pub route: Route,
    copy_quads: CopyQuads,
    isa: Isa,
}

/// Consecutive vertices, from number `first` on, whose sums are complete.
pub(super) struct Summed<'a, const N: usize> {
    pub first: usize,
    pub sums: &'a [f32x4],
    /// The part of each output array that belongs to these vertices.
    pub outputs: [&'a mut [f32x4]; N],
}

/// The arrays that a product's visits go through, with a value for each vertex.
pub(super) struct Streams<'a, const M: usize, const N: usize> {
    /// The arrays that a visit only reads. They are named here only so that they can be prefetched.
    pub read: [&'a [f32x4]; M],
    pub outputs: [&'a mut [f32x4]; N],
}

impl<'a> Streams<'a, 0, 1> {
    pub fn to(output: &'a mut [f32x4]) -> Self {
        Streams {
            read: [],
            outputs: [output],
        }
    }
}

/// The parts of the output arrays that have not been handed to a visit yet.
struct Rest<'a, const N: usize> {
    first: usize,
    outputs: [&'a mut [f32x4]; N],
}

impl<'a, const N: usize> Rest<'a, N> {
    #[inline(always)]
    fn take(&mut self, count: usize) -> Rest<'a, N> {
        let take = |output: &mut &'a mut [f32x4]| {
            (output.split_off_mut(..count)).expect("an output has a place for each vertex")
        };
        self.first += count;
        Rest {
            first: self.first - count,
            outputs: self.outputs.each_mut().map(take),
        }
    }

    #[inline(always)]
    fn with<'s>(&mut self, sums: &'s [f32x4]) -> Summed<'s, N>
    where
        'a: 's,
    {
        let Rest { first, outputs } = self.take(sums.len());
        Summed {
            first,
            sums,
            outputs: outputs.map(|output| &mut *output),
        }
    }
}

/// A quad's area, along its normal.
#[inline(always)]
pub(super) fn area([a, b, c, d]: [f32x4; 4]) -> f32x4 {
    cross(c - a, d - b) * f32x4::HALF
}

/// The values at a quad's corners.
#[inline(always)]
pub(super) fn at<T: Copy>(values: &[T], [a, b, c, d]: [u32; 4]) -> [T; 4] {
    let of = |corner: u32| values[corner as usize];
    [of(a), of(b), of(c), of(d)]
}

impl Net {
    /// The vertices from `ordered` on are copies.
    pub fn new(vertices: usize, ordered: usize, quads: Buffer<[u32; 4]>) -> Net {
        let route = Route::new(vertices, ordered, &quads);
        Net {
            vertices,
            copy_quads: CopyQuads::new(vertices, &route, &quads),
            route,
            quads,
            isa: Isa::best(),
        }
    }

    pub fn quads(&self) -> &[[u32; 4]] {
        &self.quads
    }

    /// Hands each vertex the sum of its quads' values, once. They are added in their order, so the
    /// sums do not depend on the threads. `value` gets a quad, and what `from` has at its corners.
    #[inline(always)]
    pub fn spread<const M: usize, const N: usize>(
        &self,
        from: &[f32x4],
        Streams { read, outputs }: Streams<M, N>,
        value: impl Fn([u32; 4], [f32x4; 4]) -> f32x4 + Sync + Copy,
        visit: impl Fn(Summed<N>) + Sync + Copy,
    ) {
        assert_eq!(from.len(), self.vertices);
        let mut rest = Rest { first: 0, outputs };
        let shares = self.route.shares.iter();
        let mut tasks: Vec<_> = shares
            .map(|share| (Some(share), rest.take(share.vertices.len())))
            .collect();
        while rest.first < self.vertices {
            tasks.push((
                None,
                rest.take(CopyQuads::TASK.min(self.vertices - rest.first)),
            ));
        }
        let product = Product {
            net: self,
            ring: self.route.ring,
            ordered: self.route.ordered,
            from,
            read,
            value,
            visit,
        };
        awake::for_each(tasks, |(share, own)| {
            self.isa.run(
                #[inline(always)]
                || match share {
                    Some(share) if self.copy_quads.is_empty() => product.sweep::<false>(share, own),
                    Some(share) => product.sweep::<true>(share, own),
                    None => product.gather(own),
                },
            )
        });
    }

    /// One product with the averaging matrix, which gives each vertex the mean of its quads' middles.
    /// Its eigenvalues lie between 0 and 1. `visit` gets sums, of which `mean` makes the result.
    #[inline(always)]
    pub fn average<const M: usize, const N: usize>(
        &self,
        from: &[f32x4],
        streams: Streams<M, N>,
        visit: impl Fn(Summed<N>) + Sync + Copy,
    ) {
        self.spread(
            from,
            streams,
            #[inline(always)]
            |_, corners| total(corners) + FOUR_CORNERS,
            visit,
        );
    }
}

/// The arguments of [`Net::spread`]. `from` has a value for each vertex.
#[derive(Clone, Copy)]
struct Product<'a, const M: usize, const N: usize, Value, Visit> {
    net: &'a Net,
    /// Copies of the route's `ring` and `ordered`, so that both stay in registers.
    ring: usize,
    ordered: usize,
    from: &'a [f32x4],
    read: [&'a [f32x4]; M],
    value: Value,
    visit: Visit,
}

impl<const M: usize, const N: usize, Value, Visit> Product<'_, M, N, Value, Visit>
where
    Value: Fn([u32; 4], [f32x4; 4]) -> f32x4,
    Visit: Fn(Summed<N>),
{
    #[inline(always)]
    fn sweep<const HAS_COPIES: bool>(self, share: &Share, mut rest: Rest<N>) {
        // Copies go to the place after the ring, which is thrown away.
        let mut sums = vec![f32x4::ZERO; self.ring + 1];
        // A known zero would be filled in by a call, which is slow for so few bytes.
        let zero = std::hint::black_box(f32x4::ZERO);
        let mut done = share.lowest;
        for leg in self.net.route.legs(share) {
            let quads = &self.net.quads[leg.quads];
            let (lines, odd) = quads.as_chunks::<LINE>();
            for (i, line) in (0..).step_by(LINE).zip(lines) {
                fetch(quads, RUN + i);
                fetch(self.from, leg.unseen + i);
                for values in self.read {
                    fetch(values, rest.first + i);
                }
                for output in &rest.outputs {
                    fetch(output, i);
                }
                for &quad in line {
                    // SAFETY: it is one of the net's, and `sums` has one place more than the ring.
                    unsafe { self.add::<HAS_COPIES>(quad, &mut sums) };
                }
            }
            for &quad in odd {
                // SAFETY: as above.
                unsafe { self.add::<HAS_COPIES>(quad, &mut sums) };
            }
            while done < leg.complete {
                let stop = match done < share.vertices.start {
                    true => leg.complete.min(share.vertices.start),
                    false => leg.complete,
                };
                let start = done & (self.ring - 1);
                let ready = &mut sums[start..self.ring.min(start + (stop - done).min(RUN))];
                if done >= share.vertices.start {
                    (self.visit)(rest.with(ready));
                }
                ready.fill(zero);
                done += ready.len();
            }
        }
    }

    /// Adds a quad's value to the sums at its corners. Offsets are counted in bytes, so that one
    /// shift serves both arrays.
    ///
    /// # Safety
    ///
    /// The quad must be one of the net's, and `sums` longer than the ring.
    #[inline(always)]
    unsafe fn add<const HAS_COPIES: bool>(&self, quad: [u32; 4], sums: &mut [f32x4]) {
        const SIZE: usize = size_of::<f32x4>();
        let [a, b, c, d] = quad;
        let offset = |corner: u32| corner as usize * SIZE;
        // SAFETY: `Route::new` has checked that the quads, which never change, name only vertices that
        // are there, and `from` has a value for each.
        let of = |corner: u32| unsafe { *self.from.as_ptr().byte_add(offset(corner)) };
        let value = (self.value)(quad, [of(a), of(b), of(c), of(d)]);
        for offset in quad.map(offset) {
            let place = match HAS_COPIES && offset >= self.ordered * SIZE {
                true => self.ring * SIZE,
                false => offset & (self.ring * SIZE - 1),
            };
            // SAFETY: the ring is a power of two, so this is a whole number of sums, and at most as
            // many as the ring has.
            unsafe { *sums.as_mut_ptr().byte_add(place) += value };
        }
    }

    #[inline(always)]
    fn gather(self, mut rest: Rest<N>) {
        let net = self.net;
        let mut sums = vec![f32x4::ZERO; CopyQuads::TASK.min(net.vertices - rest.first)];
        for (sum, copy) in sums.iter_mut().zip(rest.first - self.ordered..) {
            for &quad in net.copy_quads.quads(copy) {
                *sum += (self.value)(quad, at(self.from, quad));
            }
        }
        (self.visit)(rest.with(&sums));
    }
}

/// Turns a sum into a mean, by dividing it by the count in its last SIMD lane.
#[inline(always)]
pub(super) fn mean(sum: f32x4) -> f32x4 {
    sum * POINT / f32x4::splat(sum.to_array()[3]).fast_max(f32x4::ONE)
}

#[inline(always)]
fn total([a, b, c, d]: [f32x4; 4]) -> f32x4 {
    (a + b) + (c + d)
}

#[test]
fn averaging_matches_the_plain_mean_in_any_order_and_on_any_threads() {
    let count = 60_000;
    let banded = |i: u32| [i, i + 1 + i % 3, i + 200, i + 250 + i % 7];
    let with_copies = |i: u32| match (i % 97, banded(i)) {
        (0, [a, b, c, _]) => [a, b, c, 59_900 + i / 970],
        (_, quad) => quad,
    };
    let shuffled = |i: u32| banded(i).map(|corner| corner * 7919 % 60_000);
    let quads = |quad: &dyn Fn(u32) -> [u32; 4]| (40..59_500).map(quad).collect::<Vec<_>>();
    let kinds = [
        (quads(&banded), count),
        (quads(&with_copies), 59_900),
        (quads(&shuffled), count),
        (quads(&shuffled), 2),
    ];
    let values: Vec<_> = (0..count)
        .map(|i| crate::lanes::wide([i * 7 % 11, i * i % 13, i % 5].map(|c| c as f32 / 3.0)))
        .collect();
    for (quads, ordered) in kinds {
        let mut plain = vec![f32x4::ZERO; count];
        for &quad in &quads {
            for corner in quad {
                plain[corner as usize] += total(at(&values, quad)) + FOUR_CORNERS;
            }
        }
        for threads in [1, 3] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            let mut found = vec![f32x4::ONE; count];
            pool.unwrap().install(|| {
                let net = Net::new(count, ordered, quads.clone().into());
                net.average(&values, Streams::to(&mut found), |summed| {
                    summed.outputs[0].copy_from_slice(summed.sums)
                });
            });
            assert!(found == plain, "{ordered} {threads}");
        }
    }
}
