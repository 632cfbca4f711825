//! A machine's speed as a few numbers: the geometric means of its best rates on fixed problems.

use super::groups::{Group, Groups};
use super::level::{Level, Rounds, Trimmed};
use crate::{Part, names};

/// The logarithm of a quantity, with how far each round lay from the typical one.
#[derive(Clone)]
pub(crate) struct Measured {
    value: f64,
    deviations: Rounds,
}

impl Measured {
    fn new(value: f64, rounds: impl Iterator<Item = (u64, f64)>) -> Option<Measured> {
        let mut deviations: Rounds = rounds.collect();
        let centre = Trimmed::of(deviations.values().copied())?.mean;
        deviations.values_mut().for_each(|own| *own -= centre);
        Some(Measured { value, deviations })
    }

    /// One combination's time divided by another's.
    pub fn ratio(above: &Group, below: &Group) -> Option<Measured> {
        Measured::new(above.over(below)?.value, above.ratios_to(below).into_iter())
    }

    /// The geometric mean. Problems of one round share its state of the machine, so they are averaged
    /// round by round, and are not taken as independent.
    pub fn mean(all: impl IntoIterator<Item = Measured>) -> Option<Measured> {
        let all = Vec::from_iter(all);
        let average = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
        let in_round = |&round: &u64| {
            let own = all.iter().filter_map(|own| own.deviations.get(&round));
            (round, average(own.copied().collect()))
        };
        let rounds = all.iter().flat_map(|own| own.deviations.keys());
        Measured::new(
            average(all.iter().map(|own| own.value).collect()),
            rounds.map(in_round),
        )
    }

    pub fn level(&self) -> Level {
        let spread = Level::of(&Vec::from_iter(self.deviations.values().copied()), None);
        Level {
            value: self.value,
            ..spread.expect("there is a round")
        }
    }
}

/// One of the suite's scores, or the sweep's only one.
pub(crate) struct Kind {
    pub part: Part,
    pub name: &'static str,
    pub unit: &'static str,
    /// The number of the suite's problems that the score is the mean of.
    pub problems: usize,
}

const VOXELS: &str = "10⁹ voxels/s";

#[rustfmt::skip]
pub(crate) static SUITE: [Kind; 5] = [
    Kind { part: Part::Kernel, name: "boundary product", unit: VOXELS, problems: 1 },
    Kind { part: Part::EndToEnd, name: "extraction", unit: VOXELS, problems: 2 },
    Kind { part: Part::Smoothing, name: "smoothing", unit: "10⁶ vertices/s", problems: 1 },
    Kind { part: Part::InCache, name: "products in the cache", unit: "GFLOP/s", problems: 4 },
    Kind { part: Part::BeyondCache, name: "products beyond the cache", unit: "GFLOP/s", problems: 4 },
];

pub(crate) static SWEEP: [Kind; 1] = [Kind {
    part: Part::Sweep,
    name: "extraction",
    unit: VOXELS,
    problems: 1,
}];

/// One piece of work on one input, with all that tried it.
pub(crate) struct Problem<'s> {
    pub name: String,
    pub kind: &'static Kind,
    pub rivals: Groups<'s>,
    pub best: Group<'s>,
    /// The machine's limit for this work.
    pub limit: Option<Group<'s>>,
}

impl<'s> Problem<'s> {
    /// The problems of these kinds that some contender has a time for.
    pub fn all(groups: &Groups<'s>, kinds: &'static [Kind]) -> Vec<Problem<'s>> {
        let mut problems = Vec::new();
        for kind in kinds {
            let name = |group: &Group| match kind.part {
                Part::Sweep => format!("{}, skipping {}", group.key.dataset, group.key.skip),
                Part::InCache | Part::BeyondCache => {
                    format!("{} on {}", group.key.product, group.key.dataset)
                }
                _ => group.key.dataset.clone(),
            };
            for (name, own) in groups.part(kind.part.clone()).by(name) {
                let rivals = own.with(|key| key.contender != names::FLOOR);
                if let Some(best) = rivals.fastest().cloned() {
                    let limit = own.contender(names::FLOOR).cloned();
                    problems.push(Problem {
                        name,
                        kind,
                        rivals,
                        best,
                        limit,
                    });
                }
            }
        }
        problems
    }

    /// Whether another run's problem is the same work on the same bytes.
    pub fn is_like(&self, other: &Problem) -> bool {
        let checksum = |own: &Problem| own.best.samples[0].checksum.clone();
        (self.kind.name, &self.name, checksum(self))
            == (other.kind.name, &other.name, checksum(other))
    }

    /// The best contender's rate, in the unit of the problem's kind.
    pub fn rate(&self) -> Option<Measured> {
        let cells = self.best.most(|sample| sample.cells)? as f64;
        let work = match self.kind.part {
            Part::Smoothing => self.best.most(|sample| sample.vertices)? as f64 / 1e6,
            // Each multiplication comes with an addition.
            Part::InCache | Part::BeyondCache => 2.0 * cells / 1e9,
            _ => cells / 1e9,
        };
        let rounds = self.best.rounds.iter().map(|(&round, time)| (round, -time));
        Measured::new((work / self.best.seconds()?).ln(), rounds)
    }

    /// The share of the limit's speed that the best contender reaches.
    pub fn share(&self) -> Option<Measured> {
        Measured::ratio(self.limit.as_ref()?, &self.best)
    }

    /// The best contender, with the brick that it used.
    pub fn winner(&self) -> String {
        let Group { key, samples, .. } = &self.best;
        match &samples[0].used_brick[..] {
            _ if key.product.is_empty()
                || matches!(key.part, Part::InCache | Part::BeyondCache) =>
            {
                key.contender.clone()
            }
            "" => self.best.name(),
            brick => format!("{} at {brick}", self.best.name()),
        }
    }
}

/// The mean of the problems of one kind.
pub(crate) struct Score {
    pub kind: &'static Kind,
    pub rate: Measured,
    pub share: Option<Measured>,
}

impl Score {
    /// A score for each kind whose problems are all there.
    pub fn all(problems: &[Problem], kinds: &'static [Kind]) -> Vec<Score> {
        let score = |kind: &'static Kind| {
            let own = Vec::from_iter(problems.iter().filter(|own| own.kind.part == kind.part));
            let mean = |of: fn(&Problem) -> Option<Measured>| {
                Measured::mean(own.iter().map(|own| of(own)).collect::<Option<Vec<_>>>()?)
            };
            Some(Score {
                kind,
                rate: mean(|own| own.rate()).filter(|_| own.len() >= kind.problems)?,
                share: mean(|own| own.share()),
            })
        };
        kinds.iter().filter_map(score).collect()
    }

    /// The geometric mean of some scores.
    pub fn overall(scores: &[Score]) -> Option<Level> {
        Some(Measured::mean(scores.iter().map(|score| score.rate.clone()))?.level())
    }
}
