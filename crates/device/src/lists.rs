//! Prefix sums, lists, connected sets and sorting on the device.

use crate::Result;
use crate::gpu::{Array, Gpu, NULL, THREADS, or_null};
use bricksurf_backends::BackendError;

/// The values that one block of `scan_blocks` sums.
const SCANNED_BY_BLOCK: usize = THREADS * 8;
/// The most items of one kind. Each face has up to eight corners, as two labels see it, and 32 bits number them.
const MOST_ITEMS: u64 = 1 << 29;

/// Refuses a number of items that the kernels could not number.
pub(crate) fn ensure_countable(items: u64) -> Result<usize> {
    if items >= MOST_ITEMS {
        let cause = "the volume or its surface is too large for the GPU's 32-bit numbers";
        return Err(BackendError::TooLarge(cause.into()).into());
    }
    Ok(items as usize)
}

/// For each key, the places where it stands in an array, ascending.
pub(crate) struct Lists {
    pub starts: Array<u32>,
    pub places: Array<u32>,
}

impl Lists {
    /// The kernels' `Lists`.
    pub fn view(&self) -> [u64; 2] {
        [self.starts.address, self.places.address]
    }

    pub fn keys(&self) -> usize {
        self.starts.len - 1
    }
}

impl Gpu {
    /// Zeroed counts for some items, with one more place for their sum.
    pub(crate) fn counts(&self, items: usize) -> Result<Array<u32>> {
        self.zeros(items + 1)
    }

    fn scan_into(&self, values: &Array<u32>, exact_sum: u64) -> Result<()> {
        let blocks = values.len.div_ceil(SCANNED_BY_BLOCK);
        let block_sums = self.array::<u32>(blocks)?;
        let count = values.len as u32;
        self.run(
            c"scan_blocks",
            blocks * THREADS,
            &[values, &count, &block_sums, &exact_sum],
        )?;
        if blocks > 1 {
            self.scan_into(&block_sums, NULL)?;
            self.run(c"add_block_starts", values.len, &[values, &block_sums])?;
        }
        Ok(())
    }

    /// Replaces each count by the sum of those before it. The host does not wait.
    pub(crate) fn scan(&self, counts: &Array<u32>) -> Result<()> {
        self.scan_into(counts, NULL)
    }

    /// Replaces each count by the sum of those before it, and waits for the sum of all.
    pub(crate) fn scan_and_sum(&self, counts: &Array<u32>) -> Result<usize> {
        let sum = self.zeros::<u64>(1)?;
        self.scan_into(counts, sum.address)?;
        ensure_countable(self.download(&sum)?[0])
    }

    /// The numbers from 0 up to `len`.
    pub(crate) fn count_up(&self, len: usize) -> Result<Array<u32>> {
        let numbers = self.array(len)?;
        self.run(c"count_up", len, &[&numbers])?;
        Ok(numbers)
    }

    /// The corners of some faces that name each of so many vertices.
    pub(crate) fn corners_at<const N: usize>(
        &self,
        faces: &Array<[u32; N]>,
        vertices: usize,
    ) -> Result<Lists> {
        let starts = self.counts(vertices)?;
        let places = self.array(N * faces.len)?;
        let filled = self.zeros::<u32>(vertices)?;
        self.run(c"count_keys", places.len, &[&starts, faces])?;
        self.scan(&starts)?;
        self.run(
            c"fill_lists",
            places.len,
            &[&places, &filled, &starts, faces],
        )?;
        self.run(c"sort_lists", vertices, &[&places, &starts])?;
        Ok(Lists { starts, places })
    }

    /// For each quad, the first quad that it is connected to through shared vertices. With `classes`, a
    /// quad connects only to those of its own class, 0 or 1; one of class `u32::MAX` gets that root too.
    pub(crate) fn connected_quads(
        &self,
        corners: &Lists,
        classes: Option<&Array<u32>>,
    ) -> Result<Array<u32>> {
        let classes = or_null(classes);
        let parents = self.count_up(corners.places.len / 4)?;
        let roots = self.array(parents.len)?;
        self.run(
            c"join_quads",
            corners.keys(),
            &[&parents, &corners.view(), &classes],
        )?;
        self.run(c"find_roots", roots.len, &[&roots, &parents, &classes])?;
        Ok(roots)
    }

    /// The places of some keys in the order of a stable sort. No key is above `greatest`.
    pub(crate) fn sorted_order(&self, keys: &Array<u32>, greatest: usize) -> Result<Array<u32>> {
        let mut order = self.count_up(keys.len)?;
        let mut moved = self.array(keys.len)?;
        for bit in 0..usize::BITS - greatest.leading_zeros() {
            let zeros = self.counts(keys.len)?;
            self.run(c"mark_zero_bits", keys.len, &[&zeros, &order, keys, &bit])?;
            self.scan(&zeros)?;
            self.run(c"move_by_bit", keys.len, &[&moved, &order, &zeros])?;
            std::mem::swap(&mut order, &mut moved);
        }
        Ok(order)
    }
}
