//! The typical value of a logarithm over rounds, and how well it is known.
//!
//! A busy machine makes a few rounds much slower, so the mean is trimmed, and its error is Yuen's.
//! A variance from two or three rounds is mostly chance, so it is drawn towards that of the whole
//! race, as in Smyth's moderated t.

use crate::stats::Estimate;
use statrs::distribution::{ContinuousCDF, StudentsT};
use std::collections::BTreeMap;

/// A logarithm for each round.
pub(crate) type Rounds = BTreeMap<u64, f64>;

/// The weight of the race's variance, in degrees of freedom.
const PRIOR_FREEDOM: f64 = 3.0;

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
    /// `prior` is the variance that the race leads one to expect of a round. `None` of no rounds.
    pub fn of(values: &[f64], prior: Option<f64>) -> Option<Level> {
        let own = Trimmed::of(values.iter().copied())?;
        let borrowed = if prior.is_some() { PRIOR_FREEDOM } else { 0.0 };
        let freedom = own.freedom + borrowed;
        let variance = (own.freedom * own.variance + borrowed * prior.unwrap_or(0.0)) / freedom;
        let error = if freedom > 0.0 {
            (variance / values.len() as f64).sqrt()
        } else {
            f64::INFINITY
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

    /// With a further error, which no number of rounds averages out.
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

    /// The value that this is the logarithm of, with the interval in which a second run like this
    /// one should find it 95 times in 100. Both runs err, so it is √2 times as wide as a confidence
    /// interval.
    pub fn estimate(self) -> Estimate {
        Estimate::around(
            self.value,
            std::f64::consts::SQRT_2 * self.error,
            self.freedom,
        )
        .map(f64::exp)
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
        let level = Level::of(&[3.0], None).unwrap().widened(0.01);
        assert_eq!((level.p_above(0.0), level.estimate().interval), (0.5, None));
        assert!(Level::of(&[], Some(1.0)).is_none());
    }
}
