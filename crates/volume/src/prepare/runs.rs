//! A slice of a segment as runs of voxels.

use crate::{Connectivity, Segment};

/// One slice's runs of selected voxels.
#[derive(Default)]
pub struct Runs {
    /// For each run, the x where it starts and the x after its end.
    pub spans: Vec<[u32; 2]>,
    /// The first run of each row, and one past the last.
    pub rows: Vec<usize>,
}

impl Runs {
    /// The runs of an empty slice.
    pub fn none(rows: usize) -> Runs {
        Runs {
            spans: Vec::new(),
            rows: vec![0; rows + 1],
        }
    }

    /// The runs of slice `z`. `words` is scratch memory to pack the slice in.
    pub fn of(segment: &Segment, z: usize, words: &mut [u64]) -> Runs {
        segment.pack_slice(z, words);
        let mut ends = Vec::new();
        let mut rows = vec![0];
        for row in words.chunks(segment.stride()) {
            let mut carry = 0;
            for (x, &word) in (0u32..).step_by(64).zip(row) {
                let mut changes = word ^ (word << 1 | std::mem::replace(&mut carry, word >> 63));
                while changes != 0 {
                    ends.push(x + changes.trailing_zeros());
                    changes &= changes - 1;
                }
            }
            rows.push(ends.len() / 2);
        }
        Runs {
            spans: ends.as_chunks().0.to_vec(),
            rows,
        }
    }

    /// The wanted runs, packed in rows of `stride` words.
    pub fn to_bits(&self, stride: usize, wanted: impl Fn(usize) -> bool) -> Vec<u64> {
        let mut words = vec![0; stride * (self.rows.len() - 1)];
        for (row, runs) in words.chunks_mut(stride).zip(self.rows.windows(2)) {
            for [from, to] in (runs[0]..runs[1])
                .filter(|&run| wanted(run))
                .map(|run| self.spans[run])
            {
                row[from as usize / 64..to as usize / 64]
                    .iter_mut()
                    .for_each(|word| *word = !*word);
                [from, to]
                    .into_iter()
                    .for_each(|end| row[end as usize / 64] ^= !(u64::MAX << (end % 64)));
            }
        }
        words
    }

    /// Visits each run of row `y` with each earlier run that it touches, and whether that lies
    /// `below`.
    pub fn for_each_touching(
        &self,
        y: usize,
        below: Option<&Runs>,
        connectivity: Connectivity,
        mut visit: impl FnMut(usize, usize, bool),
    ) {
        let steps = connectivity as u32 + 1;
        for (dy, is_below, taken) in [(-1, false, 1), (0, true, 1), (-1, true, 2), (1, true, 2)] {
            let row = y
                .checked_add_signed(dy)
                .filter(|&row| row + 1 < self.rows.len() && taken <= steps);
            let Some((row, other)) = row.zip(if is_below { below } else { Some(self) }) else {
                continue;
            };
            // A step that is left over can go along x.
            let mut i = self.rows[y];
            let mut j = other.rows[row];
            let slack = u32::from(taken < steps);
            while i < self.rows[y + 1] && j < other.rows[row + 1] {
                let [start, end] = self.spans[i];
                let [other_start, other_end] = other.spans[j];
                if start < other_end + slack && other_start < end + slack {
                    visit(i, j, is_below);
                }
                if end < other_end { i += 1 } else { j += 1 }
            }
        }
    }
}
