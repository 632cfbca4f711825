//! From the timed runs of a round to the round's one value.
//!
//! In a block, every contender of a race runs once, back to back. Whatever slows the machine for a
//! second slows the whole block, so it cancels in the ratio of two times from one block. A round's
//! ratio is the median over its blocks.
//!
//! A shorter disturbance hits one run only. The system says how long a run's threads waited for a
//! core, and a disturbed run counts without that time. The rule never sees who won, and it leaves no
//! run out: a long run on a busy machine is always disturbed.

use super::level::Rounds;
use crate::{Sample, stats};
use std::collections::BTreeMap;

/// A run is disturbed if its threads waited for a core for more than this share of its time.
pub(crate) const DISTURBED: f64 = 0.03;

/// The logarithm of a time, from one block.
#[derive(Clone, Copy)]
struct Timing {
    block: u64,
    value: f64,
}

/// The timed runs of one combination, by round.
#[derive(Default)]
pub(super) struct Blocks(BTreeMap<u64, Vec<Timing>>);

impl Blocks {
    /// `field` picks a sample's time. Waiting is taken into account only if `is_watched`.
    pub fn of(
        samples: &[&Sample],
        is_watched: bool,
        field: impl Fn(&Sample) -> Option<f64>,
    ) -> Blocks {
        let mut rounds = BTreeMap::<u64, Vec<Timing>>::new();
        for sample in samples {
            let Some(seconds) = field(sample).filter(|&seconds| seconds > 0.0) else {
                continue;
            };
            let waited = sample.waited.filter(|_| is_watched).unwrap_or(0.0);
            let lost = if waited > DISTURBED { waited } else { 0.0 };
            rounds.entry(sample.repeat).or_default().push(Timing {
                block: sample.block,
                value: (seconds * (1.0 - lost)).ln(),
            });
        }
        Blocks(rounds)
    }

    /// The logarithm of the time in each round.
    pub fn rounds(&self) -> Rounds {
        let mut rounds = Rounds::new();
        for (&round, timings) in &self.0 {
            let values = Vec::from_iter(timings.iter().map(|timing| timing.value));
            rounds.extend(stats::median(&values).map(|median| (round, median)));
        }
        rounds
    }

    /// The logarithm of this time over the other's, in each round in which the two shared a block.
    pub fn over(&self, other: &Blocks) -> Rounds {
        let mut ratios = Rounds::new();
        for (&round, own) in &self.0 {
            let theirs = other.0.get(&round).map_or(&[][..], Vec::as_slice);
            let pairs = own.iter().filter_map(|above| {
                let below = theirs.iter().find(|below| below.block == above.block)?;
                Some(above.value - below.value)
            });
            ratios.extend(stats::median(&Vec::from_iter(pairs)).map(|ratio| (round, ratio)));
        }
        ratios
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One round, with the seconds and the share waited in each block.
    fn round_of(runs: &[(f64, f64)], is_watched: bool) -> Blocks {
        let samples: Vec<_> = (0..)
            .zip(runs)
            .map(|(block, &(seconds, waited))| Sample {
                block,
                seconds: Some(seconds),
                waited: Some(waited),
                ..Sample::default()
            })
            .collect();
        Blocks::of(&Vec::from_iter(&samples), is_watched, |own| own.seconds)
    }

    fn assert_is(rounds: Rounds, expected: f64) {
        assert!((rounds[&0].exp() - expected).abs() < 1e-9, "{rounds:?}");
    }

    #[test]
    fn a_slow_spell_cancels_within_its_blocks() {
        let a = round_of(&[(2.0, 0.0), (6.0, 0.0), (6.0, 0.0)], true);
        let dropped_early = round_of(&[(1.0, 0.0)], true);
        assert_is(a.over(&dropped_early), 2.0);
    }

    #[test]
    fn one_wild_block_does_not_move_a_round() {
        let a = round_of(&[(2.0, 0.0), (20.0, 0.0), (2.0, 0.0)], true);
        assert_is(a.over(&round_of(&[(1.0, 0.0); 3], true)), 2.0);
    }

    #[test]
    fn a_disturbed_run_counts_without_its_waiting_unless_a_rival_was_not_watched() {
        assert_is(round_of(&[(4.0, 0.25)], true).rounds(), 3.0);
        assert_is(round_of(&[(4.0, 0.02)], true).rounds(), 4.0);
        assert_is(round_of(&[(4.0, 0.25)], false).rounds(), 4.0);
    }
}
