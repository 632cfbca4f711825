//! Thresholds found from the values.

use crate::{Rescale, Volume, VolumeError, Voxel, with_voxel_type};
use rayon::prelude::*;

/// A way to split values into a darker and a brighter class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AutoThreshold {
    /// The split with the greatest variance between the classes, as scikit-image's
    /// `threshold_otsu`.
    Otsu,
    /// Lloyd's iteration for two means, started from the least and the greatest value.
    TwoMeans,
}

/// Some values: those of a bin, or of all bins on one side of a split.
#[derive(Clone, Copy, Default)]
struct Class {
    count: f64,
    sum: f64,
}

impl Class {
    fn with(self, other: Class) -> Class {
        Class {
            count: self.count + other.count,
            sum: self.sum + other.sum,
        }
    }

    fn mean(self) -> f64 {
        self.sum / self.count
    }
}

#[derive(Clone, Copy)]
struct Split {
    darker: Class,
    brighter: Class,
}

/// The values in a bin. Whole numbers add up alike in any order, so neither threads nor slabs
/// change a threshold.
#[derive(Clone, Copy, Default)]
struct Bin {
    count: u64,
    /// The sum of the values' distances from the bin's start, in `STEPS` of the bin's width.
    steps: u64,
}

const STEPS: f64 = (1 << 24) as f64;

/// Bins of equal width over the finite stored numbers.
struct Histogram {
    low: f64,
    width: f64,
    /// Whether each bin is one whole number.
    exact: bool,
    bins: Vec<Bin>,
}

fn finite<T: Voxel>(bytes: &[u8]) -> impl Iterator<Item = f64> {
    let values = bytemuck::cast_slice::<u8, T>(bytes)
        .iter()
        .map(|voxel| voxel.to_f64());
    values.filter(|value| value.is_finite())
}

/// Cuts a slab's bytes into at most `count` parts, each of whole voxels.
fn parts<'v>(slab: &'v Volume, count: usize) -> impl IndexedParallelIterator<Item = &'v [u8]> {
    let len = slab.size().voxels().div_ceil(count) * slab.voxel_type().bytes();
    slab.bytes().par_chunks(len)
}

const NO_RANGE: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

fn hull(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

fn range_of(slab: &Volume) -> [f64; 2] {
    let of_part = |part| with_voxel_type!(slab.voxel_type(), T => finite::<T>(part).map(|value| [value; 2]).fold(NO_RANGE, hull));
    parts(slab, rayon::current_num_threads())
        .map(of_part)
        .reduce(|| NO_RANGE, hull)
}

impl Histogram {
    /// Counts a slab into bins of its own for each thread.
    fn count(&self, slab: &Volume, lanes: &mut [Vec<Bin>]) {
        parts(slab, lanes.len())
            .zip(lanes)
            .for_each(|(part, bins)| {
                let last = bins.len() - 1;
                with_voxel_type!(slab.voxel_type(), T => {
                    for value in finite::<T>(part) {
                        let place = (value - self.low) / self.width;
                        let bin = (place as usize).min(last);
                        bins[bin].count += 1;
                        bins[bin].steps += ((place - bin as f64) * STEPS) as u64;
                    }
                })
            });
    }

    fn sum(&self, bin: usize) -> f64 {
        let Bin { count, steps } = self.bins[bin];
        count as f64 * (self.low + self.width * bin as f64) + self.width * steps as f64 / STEPS
    }

    fn centre(&self, bin: usize) -> f64 {
        self.low + self.width * (bin as f64 + if self.exact { 0.0 } else { 0.5 })
    }

    /// The split after each bin but the last.
    fn splits(&self, sum: impl Fn(usize) -> f64) -> Vec<Split> {
        let running = (0..self.bins.len()).scan(Class::default(), |total, i| {
            *total = total.with(Class {
                count: self.bins[i].count as f64,
                sum: sum(i),
            });
            Some(*total)
        });
        let mut running: Vec<_> = running.collect();
        let all = running.pop().unwrap_or_default();
        let split = |darker: Class| Split {
            darker,
            brighter: Class {
                count: all.count - darker.count,
                sum: all.sum - darker.sum,
            },
        };
        running.into_iter().map(split).collect()
    }

    fn otsu(&self) -> f64 {
        let splits = self.splits(|bin| self.bins[bin].count as f64 * self.centre(bin));
        let between = |bin: usize| {
            let Split { darker, brighter } = splits[bin];
            darker.count * brighter.count * (darker.mean() - brighter.mean()).powi(2)
        };
        let best = (0..splits.len())
            .rev()
            .max_by(|&a, &b| between(a).total_cmp(&between(b)))
            .unwrap_or(0);
        self.centre(best) + if self.exact { 0.5 } else { 0.0 }
    }

    fn two_means(&self) -> f64 {
        let splits = self.splits(|bin| self.sum(bin));
        let mut threshold = (self.centre(0) + self.centre(splits.len())) / 2.0;
        let last_darker = |threshold: f64| {
            (((threshold - self.centre(0)) / self.width) as usize).min(splits.len() - 1)
        };
        // The threshold moves one way only, so it settles within a step for each bin.
        for _ in 0..splits.len() {
            let Split { darker, brighter } = splits[last_darker(threshold)];
            if std::mem::replace(&mut threshold, (darker.mean() + brighter.mean()) / 2.0)
                == threshold
            {
                break;
            }
        }
        if self.exact {
            self.centre(last_darker(threshold)) + 0.5
        } else {
            threshold
        }
    }
}

/// A volume that can be gone through more than once, some slices at a time.
pub trait Slabs {
    /// Why the slabs cannot be read.
    type Error: From<VolumeError>;

    /// Visits each slab, while `held` bytes of memory are in use besides.
    fn pass(
        &mut self,
        held: u64,
        visit: &mut (dyn FnMut(&Volume) + Send),
    ) -> Result<(), Self::Error>;
}

impl Slabs for &Volume<'_> {
    type Error = VolumeError;

    fn pass(&mut self, _: u64, visit: &mut (dyn FnMut(&Volume) + Send)) -> Result<(), VolumeError> {
        visit(self);
        Ok(())
    }
}

/// Finds a threshold as [`Volume::threshold`] does, in two passes over the slabs. Integers get a
/// bin each, unless they span more than 2²⁰.
pub fn threshold_of<S: Slabs>(mut slabs: S, method: AutoThreshold) -> Result<f64, S::Error> {
    let mut range = NO_RANGE;
    let mut rescale = Rescale::NONE;
    let mut is_float = false;
    slabs.pass(0, &mut |slab| {
        range = hull(range, range_of(slab));
        rescale = slab.rescale();
        is_float = slab.voxel_type().is_float();
    })?;
    let [low, high] = range;
    if low >= high {
        let cause = "all voxels have one value, so no threshold divides them";
        return Err(VolumeError::Parameter(cause.into()).into());
    }
    let exact = !is_float && high - low < f64::from(1 << 20);
    let count = match method {
        _ if exact => (high - low) as usize + 1,
        AutoThreshold::Otsu => 256,
        AutoThreshold::TwoMeans => 1 << 16,
    };
    let width = if exact {
        1.0
    } else {
        (high - low) / count as f64
    };
    let mut histogram = Histogram {
        low,
        width,
        exact,
        bins: Vec::new(),
    };
    let mut lanes = vec![vec![Bin::default(); count]; rayon::current_num_threads().min(16)];
    // The splits take up to five times the memory of the bins.
    let held = (lanes.len() + 6) * count * size_of::<Bin>();
    slabs.pass(held as u64, &mut |slab| histogram.count(slab, &mut lanes))?;
    let total = |i: usize| Bin {
        count: lanes.iter().map(|bins| bins[i].count).sum(),
        steps: lanes.iter().map(|bins| bins[i].steps).sum(),
    };
    histogram.bins = (0..count).map(total).collect();
    Ok(rescale.apply(match method {
        AutoThreshold::Otsu => histogram.otsu(),
        AutoThreshold::TwoMeans => histogram.two_means(),
    }))
}

impl Volume<'_> {
    /// The value from which on voxels belong to the brighter class. For integers it lies halfway
    /// between two of them.
    pub fn threshold(&self, method: AutoThreshold) -> Result<f64, VolumeError> {
        threshold_of(self, method)
    }
}
