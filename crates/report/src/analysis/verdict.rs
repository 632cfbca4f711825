//! What a confidence interval says of a claim.

use crate::stats::Estimate;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    /// The claim holds for every value in the interval.
    Shown,
    /// The claim holds for no value in the interval.
    Refuted,
    /// The interval allows both.
    Open,
    /// There was only one round, which gives no confidence interval.
    TooFewRounds,
}

impl Verdict {
    /// The verdict on the claim that the true value lies from `least` to `most`.
    pub fn between(estimate: Estimate, least: f64, most: f64) -> Verdict {
        match estimate.interval {
            None => Verdict::TooFewRounds,
            Some((low, high)) if low > least && high < most => Verdict::Shown,
            Some((low, high)) if high < least || low > most => Verdict::Refuted,
            Some(_) => Verdict::Open,
        }
    }

    /// The verdict on the claim that the true value is above `bound`.
    pub fn above(estimate: Estimate, bound: f64) -> Verdict {
        Verdict::between(estimate, bound, f64::INFINITY)
    }

    /// The verdict on the claim that all of several claims hold.
    pub fn all(verdicts: impl IntoIterator<Item = Verdict>) -> Verdict {
        let verdicts = Vec::from_iter(verdicts);
        [Verdict::Refuted, Verdict::TooFewRounds, Verdict::Open]
            .into_iter()
            .find(|verdict| verdicts.contains(verdict))
            .unwrap_or(Verdict::Shown)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Verdict::Shown => "shown",
            Verdict::Refuted => "refuted",
            Verdict::Open => "open",
            Verdict::TooFewRounds => "open: too few rounds",
        })
    }
}

#[test]
fn a_verdict_goes_by_the_interval_and_not_by_the_estimate() {
    let above_five = |value, interval| Verdict::above(Estimate { value, interval }, 5.0);
    assert_eq!(above_five(12.1, Some((0.06, 2439.0))), Verdict::Open);
    assert_eq!(above_five(12.1, Some((5.1, 20.0))), Verdict::Shown);
    assert_eq!(above_five(4.0, Some((3.0, 4.9))), Verdict::Refuted);
    assert_eq!(above_five(300.0, None), Verdict::TooFewRounds);
}
