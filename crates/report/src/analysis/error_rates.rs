//! How often the harness is wrong, from many runs of one build.

use super::change::{Comparison, Side, Verdict};
use super::control::{Control, Evidence};
use super::curves::Curve;
use super::groups::Groups;
use crate::stats::Estimate;
use crate::{Run, Sample, names};

/// The slowdown that is planted, as a factor.
pub(crate) const PLANTED: f64 = 1.2;
/// That of `compare`, by default.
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
    /// Comparisons that called anything slower.
    pub false_alarms: Rate,
    /// Comparisons that named the contender which had been slowed.
    pub found: Rate,
    /// Curves whose best sets in two runs share a side.
    pub agreeing: Rate,
    /// Best sets of more than three sides that were not shown to be flat.
    pub vague: Rate,
    /// Intervals of a time that hold another run's value.
    pub covering: Rate,
    /// Runs that called the machine too noisy.
    pub noisy: Rate,
}

/// A sweep, analysed once for all the pairs that it is in.
pub(crate) struct Sweep<'s> {
    groups: Groups<'s>,
    curves: Vec<Curve<'s>>,
    times: Vec<(&'s crate::Key, Estimate)>,
}

impl<'s> Sweep<'s> {
    pub fn of(samples: &'s [Sample]) -> Sweep<'s> {
        let groups = Groups::of(samples);
        let times = groups
            .contenders()
            .0
            .iter()
            .filter_map(|group| Some((group.key, group.time()?)))
            .collect();
        Sweep {
            curves: Curve::all(&groups),
            groups,
            times,
        }
    }

    pub fn control(&self) -> Option<Control> {
        Control::of(&self.groups, Evidence::EachRace)
    }

    /// With every time of one contender made longer. Within a curve all move alike, so the same
    /// combinations would have been dropped.
    fn slowed(&self, name: &str) -> Groups<'s> {
        let mut groups = self.groups.clone();
        for group in groups
            .0
            .iter_mut()
            .filter(|group| group.key.part != names::YARDSTICK && group.name() == name)
        {
            group
                .rounds
                .values_mut()
                .for_each(|time| *time += PLANTED.ln());
        }
        groups
    }
}

impl ErrorRates {
    /// Over each run of `later`, and over each pair of it with another run of `earlier`.
    pub fn of(run: &Run, earlier: &[Sweep], later: &[Sweep]) -> ErrorRates {
        let mut rates = ErrorRates::default();
        for after in later {
            rates
                .noisy
                .count(after.control().is_some_and(|control| control.is_noisy));
            for curve in &after.curves {
                rates.vague.count(curve.is_vague());
            }
            for before in earlier
                .iter()
                .filter(|before| !std::ptr::eq(*before, after))
            {
                rates.compare(run, before, after);
                rates.repeat(before, after);
            }
        }
        rates
    }

    fn compare(&mut self, run: &Run, before: &Sweep, after: &Sweep) {
        let slower = |groups: &Groups| {
            let comparison = Comparison::of(
                [
                    Side {
                        run,
                        groups: &before.groups,
                    },
                    Side { run, groups },
                ],
                TOLERANCE,
            );
            comparison
                .with(Verdict::Slower)
                .map(|change| change.group.name())
                .collect::<Vec<_>>()
        };
        self.false_alarms.count(!slower(&after.groups).is_empty());
        let contenders = after.groups.contenders().by_name();
        if let Some((name, _)) = contenders.get(self.found.trials % contenders.len().max(1)) {
            self.found.count(slower(&after.slowed(name)).contains(name));
        }
    }

    fn repeat(&mut self, before: &Sweep, after: &Sweep) {
        for (first, second) in before.curves.iter().zip(&after.curves) {
            self.agreeing.count(
                first
                    .best_sides()
                    .iter()
                    .any(|side| second.best_sides().contains(side)),
            );
        }
        for (key, time) in &before.times {
            let later = after.times.iter().find(|(known, _)| known == key);
            if let Some(((low, high), (_, later))) = time.interval.zip(later) {
                self.covering.count((low..=high).contains(&later.value));
            }
        }
    }
}
