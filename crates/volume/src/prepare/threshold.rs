//! Thresholds found from the values.

use crate::{Volume, VolumeError, Voxel, with_voxel_type};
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

/// Bins of equal width over the finite stored numbers.
struct Histogram {
    low: f64,
    width: f64,
    /// Whether each bin is one whole number.
    exact: bool,
    bins: Vec<Class>,
}

impl Histogram {
    /// Integers get a bin each, unless they span more than 2²⁰; anything else gets `coarse` bins.
    fn of<T: Voxel>(voxels: &[T], coarse: usize) -> Option<Histogram> {
        let finite = || {
            voxels
                .par_iter()
                .map(|voxel| voxel.to_f64())
                .filter(|value| value.is_finite())
        };
        let [low, high] = finite()
            .map(|value| [value; 2])
            .reduce_with(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
            .filter(|[low, high]| low < high)?;
        let exact = !T::TYPE.is_float() && high - low < f64::from(1 << 20);
        let (count, width) = if exact {
            ((high - low) as usize + 1, 1.0)
        } else {
            (coarse, (high - low) / coarse as f64)
        };
        // Fixed parts, added in order, keep the sums the same on any number of threads.
        let part = |part: &[T]| {
            let mut bins = vec![Class::default(); count];
            for value in part
                .iter()
                .map(|voxel| voxel.to_f64())
                .filter(|value| value.is_finite())
            {
                let bin = &mut bins[(((value - low) / width) as usize).min(count - 1)];
                *bin = bin.with(Class {
                    count: 1.0,
                    sum: value,
                });
            }
            bins
        };
        let parts: Vec<_> = voxels
            .par_chunks(voxels.len().div_ceil(16))
            .map(part)
            .collect();
        let total = |i: usize| {
            parts
                .iter()
                .map(|part| part[i])
                .fold(Class::default(), Class::with)
        };
        let bins = (0..count).map(total).collect();
        Some(Histogram {
            low,
            width,
            exact,
            bins,
        })
    }

    fn centre(&self, bin: usize) -> f64 {
        self.low + self.width * (bin as f64 + if self.exact { 0.0 } else { 0.5 })
    }

    /// The split after each bin but the last.
    fn splits(&self, sum: impl Fn(usize) -> f64) -> Vec<Split> {
        let running = (0..self.bins.len()).scan(Class::default(), |total, i| {
            *total = total.with(Class {
                count: self.bins[i].count,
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
        let splits = self.splits(|bin| self.bins[bin].count * self.centre(bin));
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
        let splits = self.splits(|bin| self.bins[bin].sum);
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

impl Volume<'_> {
    /// The value from which on voxels belong to the brighter class. For integers it lies halfway
    /// between two of them.
    pub fn threshold(&self, method: AutoThreshold) -> Result<f64, VolumeError> {
        let coarse = if method == AutoThreshold::Otsu {
            256
        } else {
            1 << 16
        };
        let histogram = with_voxel_type!(self.voxel_type(), T => Histogram::of(bytemuck::cast_slice::<u8, T>(self.bytes()), coarse));
        let histogram = histogram.ok_or_else(|| {
            VolumeError::Parameter("all voxels have one value, so no threshold divides them".into())
        })?;
        Ok(self.rescale().apply(if method == AutoThreshold::Otsu {
            histogram.otsu()
        } else {
            histogram.two_means()
        }))
    }
}
