//! How often the harness is wrong, from many runs of one build.

use super::change::{Comparison, Shift, Side};
use super::curves::Curve;
use super::groups::Groups;
use super::noise::Noise;
use crate::stats::{self, Estimate};
use crate::{Run, Sample};

/// The default tolerance of `compare`.
const TOLERANCE: f64 = 0.05;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rate {
    pub hits: usize,
    pub trials: usize,
}

impl Rate {
    fn count(&mut self, is_hit: bool) {
        self.hits += usize::from(is_hit);
        self.trials += 1;
    }

    pub fn share(self) -> Option<f64> {
        (self.trials > 0).then(|| self.hits as f64 / self.trials as f64)
    }
}

#[derive(Debug, Default)]
pub(crate) struct ErrorRates {
    /// Curves with at most two best sides, or shown to be flat.
    pub narrow: Rate,
    /// Curves with more than three best sides that were not shown to be flat.
    pub vague: Rate,
    /// Curves whose best sets in two runs share a side.
    pub agreeing: Rate,
    /// Comparisons of a build with itself that called anything slower.
    pub false_alarms: Rate,
    /// Comparisons that named the contender which had been slowed.
    pub found: Rate,
    /// Confidence intervals of a ratio that hold the value pooled from the other runs.
    pub covering: Rate,
    /// Runs with a coarse resolution.
    pub noisy: Rate,
    /// For each curve and pair of runs, the fraction by which the least times differ.
    pub drifts: Vec<f64>,
}

/// A sweep, analysed once for all the pairs that it is in.
pub(crate) struct Sweep<'s> {
    pub groups: Groups<'s>,
    curves: Vec<Curve<'s>>,
    /// The contender that ran slower on purpose, with its product.
    slowed: Option<&'s str>,
}

impl<'s> Sweep<'s> {
    pub fn of(samples: &'s [Sample], slowed: Option<&'s str>) -> Sweep<'s> {
        let groups = Groups::of(samples);
        Sweep {
            curves: Curve::all(&groups),
            groups,
            slowed,
        }
    }

    pub fn is_plain(&self) -> bool {
        self.slowed.is_none()
    }

    /// This sweep's measurement of a curve from another sweep.
    fn twin(&self, other: &Curve) -> Option<&Curve<'s>> {
        self.curves.iter().find(|own| {
            (&own.name, &own.key.dataset, own.skips())
                == (&other.name, &other.key.dataset, other.skips())
        })
    }
}

impl ErrorRates {
    /// Over each run of `later`, and over each pair of it with another plain run of `earlier`.
    pub fn of(run: &Run, earlier: &[Sweep], later: &[Sweep]) -> ErrorRates {
        let mut rates = ErrorRates::default();
        for after in later {
            let others: Vec<_> = earlier
                .iter()
                .filter(|before| before.is_plain() && !std::ptr::eq(*before, after))
                .collect();
            for before in &others {
                rates.compare(run, before, after);
            }
            if !after.is_plain() {
                continue;
            }
            let is_coarse = Noise::of(&after.groups).is_coarse();
            rates.noisy.count(is_coarse == Some(true));
            for curve in &after.curves {
                let twins = others.iter().filter_map(|other| other.twin(curve));
                rates.repeat(curve, &Vec::from_iter(twins));
            }
        }
        rates
    }

    fn compare(&mut self, run: &Run, before: &Sweep, after: &Sweep) {
        let sides = [before, after].map(|sweep| Side {
            run,
            groups: &sweep.groups,
        });
        let comparison = Comparison::of(sides, TOLERANCE);
        let mut slower = comparison.with(Shift::Slower);
        match after.slowed {
            Some(name) => self.found.count(slower.any(|own| own.group.name() == name)),
            None => self.false_alarms.count(slower.next().is_some()),
        }
    }

    /// Compares one curve with the same curve in the other runs.
    fn repeat(&mut self, curve: &Curve, twins: &[&Curve]) {
        self.narrow.count(curve.is_narrowed_to(2));
        self.vague.count(!curve.is_narrowed_to(3));
        let best = curve.best_sides();
        let Some(fastest) = curve.fastest() else {
            return;
        };
        for twin in twins {
            let shares_a_side = twin.best_sides().iter().any(|side| best.contains(side));
            self.agreeing.count(shares_a_side);
            let times = fastest
                .seconds()
                .zip(twin.fastest().and_then(|own| own.seconds()));
            self.drifts
                .extend(times.map(|(a, b)| a.max(b) / a.min(b) - 1.0));
        }
        // These are the ratios that a page prints: each side over this run's fastest.
        for cube in curve.cubes.0.iter().filter(|cube| cube.key != fastest.key) {
            let elsewhere = twins.iter().filter_map(|twin| {
                let ratio = twin
                    .cubes
                    .get(cube.key)?
                    .over(twin.cubes.get(fastest.key)?)?;
                Some(ratio.value.exp())
            });
            let pooled = stats::geometric_mean(&Vec::from_iter(elsewhere));
            let interval = cube.over(fastest).and_then(|own| own.estimate().interval);
            if let Some(((low, high), Estimate { value, .. })) = interval.zip(pooled) {
                self.covering.count((low..=high).contains(&value));
            }
        }
    }
}
