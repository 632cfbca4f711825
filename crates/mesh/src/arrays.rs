//! Large arrays that the threads fill together.

use bricksurf_machine::Buffer;
use bytemuck::Pod;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::AtomicU32;

/// The items that a thread takes at once.
pub(crate) const CHUNK: usize = 1 << 12;
/// A smaller array gains nothing by pages of its own.
const PAGED: usize = 1 << 19;

/// On huge pages if it is large: a `Vec` of that size spends longer on page faults than on its values.
/// Callers ask [`bricksurf_machine::ensure_memory`] for all their arrays at once.
pub(crate) fn zeros<T: Pod>(len: usize) -> Buffer<T> {
    let paged = (len * size_of::<T>() >= PAGED).then(|| Buffer::reserved(len, true));
    (paged.flatten()).unwrap_or_else(|| vec![T::zeroed(); len].into())
}

/// The value of each place.
#[inline(always)]
pub(crate) fn tabulate<T: Pod + Send>(len: usize, value: impl Fn(usize) -> T + Sync) -> Buffer<T> {
    let mut array = zeros(len);
    let chunks = array.par_chunks_mut(CHUNK).enumerate();
    chunks.with_min_len(4).for_each(|(chunk, items)| {
        for (item, i) in items.iter_mut().zip(chunk * CHUNK..) {
            *item = value(i);
        }
    });
    array
}

/// The value of each place, in an array that all threads may then write anywhere.
pub(crate) fn atomics(len: usize, value: impl Fn(usize) -> u32 + Sync) -> Vec<AtomicU32> {
    let places = (0..len).into_par_iter().with_min_len(4 * CHUNK);
    places.map(|place| value(place).into()).collect()
}

/// The places that are wanted, in order.
#[inline(always)]
pub(crate) fn chosen(len: usize, is_wanted: impl Fn(usize) -> bool + Sync) -> Vec<u32> {
    let in_chunk = |chunk: usize| {
        let mut places = [0; CHUNK];
        let mut count = 0;
        for place in chunk * CHUNK..len.min((chunk + 1) * CHUNK) {
            places[count % CHUNK] = place as u32;
            count += usize::from(is_wanted(place));
        }
        places[..count].to_vec()
    };
    let chunks = (0..len.div_ceil(CHUNK)).into_par_iter().with_min_len(4);
    chunks.map(in_chunk).collect::<Vec<_>>().concat()
}

/// The value of each of some places.
#[inline(always)]
pub(crate) fn for_places<T: Pod + Send>(
    places: &[u32],
    value: impl Fn(usize) -> T + Sync,
) -> Buffer<T> {
    tabulate(places.len(), |i| value(places[i] as usize))
}

/// A value for each vertex, followed by the values of the vertices that have been copied.
pub(crate) fn with_copies<T: Pod + Send + Sync>(values: &[T], originals: &[u32]) -> Buffer<T> {
    tabulate(values.len() + originals.len(), |vertex| {
        match vertex.checked_sub(values.len()) {
            None => values[vertex],
            Some(copy) => values[originals[copy] as usize],
        }
    })
}

/// The number of items in one task, if `len` items are divided into a few tasks for each thread.
pub(crate) fn share_of(len: usize) -> usize {
    len.div_ceil(4 * rayon::current_num_threads())
        .max(4 * CHUNK)
}

/// The range of the `items`, which are sorted by vertex, that belong to the `count` vertices from
/// number `first` on.
pub(crate) fn within<T>(
    items: &[T],
    vertex: impl Fn(&T) -> u32,
    first: usize,
    count: usize,
) -> Range<usize> {
    let place = |end: usize| items.partition_point(|item| (vertex(item) as usize) < end);
    place(first)..place(first + count)
}

/// Starts to bring a value into the cache. The place may lie past the array's end.
#[inline(always)]
#[allow(unsafe_code)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(crate) fn fetch<T>(values: &[T], place: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults, whatever its address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(values.as_ptr().wrapping_add(place).cast());
    }
}

#[test]
fn the_chosen_are_those_that_a_plain_filter_keeps() {
    for len in [0, 5, CHUNK, 9 * CHUNK + 1] {
        for period in [1, 3, 2 * CHUNK] {
            let is_wanted = |place: usize| place.is_multiple_of(period);
            let plain: Vec<_> = (0..len).filter(|&place| is_wanted(place)).collect();
            assert_eq!(*for_places(&chosen(len, is_wanted), |place| place), plain);
        }
    }
}
