//! The connected components of a segment's voxels, with only two slices in memory.
//!
//! A pass upwards joins each slice's runs of voxels into *parts*: the components as far as the slices so
//! far show them. Each part of the slice below either continues in a part of this slice, or has ended,
//! and its size is then known. A pass downwards tells each part whether its component is kept.
//!
//! ```text
//! z = 2    █████       upwards:    A and B are two parts, until both continue in C.
//! z = 1    █   █                   C ends with 9 voxels.
//! z = 0    █   █       downwards:  C is kept, and so A and B are.
//!          A   B
//! ```

use crate::budget::Budget;
use crate::reader::Reader;
use crate::spool::{Spool, Stored};
use crate::task::{Phase, Task, around};
use bricksurf_volume::{Keep, Runs, Segment, Sets, Size};
use bytemuck::{Pod, Zeroable};
use std::cmp::Reverse;
use std::io;
use std::ops::Range;
use std::path::Path;

/// A connected component, as far as the slices so far show it.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Part {
    voxels: u64,
    /// The number in the volume of the component's first run of voxels.
    first: u64,
}

impl Part {
    /// The voxel count that marks a component which continues in the next slice. `first` is then
    /// its number in that slice.
    const GOES_ON: u64 = u64::MAX;

    /// The key that sorts components by size. Of two equal ones, the first in memory counts as the
    /// larger.
    fn rank(self) -> (u64, Reverse<u64>) {
        (self.voxels, Reverse(self.first))
    }
}

/// The last slice that was added.
#[derive(Default)]
struct Below {
    runs: Runs,
    parts_of_runs: Vec<u32>,
    parts: Vec<Part>,
}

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
    below: Below,
    runs: u64,
    largest: Part,
}

impl Components {
    /// Finds the connected components of the `needed` slices, reading slabs of this depth. A
    /// component that reaches past a margin of `at_least` slices has enough voxels within that
    /// margin. Only the whole volume tells which component is the largest.
    pub fn find(
        task: &Task,
        keep: Keep,
        reader: &mut Reader,
        budget: &Budget,
        needed: &Range<usize>,
        depth: usize,
    ) -> crate::Result<Components> {
        let size = reader.form.size;
        let [_, ny, nz] = size.sides();
        let margin = if keep.largest {
            nz
        } else {
            keep.at_least.min(nz as u64) as usize
        };
        let slices = around(needed, margin, nz);
        let mut components = Components::new(task.resources.folder, keep, size, slices.start)?;
        reader.for_each(slices.clone(), depth, false, |first, slab| {
            let count = slab.size().sides()[2];
            task.report(Phase::Reading, first + count - slices.start, slices.len())?;
            let segment = Segment::new(slab, task.options.selection, task.options.isa);
            let mut words = vec![0; segment.stride() * ny];
            (0..count).try_for_each(|z| {
                let runs = Runs::of(&segment, z, &mut words);
                let bytes = budget.survey(depth) + Budget::components(runs.spans.len());
                if budget.holds(bytes) {
                    Ok(components.add(runs)?)
                } else {
                    Err(budget.refusal(bytes))
                }
            })
        })?;
        components.judge()?;
        Ok(components)
    }

    fn new(folder: &Path, keep: Keep, size: Size, first: usize) -> io::Result<Components> {
        let below = Below {
            runs: Runs::none(size.sides()[1]),
            ..Below::default()
        };
        Ok(Components {
            spool: Spool::new(folder)?,
            keep,
            size,
            first,
            slices: Vec::new(),
            below,
            runs: 0,
            largest: Part::default(),
        })
    }

    /// Takes the next slice.
    fn add(&mut self, runs: Runs) -> io::Result<()> {
        let below = std::mem::take(&mut self.below);
        let mut fates = below.parts;
        let known = fates.len();
        let count = runs.spans.len();
        let sets = Sets::new(known + count);
        for y in 0..self.size.sides()[1] {
            runs.for_each_touching(
                y,
                Some(&below.runs),
                self.keep.connectivity,
                |run, other, is_below| {
                    sets.join(
                        known + run,
                        if is_below {
                            below.parts_of_runs[other] as usize
                        } else {
                            known + other
                        },
                    );
                },
            );
        }
        let mut numbers = vec![u32::MAX; known + count];
        let mut parts = Vec::<Part>::new();
        let mut parts_of_runs = Vec::with_capacity(count);
        for (run, [from, to]) in runs.spans.iter().enumerate() {
            let number = &mut numbers[sets.root(known + run)];
            if *number == u32::MAX {
                *number = parts.len() as u32;
                parts.push(Part {
                    voxels: 0,
                    first: self.runs + run as u64,
                });
            }
            parts[*number as usize].voxels += u64::from(to - from);
            parts_of_runs.push(*number);
        }
        for (i, fate) in fates.iter_mut().enumerate() {
            let number = numbers[sets.root(i)];
            match parts.get_mut(number as usize) {
                Some(part) => {
                    part.voxels += fate.voxels;
                    part.first = part.first.min(fate.first);
                    *fate = Part {
                        voxels: Part::GOES_ON,
                        first: number.into(),
                    };
                }
                None if fate.rank() > self.largest.rank() => self.largest = *fate,
                None => {}
            }
        }
        if let Some(last) = self.slices.last_mut() {
            last.fates = self.spool.put(&fates)?;
        }
        let spans = self.spool.put(&runs.spans)?;
        let rows = self.spool.put(&runs.rows)?;
        self.slices.push(Slice {
            spans,
            rows,
            parts_of_runs: self.spool.put(&parts_of_runs)?,
            ..Slice::default()
        });
        self.below = Below {
            runs,
            parts_of_runs,
            parts,
        };
        self.runs += count as u64;
        Ok(())
    }

    /// Decides after the last slice which components are kept.
    fn judge(&mut self) -> io::Result<()> {
        self.add(Runs::none(self.size.sides()[1]))?;
        let mut above = Vec::new();
        for slice in self.slices.iter_mut().rev() {
            let stays = |part: Part| {
                part.voxels >= self.keep.at_least
                    && (!self.keep.largest || part.rank() == self.largest.rank())
            };
            let verdict = |part: Part| match part.voxels {
                Part::GOES_ON => above[part.first as usize],
                _ => u8::from(stays(part)),
            };
            above = self
                .spool
                .get(slice.fates)?
                .into_iter()
                .map(verdict)
                .collect();
            slice.verdicts = self.spool.put(&above)?;
        }
        Ok(())
    }

    /// The voxels that stay in some slices, as a segment of those alone.
    pub fn kept(&self, slices: Range<usize>) -> crate::Result<Segment<'static>> {
        let [nx, ny, _] = self.size.sides();
        let count = slices.len();
        let stride = nx / 64 + 1;
        let mut planes = Vec::new();
        for slice in &self.slices[slices.start - self.first..][..count] {
            let runs = Runs {
                spans: self.spool.get(slice.spans)?,
                rows: self.spool.get(slice.rows)?,
            };
            let parts = self.spool.get(slice.parts_of_runs)?;
            let verdicts = self.spool.get(slice.verdicts)?;
            planes.push(runs.to_bits(stride, |run| verdicts[parts[run] as usize] == 1));
        }
        Ok(Segment::packed_by(
            Size::new(nx, ny, count)?,
            move |z, rows| {
                rows.copy_from_slice(&planes[z]);
                0..ny
            },
        ))
    }
}
