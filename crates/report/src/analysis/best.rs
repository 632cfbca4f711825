//! Which of several combinations is the fastest: multiple comparisons with the best, after Hsu.
//!
//! The least of several noisy times is too low, and a test against it alone would flatter it. So a
//! combination leaves the *best set* only if another beats it at a level that allows for all the
//! comparisons. The truly fastest then stays in the set 95 times in 100.

use super::groups::{Group, Groups};
use super::level::Level;

/// The level of every test in a report.
pub(crate) const ALPHA: f64 = 0.05;
/// Times that are shown to lie within this factor of one another are called flat.
pub(crate) const FLAT: f64 = 1.1;
/// The zone of indifference: a smaller factor never makes a loser, since it need not survive
/// another day or another build.
pub(crate) const INDIFFERENT: f64 = 1.03;
/// A combination is tested against this many of the fastest. Whatever beats it is among them.
const CHALLENGERS: usize = 4;
/// A combination that takes this many times as long as the fastest is no candidate for its place.
const NEAR_THE_FASTEST: f64 = 1.5;

/// Combinations that do the same work, fastest first.
pub(crate) struct Ranking<'g, 's>(pub Vec<&'g Group<'s>>);

impl<'g, 's> Ranking<'g, 's> {
    pub fn of(groups: &'g Groups<'s>) -> Ranking<'g, 's> {
        Ranking(groups.ranked())
    }

    /// The p-value for the claim that `group` is slower than the best, after Bonferroni's
    /// correction.
    pub fn p_slower(&self, group: &Group) -> f64 {
        let least = self
            .0
            .iter()
            .take_while(|faster| faster.key != group.key)
            .take(CHALLENGERS)
            .filter_map(|faster| group.over(faster))
            .filter(|ratio| ratio.value > INDIFFERENT.ln())
            .map(|ratio| ratio.p_above(0.0))
            .fold(1.0, f64::min);
        (least * self.comparisons()).min(1.0)
    }

    /// The rivals that could beat the truly fastest by chance. One that is far behind cannot.
    fn comparisons(&self) -> f64 {
        let times = || self.0.iter().filter_map(|group| group.seconds());
        let least = times().next().unwrap_or(0.0);
        let near = times().filter(|&seconds| seconds < NEAR_THE_FASTEST * least);
        (near.count().max(2) - 1) as f64
    }

    /// The combinations that are not shown, at the level `alpha`, to be slower than the best. The
    /// first is the one with the least time.
    pub fn best_set(&self, alpha: f64) -> Vec<&'g Group<'s>> {
        let ranked = self.0.iter().copied();
        ranked
            .filter(|group| self.p_slower(group) >= alpha)
            .collect()
    }
}

/// Whether every two of these are shown, at the level `alpha`, to be within [`FLAT`] of each other.
/// All the tests must pass, so their number needs no correction.
pub(crate) fn is_flat(groups: &[&Group], alpha: f64) -> bool {
    groups.iter().enumerate().all(|(place, first)| {
        groups[place + 1..].iter().all(|second| {
            second
                .over(first)
                .is_some_and(|ratio| is_close(ratio, alpha) && is_close(ratio.negated(), alpha))
        })
    })
}

/// Whether a ratio is shown to be below [`FLAT`].
pub(crate) fn is_close(ratio: Level, alpha: f64) -> bool {
    ratio.p_below(FLAT.ln()) < alpha
}
