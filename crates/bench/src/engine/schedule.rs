//! Who runs in the next round: time goes to the close races.

use super::trial::Trial;
use crate::settings::Settings;
use bricksurf_report::{Key, Sample, Standing, standings};
use std::collections::{BTreeMap, BTreeSet};

/// Counts of rounds.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    /// For every combination.
    pub least: usize,
    /// For one that has not clearly lost.
    pub enough: usize,
    /// For one whose race is still close.
    pub most: usize,
    /// The seconds after which only the least rounds are still made.
    pub seconds: Option<f64>,
    /// The first rounds, which have one lap whatever their race asks for. Nothing has been dropped
    /// in them, so laps would cost the most.
    pub single_laps: usize,
    /// After those rounds, a combination that is cheap for its race runs up to this many times in a
    /// lap.
    pub most_turns: usize,
}

/// A combination that is wanted in this round.
pub(super) struct Entrant {
    /// Its place among the race's trials.
    pub place: usize,
    /// Whether it has yet to have its least rounds.
    pub is_owed: bool,
    /// What it took the last time.
    pub seconds: f64,
}

/// What one combination has done so far.
#[derive(Default)]
struct Record {
    rounds: BTreeSet<u64>,
    seconds: f64,
    is_skipped: bool,
}

impl Schedule {
    pub const fn new(least: usize, enough: usize, most: usize) -> Schedule {
        Schedule {
            least,
            enough,
            most,
            seconds: None,
            single_laps: 0,
            most_turns: 1,
        }
    }

    /// This, or only a look at everything under `--quick`.
    pub fn unless_quick(self, settings: &Settings) -> Schedule {
        if settings.quick {
            Schedule::new(self.least.min(2), self.enough.min(3), self.most.min(3))
        } else {
            self
        }
    }

    /// With `--repeats` and `--thorough` applied.
    pub(super) fn under(self, settings: &Settings) -> Schedule {
        match settings.repeats.map(usize::from) {
            Some(count) => Schedule {
                single_laps: usize::MAX,
                ..Schedule::new(count, count, count)
            },
            None if settings.thorough => Schedule {
                most_turns: self.most_turns,
                ..Schedule::new(self.least + 2, 2 * self.enough, 3 * self.most)
            },
            None => self,
        }
    }

    /// How often each runs in a lap, by its place. No more time than the average entrant's goes to
    /// extra turns.
    pub(super) fn turns(self, entrants: &[Entrant]) -> BTreeMap<usize, usize> {
        let average =
            entrants.iter().map(|entrant| entrant.seconds).sum::<f64>() / entrants.len() as f64;
        let turns =
            |entrant: &Entrant| ((average / entrant.seconds) as usize).clamp(1, self.most_turns);
        entrants
            .iter()
            .map(|entrant| (entrant.place, turns(entrant)))
            .collect()
    }

    fn rounds(self, standing: Standing) -> usize {
        match standing {
            Standing::Lost => self.least,
            Standing::Settled => self.enough,
            Standing::Contested => self.most,
        }
    }

    /// The trials that need another round after these samples of their race, in their own order.
    pub(super) fn entrants(self, trials: &[Trial], samples: &[Sample]) -> Vec<Entrant> {
        let mut records: BTreeMap<_, _> = trials
            .iter()
            .map(|trial| (trial.key.identity(), Record::default()))
            .collect();
        for sample in samples {
            if let Some(record) = records.get_mut(&sample.key.identity()) {
                record.rounds.insert(sample.repeat);
                record.seconds = sample.seconds.unwrap_or(0.0);
                record.is_skipped |= sample.seconds.is_none();
            }
        }
        let records: Vec<_> = trials
            .iter()
            .map(|trial| &records[&trial.key.identity()])
            .collect();
        let able: Vec<_> = (0..trials.len())
            .filter(|&place| !records[place].is_skipped)
            .collect();

        let mut leagues = BTreeMap::<&String, Vec<usize>>::new();
        let mut wanted = vec![self.least; trials.len()];
        for &place in &able {
            for league in &trials[place].leagues {
                leagues.entry(league).or_default().push(place);
            }
            if trials[place].leagues.is_empty() {
                wanted[place] = self.enough;
            }
        }
        let keys = |places: &Vec<usize>| {
            places
                .iter()
                .map(|&place| &trials[place].key)
                .collect::<Vec<&Key>>()
        };
        let standings = standings(samples, &leagues.values().map(keys).collect::<Vec<_>>());
        for (&place, standing) in leagues
            .values()
            .flatten()
            .zip(standings.into_iter().flatten())
        {
            wanted[place] = wanted[place].max(self.rounds(standing));
        }

        let done = |place: usize| records[place].rounds.len();
        let goes_on = able.iter().any(|&place| done(place) < wanted[place]);
        let accompanies = |place: usize| place == able[0] || trials[place].leagues.is_empty();
        let is_in = |&place: &usize| {
            done(place) < wanted[place]
                || (goes_on && accompanies(place) && done(place) < self.most)
        };
        let entrant = |place| Entrant {
            place,
            is_owed: done(place) < self.least,
            seconds: records[place].seconds,
        };
        able.iter().copied().filter(is_in).map(entrant).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use bricksurf_volume::Random;

    /// The rounds that each gets, with these leagues, true times and noises.
    fn rounds_given(seed: u64, contenders: &[(&str, f64, f64)]) -> Vec<usize> {
        let trial = |(i, (league, ..)): (usize, &(&str, f64, f64))| {
            let trial = Trial::new(
                Key {
                    contender: i.to_string(),
                    ..Key::default()
                },
                |_| Ok(Sample::default()),
            );
            if league.is_empty() {
                trial
            } else {
                trial.in_league(*league)
            }
        };
        let trials: Vec<_> = contenders.iter().enumerate().map(trial).collect();
        let mut random = Random::new(seed);
        let mut samples = Vec::new();
        let mut rounds = vec![0; trials.len()];
        for repeat in 0..100 {
            for Entrant { place, .. } in Schedule::new(2, 5, 30).entrants(&trials, &samples) {
                let (_, time, noise) = contenders[place];
                let seconds =
                    Some(time * (1.0 + noise * random.unit())).filter(|&seconds| seconds > 0.0);
                samples.push(Sample {
                    key: trials[place].key.clone(),
                    repeat,
                    seconds,
                    ..Sample::default()
                });
                rounds[place] += 1;
            }
        }
        rounds
    }

    #[test]
    fn a_loser_is_dropped_a_clear_race_ends_and_a_skipped_combination_is_not_tried_again() {
        assert_eq!(
            rounds_given(
                1,
                &[
                    ("", 9.0, 0.02),
                    ("a", 1.0, 0.02),
                    ("a", 2.0, 0.02),
                    ("a", 0.0, 0.0)
                ]
            ),
            [5, 5, 2, 1]
        );
    }

    #[test]
    fn what_is_cheap_for_its_race_gets_more_turns() {
        let entrants = [(0, 1.0), (1, 14.0), (5, 105.0)].map(|(place, seconds)| Entrant {
            place,
            is_owed: false,
            seconds,
        });
        let schedule = Schedule {
            most_turns: 4,
            ..Schedule::new(2, 5, 30)
        };
        assert_eq!(
            schedule.turns(&entrants),
            BTreeMap::from([(0, 4), (1, 2), (5, 1)])
        );
    }

    #[test]
    fn a_close_race_gets_more_rounds_and_so_does_what_accompanies_it() {
        let race = [
            ("", 9.0, 0.3),
            ("a", 1.0, 0.3),
            ("a", 1.07, 0.3),
            ("a", 5.0, 0.3),
        ];
        let races: Vec<_> = (0..100).map(|seed| rounds_given(seed, &race)).collect();
        assert!(
            races
                .iter()
                .all(|rounds| rounds[0] == rounds[1].max(rounds[2]) && rounds[3] == 2),
            "{races:?}"
        );
        // By chance, a few are decided early.
        let long = races.iter().filter(|rounds| rounds[2] > 5).count();
        assert!(long >= 75, "{long}");
    }
}
