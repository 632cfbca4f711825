//! The typical value of a logarithm over rounds, and how well it is known.
//!
//! A busy machine makes a few rounds much slower, so the mean is trimmed, and its error is Yuen's.
//! A variance from two or three rounds is mostly chance, so it is drawn towards that of the whole
//! race, as in Smyth's moderated t.

use crate::stats::{self, Estimate};
use statrs::distribution::{ContinuousCDF, StudentsT};
use std::collections::BTreeMap;

/// A logarithm for each round.
pub(crate) type Rounds = BTreeMap<u64, f64>;

/// The most weight that the race's variance gets, in degrees of freedom.
const PRIOR_FREEDOM: f64 = 3.0;

/// The factor on the error of a time from a single round. Such a time has mostly been run once,
/// while its race's variance is that of medians of several runs.
const SINGLE_ROUND: f64 = 2.0;

/// The variance from round to round that a whole race leads one to expect of a logarithm.
#[derive(Clone, Copy)]
pub(crate) struct Prior {
    pub variance: f64,
    /// The degrees of freedom of all the series that it comes from.
    pub freedom: f64,
}

impl Prior {
    /// `None` unless some series has two rounds.
    pub fn of<'r>(series: impl IntoIterator<Item = &'r Rounds>) -> Option<Prior> {
        let spreads: Vec<_> = series
            .into_iter()
            .filter(|rounds| rounds.len() > 1)
            .filter_map(|rounds| Trimmed::of(rounds.values().copied()))
            .collect();
        let typical = stats::median(&Vec::from_iter(spreads.iter().map(|own| own.variance)))?;
        let freedom: f64 = spreads.iter().map(|spread| spread.freedom).sum();
        // One wild series must not make all the others look so.
        let squares: f64 = spreads
            .iter()
            .map(|spread| spread.freedom * spread.variance.min(16.0 * typical))
            .sum();
        Some(Prior {
            variance: squares / freedom,
            freedom,
        })
    }
}

/// A logarithm with its standard error, which is infinite if nothing is known of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    pub value: f64,
    pub error: f64,
    pub freedom: f64,
}

/// The mean without the lowest and the highest fifth.
pub(crate) struct Trimmed {
    pub mean: f64,
    /// The count times the variance of the mean.
    pub variance: f64,
    pub freedom: f64,
}

impl Trimmed {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Trimmed> {
        let mut sorted: Vec<f64> = values.into_iter().collect();
        sorted.sort_by(f64::total_cmp);
        let count = sorted.len() as f64;
        let cut = sorted.len() / 5;
        let kept = &sorted[cut..sorted.len() - cut];
        let (&low, &high) = kept.first().zip(kept.last())?;
        let winsorised = || sorted.iter().map(|value| value.clamp(low, high));
        let centre = winsorised().sum::<f64>() / count;
        let squares: f64 = winsorised().map(|value| (value - centre).powi(2)).sum();
        let freedom = kept.len() as f64 - 1.0;
        Some(Trimmed {
            mean: kept.iter().sum::<f64>() / kept.len() as f64,
            variance: count * squares / (kept.len() as f64 * freedom.max(1.0)),
            freedom,
        })
    }
}

impl Level {
    /// The level of one value for each round, or `None` of no rounds. The process is the unit of
    /// evidence, so one round alone has an error only if other series of its race had more.
    pub fn of(values: &[f64], prior: Option<Prior>) -> Option<Level> {
        let own = Trimmed::of(values.iter().copied())?;
        // The series is itself part of the prior, and must not count twice.
        let borrowed = prior.map_or(0.0, |prior| {
            (prior.freedom - own.freedom).clamp(0.0, PRIOR_FREEDOM)
        });
        let freedom = own.freedom + borrowed;
        let expected = prior.map_or(0.0, |prior| prior.variance);
        let variance = (own.freedom * own.variance + borrowed * expected) / freedom;
        let error = match values.len() {
            _ if freedom == 0.0 => f64::INFINITY,
            1 => SINGLE_ROUND * variance.sqrt(),
            rounds => (variance / rounds as f64).sqrt(),
        };
        Some(Level {
            value: own.mean,
            error,
            freedom: freedom.max(1.0),
        })
    }

    /// The difference from a level that was measured apart, with Welch's degrees of freedom.
    pub fn minus(self, other: Level) -> Level {
        let error = self.error.hypot(other.error);
        let weight = |level: Level| (level.error / error).powi(4) / level.freedom;
        let freedom = 1.0 / (weight(self) + weight(other));
        Level {
            value: self.value - other.value,
            error,
            freedom: if freedom.is_nan() { 1.0 } else { freedom },
        }
    }

    /// Widens the estimate by a further error, which no number of rounds averages out.
    pub fn widened(self, deviation: f64) -> Level {
        self.minus(Level {
            value: 0.0,
            error: deviation,
            freedom: 1000.0,
        })
    }

    pub fn negated(self) -> Level {
        Level {
            value: -self.value,
            ..self
        }
    }

    /// The one-sided p-value for the claim that the true value is above `bound`.
    pub fn p_above(self, bound: f64) -> f64 {
        let t = (self.value - bound) / self.error;
        StudentsT::new(0.0, 1.0, self.freedom)
            .ok()
            .filter(|_| !t.is_nan())
            .map_or(0.5, |law| law.sf(t))
    }

    /// The one-sided p-value for the claim that the true value is below `bound`.
    pub fn p_below(self, bound: f64) -> f64 {
        self.negated().p_above(-bound)
    }

    /// How far the 95% confidence interval of the logarithm reaches to either side.
    pub fn reach(self) -> Option<f64> {
        Some(Estimate::around(0.0, self.error, self.freedom).interval?.1)
    }

    /// The value that this is the logarithm of, with its 95% confidence interval.
    pub fn estimate(self) -> Estimate {
        Estimate::around(self.value, self.error, self.freedom).map(f64::exp)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trimmed_mean_and_its_error_are_scipys() {
        // scipy.stats.mstats.trimmed_mean gives 5.5; Yuen's error is the root of 42.5 / (6 · 5).
        let level =
            Level::of(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 1000.0], None).unwrap();
        assert_eq!((level.value, level.freedom), (5.5, 5.0));
        assert!((level.error - (42.5f64 / 30.0).sqrt()).abs() < 1e-12);
    }

    #[test]
    fn one_round_alone_shows_nothing() {
        let level = Level::of(&[3.0], None).unwrap();
        assert_eq!((level.p_above(0.0), level.estimate().interval), (0.5, None));
        assert!(Level::of(&[], None).is_none());
    }

    #[test]
    fn the_interval_is_students_and_a_series_lends_itself_no_freedom() {
        // scipy.stats.t.ppf(0.975, 2) / √3 is 2.48414.
        let rounds = Rounds::from([(0, 1.0), (1, 2.0), (2, 3.0)]);
        let level = Level::of(&[1.0, 2.0, 3.0], Prior::of([&rounds])).unwrap();
        assert!((level.reach().unwrap() - 2.48414).abs() < 1e-4);
    }
}
