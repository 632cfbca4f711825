//! A label volume as runs of equal voxels along x.
//!
//! One pass over the voxels finds the runs. All later work on a label takes time in proportion to its
//! runs, and not to the whole volume.
//!
//! ```text
//! row    0 0 5 5 5 2 2 0
//! runs   background 0..2, label 5 at 2..5, label 2 at 5..7, background 7..8
//! ```

use crate::voxel::sealed::Ordered;
use crate::{Rescale, Size, Volume, VolumeError, Voxel, with_voxel_type};
use bricksurf_machine::{Buffer, ensure_memory};
use bytemuck::Pod;
use rayon::prelude::*;
use std::collections::HashMap;
use std::ops::Range;

/// The voxels from `start` up to `end` in a row, which all have one label.
#[derive(Clone, Copy)]
pub(crate) struct LabelRun {
    pub start: u32,
    pub end: u32,
    /// The label's place in [`LabelRuns::labels`].
    pub place: u32,
}

/// The runs of one slice. They cover it whole, the background too.
pub(crate) struct SliceRuns {
    pub runs: Vec<LabelRun>,
    /// The first run of each row, and one past the last.
    pub rows: Vec<usize>,
    /// For each stored number in the slice, the first voxel that has it.
    examples: Vec<usize>,
}

/// The runs of all labels of a volume.
pub struct LabelRuns {
    pub(crate) size: Size,
    pub(crate) slices: Vec<SliceRuns>,
    /// The background, which is 0, and then the labels in ascending order.
    pub(crate) labels: Vec<i128>,
}

/// The voxels of one label.
pub struct LabelVoxels {
    /// The label's value.
    pub label: i128,
    /// The number of voxels that have the label.
    pub count: u64,
    /// The smallest box that holds the label.
    pub bounds: [Range<usize>; 3],
    /// The first x, the x after the last, the y and the z of each run.
    runs: Vec<[u32; 4]>,
}

/// The number of voxels at the start of a row that equal the first.
fn run_length<T: Pod + Eq>(row: &[T]) -> usize {
    let is_level = |block: &&[T; 16]| block.iter().fold(true, |all, own| all & (*own == row[0]));
    let known = 16 * row.as_chunks().0.iter().take_while(is_level).count();
    known
        + row[known..]
            .iter()
            .take_while(|&&own| own == row[0])
            .count()
}

impl SliceRuns {
    /// Finds a slice's runs. Until the labels are known, a run's place is one in `examples`.
    fn of<T: Pod + Eq + Into<u64>>(bytes: &[u8], width: usize) -> SliceRuns {
        let mut slice = SliceRuns {
            runs: Vec::new(),
            rows: vec![0],
            examples: Vec::new(),
        };
        let mut places = HashMap::new();
        for (y, row) in bytemuck::cast_slice::<u8, T>(bytes)
            .chunks(width)
            .enumerate()
        {
            let mut start = 0;
            while start < width {
                let end = start + run_length(&row[start..]);
                let place = *places.entry(row[start].into()).or_insert_with(|| {
                    slice.examples.push(y * width + start);
                    slice.examples.len() as u32 - 1
                });
                slice.runs.push(LabelRun {
                    start: start as u32,
                    end: end as u32,
                    place,
                });
                start = end;
            }
            slice.rows.push(slice.runs.len());
        }
        slice.runs.shrink_to_fit();
        slice
    }

    pub fn row(&self, y: usize) -> &[LabelRun] {
        &self.runs[self.rows[y]..self.rows[y + 1]]
    }
}

/// The label of the voxel with this number. NaN is background.
fn label_at(volume: &Volume, voxel: usize) -> Result<i128, VolumeError> {
    let (stored, whole) = with_voxel_type!(volume.voxel_type(), T => {
        let stored = bytemuck::cast_slice::<u8, T>(volume.bytes())[voxel];
        (stored.to_f64(), stored.whole())
    });
    let value = volume.rescale().apply(stored);
    let label = match volume.rescale() == Rescale::NONE {
        true => whole,
        false => value.whole(),
    };
    label.or(value.is_nan().then_some(0)).ok_or_else(|| {
        VolumeError::Parameter(format!("it holds the value {value}, which is no whole number and so no label; select with a threshold"))
    })
}

impl LabelRuns {
    /// Finds the runs of a volume, in parallel. A value that is no whole number is an error.
    pub fn of(volume: &Volume) -> Result<LabelRuns, VolumeError> {
        let size = volume.size();
        let voxel_bytes = volume.voxel_type().bytes();
        let find = match voxel_bytes {
            1 => SliceRuns::of::<u8>,
            2 => SliceRuns::of::<u16>,
            4 => SliceRuns::of::<u32>,
            _ => SliceRuns::of::<u64>,
        };
        let of_slice = |(z, bytes): (usize, &[u8])| {
            let slice = find(bytes, size.sides()[0]);
            let labels = (slice.examples.iter())
                .map(|voxel| label_at(volume, z * size.slice_voxels() + voxel))
                .collect::<Result<Vec<_>, _>>()?;
            Ok((slice, labels))
        };
        let slices = volume.bytes().par_chunks(size.slice_voxels() * voxel_bytes);
        let found: Result<Vec<_>, VolumeError> = slices.enumerate().map(of_slice).collect();
        let (mut slices, labels_of_slices): (Vec<_>, Vec<_>) = found?.into_iter().unzip();

        let mut labels = labels_of_slices.concat();
        labels.retain(|&label| label != 0);
        labels.par_sort_unstable();
        labels.dedup();
        let both = slices.par_iter_mut().zip(labels_of_slices);
        both.for_each(|(slice, own)| {
            let place = |label| labels.binary_search(label).map_or(0, |i| i as u32 + 1);
            let places: Vec<_> = own.iter().map(place).collect();
            for run in &mut slice.runs {
                run.place = places[run.place as usize];
            }
        });
        labels.insert(0, 0);
        Ok(LabelRuns {
            size,
            slices,
            labels,
        })
    }

    /// Sorts the runs by label. The labels are in ascending order, without the background.
    pub fn into_labels(self) -> Result<Vec<LabelVoxels>, VolumeError> {
        let mut counts = vec![0; self.labels.len()];
        for run in self.slices.iter().flat_map(|slice| &slice.runs) {
            counts[run.place as usize] += usize::from(run.place > 0);
        }
        ensure_memory(16 * counts.iter().sum::<usize>() as u64)?;
        let mut lists: Vec<_> = counts.into_iter().map(Vec::with_capacity).collect();
        for (z, slice) in (0..).zip(self.slices) {
            for y in 0..self.size.sides()[1] {
                for run in slice.row(y).iter().filter(|run| run.place > 0) {
                    lists[run.place as usize].push([run.start, run.end, y as u32, z]);
                }
            }
        }
        let each = self.labels.into_par_iter().zip(lists).skip(1);
        Ok(each.map(LabelVoxels::of).collect())
    }
}

impl LabelVoxels {
    fn of((label, runs): (i128, Vec<[u32; 4]>)) -> LabelVoxels {
        let [mut low, mut high] = [[u32::MAX; 3], [0; 3]];
        let mut count = 0;
        for &[start, end, y, z] in &runs {
            low = [low[0].min(start), low[1].min(y), low[2].min(z)];
            high = [high[0].max(end), high[1].max(y + 1), high[2].max(z + 1)];
            count += u64::from(end - start);
        }
        LabelVoxels {
            label,
            count,
            bounds: [0, 1, 2].map(|axis| low[axis] as usize..high[axis] as usize),
            runs,
        }
    }

    /// The number of runs, which grows as the label's surface does.
    pub fn runs(&self) -> usize {
        self.runs.len()
    }

    /// A mask of a region that holds the [`bounds`](Self::bounds): 1 where the label is, else 0.
    pub fn mask(&self, region: &[Range<usize>; 3]) -> Result<Volume<'static>, VolumeError> {
        let [nx, ny, nz] = region.each_ref().map(Range::len);
        let [x0, y0, z0] = region.each_ref().map(|range| range.start);
        let size = Size::new(nx, ny, nz)?;
        let mut voxels = Buffer::<u8>::zeroed(size.voxels())?;
        for run in &self.runs {
            let [start, end, y, z] = run.map(|index| index as usize);
            voxels[nx * (y - y0 + ny * (z - z0))..][start - x0..end - x0].fill(1);
        }
        Volume::new(size, voxels)
    }
}
