//! Which of several combinations is the fastest: multiple comparisons with the best, after Hsu.
//!
//! The least of several noisy times is too low, and a test against it alone would flatter it. So a
//! combination leaves the best set only if another beats it at a level that allows for all the
//! comparisons. The truly fastest then stays in the set 95 times in 100.

use super::groups::{Group, Groups};
use super::level::Level;
use crate::{Key, Sample};

pub(crate) const ALPHA: f64 = 0.05;
/// A race is looked at after every round, so dropping a combination takes stronger evidence.
const DROPPING_ALPHA: f64 = 0.005;
/// Times within this factor of the fastest are as good as it.
pub(crate) const FLAT: f64 = 1.1;
/// One round is enough to drop what is this many times as slow, if that is also more seconds than a
/// passing disturbance adds.
const HOPELESS: f64 = 3.0;
const HOPELESS_SECONDS: f64 = 0.04;
/// Whatever beats a combination is among the fastest few.
const CHALLENGERS: usize = 4;
/// Of a larger league, only this many go on once they have had two rounds. One that was lucky falls
/// back, and the next takes its place.
const FINALISTS: usize = 8;

/// Combinations that do the same work, fastest first.
pub(crate) struct League<'g, 's>(Vec<&'g Group<'s>>);

impl<'g, 's> League<'g, 's> {
    pub fn of(groups: &'g Groups<'s>) -> League<'g, 's> {
        League(groups.ranked())
    }

    /// The p-value for the claim that `group` is slower than the best, after Bonferroni's
    /// correction.
    pub fn p_slower(&self, group: &Group) -> f64 {
        let others = self
            .0
            .iter()
            .filter(|other| other.key != group.key)
            .take(CHALLENGERS);
        let least = others
            .filter_map(|other| Some(group.over(other)?.p_above(0.0)))
            .fold(1.0, f64::min);
        (least * (self.0.len().max(2) - 1) as f64).min(1.0)
    }

    fn unbeaten(&self, alpha: f64) -> Vec<&'g Group<'s>> {
        let unbeaten: Vec<_> = self
            .0
            .iter()
            .copied()
            .filter(|group| self.p_slower(group) >= alpha)
            .collect();
        // Combinations that met in different rounds could beat each other in a circle.
        if unbeaten.is_empty() {
            self.0.clone()
        } else {
            unbeaten
        }
    }

    /// Those that were not shown to be slower than the fastest, fastest first.
    pub fn best(&self) -> Vec<&'g Group<'s>> {
        self.unbeaten(ALPHA)
    }
}

/// Whether all of these were shown to be within [`FLAT`] of the first.
pub(crate) fn is_flat(groups: &[&Group]) -> bool {
    groups
        .iter()
        .skip(1)
        .all(|group| group.over(groups[0]).is_some_and(is_close))
}

/// Whether a ratio was shown to be below [`FLAT`].
pub(crate) fn is_close(ratio: Level) -> bool {
    ratio.p_below(FLAT.ln()) < ALPHA
}

fn is_hopeless(group: &Group, leader: &Group) -> bool {
    let times = group.seconds().zip(leader.seconds());
    times.is_some_and(|(own, least)| own > HOPELESS * least && own > least + HOPELESS_SECONDS)
}

/// Where a combination stands in its league, from the least to the most in need of further rounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// It is clearly slower than another, or far down a large league.
    Lost,
    /// It and all others that have not lost are as good as the fastest.
    Settled,
    /// More rounds could change the answer.
    Contested,
}

/// For each league, the standing of each of its members after these samples of a race. The first
/// member is the one in question, and is dropped only when it has clearly lost.
pub fn standings<'s>(
    samples: impl IntoIterator<Item = &'s Sample>,
    leagues: &[Vec<&Key>],
) -> Vec<Vec<Standing>> {
    let groups = Groups::of(samples);
    let of_league = |members: &Vec<&Key>| {
        let own = groups.with(|key| members.contains(&key));
        let league = League::of(&own);
        let mut left = league.unbeaten(DROPPING_ALPHA);
        if let Some(&leader) = left.first() {
            // Once the race's noise is known, one that would stay in the best set is called back.
            let is_out =
                |group: &Group| group.noise.round.is_none() || league.p_slower(group) < ALPHA;
            left.retain(|group| !(is_hopeless(group, leader) && is_out(group)));
        }
        let is_finalist = |(rank, group): &(usize, &Group)| {
            *rank < FINALISTS || group.rounds.len() < 2 || group.key == members[0]
        };
        let left: Vec<_> = left
            .into_iter()
            .enumerate()
            .filter(is_finalist)
            .map(|(_, group)| group)
            .collect();
        let standing = if is_flat(&left) {
            Standing::Settled
        } else {
            Standing::Contested
        };
        let is_left = |key: &Key| left.iter().any(|group| group.key == key);
        members
            .iter()
            .map(|key| {
                if is_left(key) {
                    standing
                } else {
                    Standing::Lost
                }
            })
            .collect()
    };
    leagues.iter().map(of_league).collect()
}
