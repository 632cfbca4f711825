//! From the laps of a round to its one value.
//!
//! Whatever else runs on a machine can only add time, so a round counts with its fastest lap. But
//! the fastest of many is lower than that of few, and cheap combinations are given more. So each
//! counts with what the fastest would be, on average, had it run only as many laps as the one with
//! the fewest.

use super::level::Rounds;
use crate::Sample;
use std::collections::BTreeMap;

/// For each round, the logarithms of its laps, rising.
pub(super) struct Laps(BTreeMap<u64, Vec<f64>>);

/// For each round of a race, the fewest laps that a combination ran.
#[derive(Default)]
pub(super) struct Fewest(BTreeMap<u64, usize>);

impl Fewest {
    pub fn include(&mut self, laps: &Laps) {
        for (&round, own) in &laps.0 {
            let fewest = self.0.entry(round).or_insert(usize::MAX);
            *fewest = own.len().min(*fewest);
        }
    }
}

/// The mean, over every choice of `drawn` of these values, of the least that is chosen.
fn mean_least(rising: &[f64], drawn: usize) -> f64 {
    let mut chance = drawn as f64 / rising.len() as f64;
    let mut mean = 0.0;
    for (place, value) in rising.iter().enumerate().take(rising.len() + 1 - drawn) {
        mean += chance * value;
        let above = (rising.len() - place - 1) as f64;
        chance *= (above + 1.0 - drawn as f64) / above;
    }
    mean
}

impl Laps {
    pub fn of(samples: &[&Sample], field: impl Fn(&Sample) -> Option<f64>) -> Laps {
        let mut rounds = BTreeMap::<u64, Vec<f64>>::new();
        for sample in samples {
            if let Some(seconds) = field(sample).filter(|&seconds| seconds > 0.0) {
                rounds.entry(sample.repeat).or_default().push(seconds.ln());
            }
        }
        rounds
            .values_mut()
            .for_each(|laps| laps.sort_by(f64::total_cmp));
        Laps(rounds)
    }

    pub fn rounds(&self, fewest: &Fewest) -> Rounds {
        let value = |(&round, laps): (&u64, &Vec<f64>)| {
            let drawn = fewest
                .0
                .get(&round)
                .map_or(laps.len(), |&fewest| fewest.min(laps.len()));
            (round, mean_least(laps, drawn))
        };
        self.0.iter().map(value).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_is_averaged_over_every_choice() {
        let laps = [1.0, 2.0, 4.0, 9.0];
        // Of the six pairs, three hold 1, two more hold 2, and the last is 4 and 9.
        let expected = [4.0, (3.0 + 4.0 + 4.0) / 6.0, 1.25, 1.0];
        for (drawn, mean) in (1..).zip(expected) {
            assert!((mean_least(&laps, drawn) - mean).abs() < 1e-12, "{drawn}");
        }
    }
}
