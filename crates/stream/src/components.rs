//! Connected components with only two slices in memory.
//!
//! Going up, each slice's runs of voxels are joined into the parts that the slices so far connect, and each
//! part of the slice below either goes on or has ended with its size. Going down, each part learns the
//! verdict on the component that it ends in.

use crate::spool::{Spool, Stored};
use bricksurf_volume::{Keep, Runs, Segment, Sets, Size};
use std::cmp::Reverse;
use std::io;
use std::path::Path;

/// A part's voxels so far, and the number of its first run in the volume.
type Part = [u64; 2];
/// A part that goes on is this, and its number in the next slice.
const GOES_ON: u64 = u64::MAX;

#[derive(Default)]
struct Slice {
    spans: Stored<[u32; 2]>,
    rows: Stored<usize>,
    parts_of_runs: Stored<u32>,
    fates: Stored<Part>,
    verdicts: Stored<u8>,
}

pub(crate) struct Components {
    spool: Spool,
    keep: Keep,
    size: Size,
    /// The number in the volume of the first slice.
    first: usize,
    slices: Vec<Slice>,
    /// The last slice's runs, the part that each is in, and the parts.
    below: (Runs, Vec<u32>, Vec<Part>),
    runs: u64,
    largest: (u64, Reverse<u64>),
}

impl Components {
    pub fn new(folder: &Path, keep: Keep, size: Size, first: usize) -> io::Result<Components> {
        let below = (Runs::none(size.sides()[1]), Vec::new(), Vec::new());
        Ok(Components {
            spool: Spool::new(folder)?,
            keep,
            size,
            first,
            slices: Vec::new(),
            below,
            runs: 0,
            largest: (0, Reverse(0)),
        })
    }

    /// Takes the next slice.
    pub fn add(&mut self, runs: Runs) -> io::Result<()> {
        let (below, parts_below, mut fates) = std::mem::take(&mut self.below);
        let (known, count) = (fates.len(), runs.spans.len());
        let sets = Sets::new(known + count);
        for y in 0..self.size.sides()[1] {
            runs.for_each_touching(y, Some(&below), self.keep.connectivity, |run, other, is_below| {
                sets.join(known + run, if is_below { parts_below[other] as usize } else { known + other });
            });
        }
        let (mut numbers, mut parts, mut parts_of_runs) =
            (vec![u32::MAX; known + count], Vec::<Part>::new(), Vec::with_capacity(count));
        for (run, [from, to]) in runs.spans.iter().enumerate() {
            let number = &mut numbers[sets.root(known + run)];
            if *number == u32::MAX {
                *number = parts.len() as u32;
                parts.push([0, self.runs + run as u64]);
            }
            parts[*number as usize][0] += u64::from(to - from);
            parts_of_runs.push(*number);
        }
        for (i, fate) in fates.iter_mut().enumerate() {
            let number = numbers[sets.root(i)];
            match parts.get_mut(number as usize) {
                Some(part) => {
                    (*part, *fate) = ([part[0] + fate[0], part[1].min(fate[1])], [GOES_ON, number.into()])
                }
                None => self.largest = self.largest.max((fate[0], Reverse(fate[1]))),
            }
        }
        if let Some(last) = self.slices.last_mut() {
            last.fates = self.spool.put(&fates)?;
        }
        let (spans, rows) = (self.spool.put(&runs.spans)?, self.spool.put(&runs.rows)?);
        self.slices.push(Slice {
            spans,
            rows,
            parts_of_runs: self.spool.put(&parts_of_runs)?,
            ..Slice::default()
        });
        (self.below, self.runs) = ((runs, parts_of_runs, parts), self.runs + count as u64);
        Ok(())
    }

    /// After the last slice, decides on every component.
    pub fn judge(&mut self) -> io::Result<()> {
        self.add(Runs::none(self.size.sides()[1]))?;
        let mut above = Vec::new();
        for slice in self.slices.iter_mut().rev() {
            let verdict = |[voxels, first]: Part| match voxels {
                GOES_ON => above[first as usize],
                _ => u8::from(
                    voxels >= self.keep.at_least
                        && (!self.keep.largest || (voxels, Reverse(first)) == self.largest),
                ),
            };
            above = self.spool.get(slice.fates)?.into_iter().map(verdict).collect();
            slice.verdicts = self.spool.put(&above)?;
        }
        Ok(())
    }

    /// The voxels that stay in some slices, as a segment of those alone.
    pub fn kept(&self, slices: std::ops::Range<usize>) -> crate::Result<Segment<'static>> {
        let ([nx, ny, _], count) = (self.size.sides(), slices.len());
        let (stride, mut planes) = (nx / 64 + 1, Vec::new());
        for slice in &self.slices[slices.start - self.first..][..count] {
            let runs = Runs { spans: self.spool.get(slice.spans)?, rows: self.spool.get(slice.rows)? };
            let (parts, verdicts) = (self.spool.get(slice.parts_of_runs)?, self.spool.get(slice.verdicts)?);
            planes.push(runs.to_bits(stride, |run| verdicts[parts[run] as usize] == 1));
        }
        Ok(Segment::packed_by(Size::new(nx, ny, count)?, move |z, rows| {
            rows.copy_from_slice(&planes[z]);
            0..ny
        }))
    }
}
