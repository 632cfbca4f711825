//! Who runs in the next round: time goes to the questions that are still open.

use super::link::Open;
use super::trial::Race;
use crate::settings::Settings;
use bricksurf_report::{Key, Run, Sample, Standing, standings};
use std::collections::BTreeSet;

/// The first rounds, which time every contender briefly to find those that have clearly lost.
pub(super) const SCREENING_ROUNDS: u64 = 2;
/// The rounds that a question which stays open should get within the time. With fewer, a confidence
/// interval is wide however well each round is measured.
const PLANNED_ROUNDS: u64 = 11;
/// How many times its least length a visit may grow to.
const LONGEST_VISIT: f64 = 8.0;

/// How much an experiment measures.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    /// The rounds of a contender that has clearly lost. They are made even when the time is up.
    pub least: usize,
    /// The rounds of a contender whose questions are answered.
    pub enough: usize,
    /// The rounds after which a question is left open.
    pub most: usize,
    /// The seconds after which the run ends.
    pub seconds: Option<f64>,
    /// The least seconds for a race's blocks in one round. There is always one block, and at 0 there
    /// is never a second.
    pub visit: f64,
}

/// A contender that is wanted in this round.
pub(super) struct Entrant {
    /// The contender's place among the race's trials.
    pub place: usize,
    /// Whether the contender has not yet run in the least number of rounds.
    pub is_owed: bool,
    /// The seconds that the contender's last run took.
    pub seconds: f64,
}

/// What one contender has done so far.
#[derive(Default)]
struct Record {
    rounds: BTreeSet<u64>,
    seconds: f64,
    is_skipped: bool,
}

impl Record {
    fn of(key: &Key, samples: &[Sample]) -> Record {
        let mut record = Record::default();
        for sample in samples.iter().filter(|sample| sample.key == *key) {
            record.rounds.insert(sample.repeat);
            record.seconds = sample.seconds.unwrap_or(0.0);
            record.is_skipped |= sample.seconds.is_none();
        }
        record
    }
}

impl Schedule {
    pub const fn new(least: usize, enough: usize, most: usize) -> Schedule {
        Schedule {
            least,
            enough,
            most,
            seconds: None,
            visit: 0.15,
        }
    }

    pub const fn within(self, seconds: f64) -> Schedule {
        Schedule {
            seconds: Some(seconds),
            ..self
        }
    }

    /// This schedule, or only a look at everything under `--quick`.
    pub fn unless_quick(self, settings: &Settings) -> Schedule {
        if settings.quick {
            Schedule::new(self.least.min(2), self.enough.min(3), self.most.min(3))
        } else {
            self
        }
    }

    /// This schedule with `--repeats`, `--thorough` and `--quick` applied.
    pub(super) fn under(self, settings: &Settings) -> Schedule {
        match settings.repeats.map(usize::from) {
            Some(count) => Schedule {
                visit: 0.0,
                ..Schedule::new(count, count, count)
            },
            None if settings.thorough => Schedule {
                visit: LONGEST_VISIT * self.visit,
                ..Schedule::new(self.least + 2, 2 * self.enough, 3 * self.most)
            },
            None if settings.quick => Schedule {
                visit: self.visit / 3.0,
                ..self
            },
            None => self,
        }
    }

    /// The seconds for the blocks of a race of weight 1 in the next round. The first rounds only
    /// screen. After them, the time that is left is shared among the open races and the rounds to come.
    pub(super) fn visit_in(self, run: &Run, open: Option<&Open>) -> f64 {
        let (Some(budget), Some(open), SCREENING_ROUNDS..) = (self.seconds, open, run.rounds)
        else {
            return self.visit;
        };
        let rounds_to_come = PLANNED_ROUNDS.saturating_sub(run.rounds).max(3) as f64;
        let share = (budget - run.elapsed) / rounds_to_come / open.weight;
        share.clamp(self.visit, LONGEST_VISIT * self.visit)
    }

    fn rounds(self, standing: Standing) -> usize {
        match standing {
            Standing::Unneeded => 0,
            Standing::Dropped => self.least,
            Standing::Answered => self.enough,
            Standing::Open => self.most,
        }
    }

    /// The contenders that need another round after these samples of their race. While one does,
    /// all that have not lost run with it, so that every ratio between them stays paired.
    pub(super) fn entrants(self, race: &Race, samples: &[Sample]) -> Vec<Entrant> {
        let keys: Vec<_> = race.keys().collect();
        let standings = standings(samples, &race.questions(), &keys);
        let mut entrants = Vec::new();
        let mut goes_on = false;
        for (place, (key, standing)) in keys.into_iter().zip(standings).enumerate() {
            let record = Record::of(key, samples);
            let is_wanted = record.rounds.len() < self.rounds(standing);
            let accompanies = standing >= Standing::Answered && self.least < self.most;
            if !record.is_skipped && (is_wanted || accompanies) {
                goes_on |= is_wanted;
                entrants.push(Entrant {
                    place,
                    is_owed: record.rounds.len() < self.least,
                    seconds: record.seconds,
                });
            }
        }
        if goes_on { entrants } else { Vec::new() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Trial;
    use bricksurf_report::Question;
    use bricksurf_volume::Random;

    fn key(place: usize) -> Key {
        Key {
            contender: place.to_string(),
            ..Key::default()
        }
    }

    /// The rounds that each contender gets, with these true times and this noise. A time of 0 cannot
    /// run.
    fn rounds_given(seed: u64, times: &[f64], noise: f64, question: Question) -> Vec<usize> {
        let trial = |place| Trial::new(key(place), |_| Ok(Sample::default()));
        let race = Race::new("", "", (0..times.len()).map(trial).collect()).asking(question);
        let mut random = Random::new(seed);
        let mut samples = Vec::new();
        let mut rounds = vec![0; times.len()];
        for repeat in 0..100 {
            for Entrant { place, .. } in Schedule::new(1, 5, 30).entrants(&race, &samples) {
                let seconds = times[place] * (1.0 + noise * random.unit());
                samples.push(Sample {
                    key: key(place),
                    repeat,
                    seconds: Some(seconds).filter(|&seconds| seconds > 0.0),
                    ..Sample::default()
                });
                rounds[place] += 1;
            }
        }
        rounds
    }

    fn fastest_of(rivals: std::ops::Range<usize>) -> Question {
        Question::Fastest {
            among: rivals.map(key).collect(),
            against: None,
        }
    }

    #[test]
    fn a_loser_is_dropped_a_clear_race_ends_and_a_skipped_contender_is_not_tried_again() {
        let rounds = rounds_given(1, &[9.0, 1.0, 2.0, 9.0, 0.0], 0.02, fastest_of(1..5));
        assert_eq!(rounds, [5, 5, 2, 1, 1]);
    }

    #[test]
    fn a_close_race_gets_more_rounds_and_so_does_its_baseline() {
        let mut long = 0;
        for seed in 0..100 {
            let rounds = rounds_given(seed, &[9.0, 1.0, 1.07, 5.0], 0.3, fastest_of(1..4));
            assert!(
                rounds[0] == rounds[1].max(rounds[2]) && rounds[3] < 5,
                "{rounds:?}"
            );
            long += usize::from(rounds[2] > 5);
        }
        // By chance, a few are decided early.
        assert!(long >= 75, "{long}");
    }

    #[test]
    fn a_curve_is_extended_until_its_optimum_is_inside_or_no_point_is_left() {
        let measured = |times: [f64; 8]| {
            let question = Question::Optimum {
                points: (0..8).map(key).collect(),
                first: 3..6,
            };
            let rounds = rounds_given(1, &times, 0.02, question);
            Vec::from_iter((0..8).filter(|&place| rounds[place] > 0))
        };
        assert_eq!(measured([9., 7., 5., 3., 2., 3., 5., 7.]), [3, 4, 5]);
        assert_eq!(measured([4., 3., 2., 3., 4., 5., 6., 7.]), [1, 2, 3, 4, 5]);
        assert_eq!(measured([9., 8., 7., 6., 5., 4., 3., 2.]), [3, 4, 5, 6, 7]);
    }

    #[test]
    fn a_ratio_is_measured_until_it_is_precise() {
        let rounds = |noise| {
            let question = Question::Ratio {
                of: key(1),
                to: key(0),
            };
            rounds_given(1, &[1.0, 1.1], noise, question)[1]
        };
        assert!(rounds(0.02) == 5 && rounds(0.5) > 10);
    }
}
