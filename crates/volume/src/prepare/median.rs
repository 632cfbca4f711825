//! The median filter, as a sorting network over runs of voxels, which vectorises. Labels have no
//! order, so for them it is a majority vote.

use crate::{Volume, VolumeError, Voxel, with_voxel_type};
use bricksurf_machine::{Buffer, Cancel, Isa};
use rayon::prelude::*;

/// Voxels that go through the network side by side.
const RUN: usize = 64;
const WIDEST: usize = 15;

impl Volume<'_> {
    /// Replaces each voxel by the median of a window of 1 to 15 voxels a side.
    ///
    /// It equals SciPy's `median_filter` with `mode="nearest"`: the border repeats, and an even
    /// window reaches further back and takes the higher middle value. NaN counts as the lowest
    /// value.
    pub fn median(&self, window: [usize; 3]) -> Result<Volume<'static>, VolumeError> {
        Median {
            window,
            votes: false,
            cancel: &Cancel::default(),
        }
        .of(self)
    }
}

/// The filter of [`Volume::median`], for a whole volume or for a slab.
pub struct Median<'a> {
    /// The voxels along each side.
    pub window: [usize; 3],
    /// Whether the values are labels, of which the most frequent wins. In a tie a voxel keeps its own
    /// label, or else takes the higher. With an even window the higher always wins, so that a binary
    /// mask gets its median.
    pub votes: bool,
    /// Asked for each row.
    pub cancel: &'a Cancel,
}

impl Median<'_> {
    /// The filtered volume.
    pub fn of(&self, volume: &Volume) -> Result<Volume<'static>, VolumeError> {
        let mut bytes = Buffer::<u8>::zeroed(volume.bytes().len())?;
        self.fill(volume, 0, &mut bytes)?;
        crate::from_bytes(volume.size(), volume.voxel_type(), bytes)?
            .with_geometry(volume.geometry().clone())?
            .with_rescale(volume.rescale())
    }

    /// Fills `bytes` with the filtered slices from `first` on.
    pub fn fill(&self, volume: &Volume, first: usize, bytes: &mut [u8]) -> Result<(), VolumeError> {
        let window = self.window;
        if !window.iter().all(|side| (1..=WIDEST).contains(side)) {
            return Err(VolumeError::Parameter(format!(
                "a median's window has 1 to {WIDEST} voxels a side, not {window:?}"
            )));
        }
        let count: usize = window.iter().product();
        let middle = if volume.rescale().slope > 0.0 {
            count / 2
        } else {
            (count - 1) / 2
        };
        let filter = Filter {
            sides: volume.size().sides(),
            window,
            network: network(count, middle),
            votes: self.votes,
            middle,
        };
        let isa = Isa::best();
        let first_row = first * filter.sides[1];
        with_voxel_type!(volume.voxel_type(), T => {
            let voxels = bytemuck::cast_slice(volume.bytes());
            let rows = bytemuck::cast_slice_mut::<u8, T>(bytes).par_chunks_mut(filter.sides[0]);
            let scratch = || vec![[T::default(); RUN]; count];
            rows.enumerate().try_for_each_init(scratch, |runs, (i, row)| {
                isa.run(#[inline(always)] || filter.row(voxels, first_row + i, row, runs));
                self.cancel.check()
            })?;
        });
        Ok(())
    }
}

struct Filter {
    sides: [usize; 3],
    window: [usize; 3],
    network: Vec<[usize; 2]>,
    votes: bool,
    middle: usize,
}

impl Filter {
    /// Writes the most frequent value of each window. `runs` has a run for each place in the window.
    fn vote<T: Voxel>(&self, runs: &[[T; RUN]], out: &mut [T]) {
        let [wx, wy, wz] = self.window;
        let centres = runs[wx / 2 + wx * (wy / 2 + wy * (wz / 2))];
        let mut own_votes = [0u16; RUN];
        for run in runs {
            for ((votes, value), centre) in own_votes.iter_mut().zip(run).zip(&centres) {
                *votes += u16::from(value == centre);
            }
        }
        let mut tally = Vec::<(usize, T)>::new();
        for (lane, winner) in out.iter_mut().enumerate() {
            *winner = centres[lane];
            if 2 * usize::from(own_votes[lane]) > runs.len() {
                continue;
            }
            tally.clear();
            for value in runs.iter().map(|run| run[lane]) {
                let is_same = |own: &T| {
                    *own == value || bytemuck::bytes_of(own) == bytemuck::bytes_of(&value)
                };
                match tally.iter_mut().find(|(_, own)| is_same(own)) {
                    Some((votes, _)) => *votes += 1,
                    None => tally.push((1, value)),
                }
            }
            let mut best = (0, false, *winner);
            for &(votes, value) in &tally {
                let rank = (votes, runs.len() % 2 == 1 && value == centres[lane], value);
                best = if rank > best { rank } else { best };
            }
            *winner = best.2;
        }
    }

    #[inline(always)]
    fn row<T: Voxel>(&self, voxels: &[T], index: usize, row: &mut [T], runs: &mut [[T; RUN]]) {
        let [nx, ny, _] = self.sides;
        let [wx, wy, _] = self.window;
        let held = |axis: usize, place: usize| {
            place
                .saturating_sub(self.window[axis] / 2)
                .min(self.sides[axis] - 1)
        };
        for (x, out) in (0..).step_by(RUN).zip(row.chunks_mut(RUN)) {
            for (k, runs) in runs.chunks_mut(wx).enumerate() {
                let source = &voxels
                    [nx * (held(1, index % ny + k % wy) + ny * held(2, index / ny + k / wy))..]
                    [..nx];
                for (dx, run) in runs.iter_mut().enumerate() {
                    let inner = (x + dx)
                        .checked_sub(wx / 2)
                        .and_then(|first| source.get(first..)?.first_chunk());
                    *run = inner
                        .copied()
                        .unwrap_or_else(|| std::array::from_fn(|i| source[held(0, x + dx + i)]));
                }
            }
            // Most of a mask is uniform.
            if runs
                .iter()
                .any(|run| bytemuck::bytes_of(run) != bytemuck::bytes_of(&runs[0]))
            {
                if self.votes {
                    self.vote(runs, out);
                    continue;
                }
                for &[low, high] in &self.network {
                    let mut lesser = runs[low];
                    let mut greater = runs[high];
                    for (a, b) in lesser.iter_mut().zip(&mut greater) {
                        (*a, *b) = if *b < *a || b.to_f64().is_nan() {
                            (*b, *a)
                        } else {
                            (*a, *b)
                        };
                    }
                    runs[low] = lesser;
                    runs[high] = greater;
                }
            }
            out.copy_from_slice(&runs[self.middle][..out.len()]);
        }
    }
}

/// Batcher's merge exchange for `count` values, without the exchanges that cannot affect place
/// `wanted`.
fn network(count: usize, wanted: usize) -> Vec<[usize; 2]> {
    let mut exchanges = Vec::new();
    let top = count.next_power_of_two() / 2;
    let halving = |from: usize| {
        std::iter::successors(Some(from), |step| Some(step / 2)).take_while(|&step| step > 0)
    };
    for stride in halving(top) {
        let merges = halving(top)
            .take_while(|&reach| reach > stride)
            .map(|reach| (reach - stride, stride));
        for (distance, side) in std::iter::once((stride, 0)).chain(merges) {
            exchanges.extend(
                (0..count.saturating_sub(distance))
                    .filter(|i| i & stride == side)
                    .map(|i| [i, i + distance]),
            );
        }
    }
    let mut matters: Vec<_> = (0..count).map(|place| place == wanted).collect();
    exchanges.reverse();
    exchanges.retain(|&[low, high]| {
        let either = matters[low] || matters[high];
        matters[low] = either;
        matters[high] = either;
        either
    });
    exchanges.reverse();
    exchanges
}
