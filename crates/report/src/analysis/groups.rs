//! The samples of each combination, gathered into rounds.

use super::laps::{Fewest, Laps};
use super::level::{Level, Rounds, Trimmed};
use crate::stats::{self, Estimate};
use crate::{Key, Run, Sample, names};
use std::collections::BTreeMap;

/// How far a ratio of two times moves between runs however many rounds they have, as a standard
/// deviation of its logarithm. It keeps a difference of a percent or two from ever being claimed.
pub(super) const RATIO_DRIFT: f64 = 0.015;
/// The same for a time, which has no partner to cancel the state of the machine. It is set by
/// `bench-self` on a shared virtual machine, whose speed changes over minutes that no one run sees.
const TIME_DRIFT: f64 = 0.04;

/// What a whole race says of its noise, as variances of a logarithm.
#[derive(Clone, Copy, Default)]
pub(crate) struct Noise {
    /// Of one combination, from round to round.
    pub round: Option<f64>,
    /// Of all combinations together: the machine's own changes of speed.
    drift: f64,
}

impl Noise {
    fn of(race: &[&Rounds]) -> Noise {
        let mut spreads = Vec::new();
        let mut offsets = BTreeMap::<u64, Vec<f64>>::new();
        for rounds in race.iter().filter(|rounds| rounds.len() > 1) {
            let Some(own) = Trimmed::of(rounds.values().copied()) else {
                continue;
            };
            for (round, value) in *rounds {
                offsets.entry(*round).or_default().push(value - own.mean);
            }
            spreads.push(own);
        }
        let variances: Vec<_> = spreads.iter().map(|spread| spread.variance).collect();
        let round = stats::median(&variances).map(|typical| {
            // One wild combination must not make all the others look so.
            let capped = spreads
                .iter()
                .map(|spread| spread.freedom * spread.variance.min(16.0 * typical));
            capped.sum::<f64>() / spreads.iter().map(|spread| spread.freedom).sum::<f64>()
        });
        let speeds = offsets
            .values()
            .filter_map(|offsets| stats::median(offsets));
        Noise {
            round,
            drift: Trimmed::of(speeds).map_or(0.0, |speeds| speeds.variance),
        }
    }
}

/// The samples of one key.
#[derive(Clone)]
pub(crate) struct Group<'s> {
    pub key: &'s Key,
    pub samples: Vec<&'s Sample>,
    pub rounds: Rounds,
    pub noise: Noise,
    /// Whether it ran on a processor that stood in for a GPU.
    is_software: bool,
}

impl<'s> Group<'s> {
    /// The combinations that it took turns with. Format 1 does not name them.
    pub fn race(&self) -> [&'s str; 2] {
        match &self.samples[0].race[..] {
            "" => [&self.key.part, &self.key.dataset],
            race => [race, ""],
        }
    }

    fn level(&self) -> Option<Level> {
        Level::of(
            &self.rounds.values().copied().collect::<Vec<_>>(),
            self.noise.round,
        )
    }

    /// The typical time; `None` if the combination was skipped. A later run may find the machine at
    /// any of the speeds that this one saw, so those widen the interval in full.
    pub fn time(&self) -> Option<Estimate> {
        Some(
            self.level()?
                .widened(self.noise.drift.sqrt().hypot(TIME_DRIFT))
                .estimate(),
        )
    }

    pub fn seconds(&self) -> Option<f64> {
        Trimmed::of(self.rounds.values().copied()).map(|level| level.mean.exp())
    }

    /// Its time over another's, from the rounds that they share.
    pub fn over(&self, other: &Group) -> Option<Level> {
        let shared = self
            .rounds
            .iter()
            .filter_map(|(round, own)| Some(own - other.rounds.get(round)?));
        let prior = self
            .noise
            .round
            .zip(other.noise.round)
            .map(|(own, other)| own + other);
        let paired = Level::of(&shared.collect::<Vec<_>>(), prior);
        // Only a run that was killed and resumed has combinations that never met.
        let apart = || {
            Some(
                self.level()?
                    .minus(other.level()?)
                    .widened(self.noise.drift.sqrt()),
            )
        };
        Some(paired.or_else(apart)?.widened(RATIO_DRIFT))
    }

    pub fn mean(&self, field: impl Fn(&Sample) -> Option<f64>) -> Option<f64> {
        stats::mean(
            &self
                .samples
                .iter()
                .filter_map(|sample| field(sample))
                .collect::<Vec<_>>(),
        )
        .map(|mean| mean.value)
    }

    pub fn most(&self, field: impl Fn(&Sample) -> Option<u64>) -> Option<u64> {
        self.samples.iter().filter_map(|sample| field(sample)).max()
    }

    /// The contender with its product.
    pub fn name(&self) -> String {
        let name = format!("{} {}", self.key.contender, self.key.product);
        format!(
            "{}{}",
            name.trim_end(),
            if self.is_software {
                " (software device)"
            } else {
                ""
            }
        )
    }
}

/// Groups, in the order of their first samples' keys.
#[derive(Clone)]
pub(crate) struct Groups<'s>(pub Vec<Group<'s>>);

impl<'s> Groups<'s> {
    /// Every key, with the controls and the yardsticks.
    pub fn of(samples: impl IntoIterator<Item = &'s Sample>) -> Groups<'s> {
        let mut groups: Vec<Group> = Vec::new();
        let mut places = BTreeMap::new();
        for sample in samples {
            let place = *places.entry(sample.key.identity()).or_insert(groups.len());
            if place == groups.len() {
                groups.push(Group {
                    key: &sample.key,
                    samples: Vec::new(),
                    rounds: Rounds::new(),
                    noise: Noise::default(),
                    is_software: false,
                });
            }
            groups[place].samples.push(sample);
        }
        // What was wrong or crashed once has no time worth telling, and neither has its control.
        let failed = |group: &Group| group.samples.iter().any(|sample| sample.has_failed());
        let controls: Vec<_> = groups
            .iter()
            .filter(|group| failed(group))
            .map(|group| group.key.as_control())
            .collect();
        groups.retain(|group| !controls.contains(group.key));
        for group in &mut groups {
            if failed(group) {
                group.samples.retain(|sample| sample.has_failed());
            }
        }
        Groups(groups).timed_by(|sample| sample.seconds)
    }

    /// The same groups, with this field of their samples as their time.
    pub fn timed_by(mut self, field: impl Fn(&Sample) -> Option<f64>) -> Groups<'s> {
        let laps: Vec<_> = self
            .0
            .iter()
            .map(|group| Laps::of(&group.samples, &field))
            .collect();
        let mut fewest = BTreeMap::<_, Fewest>::new();
        for (group, own) in self.0.iter().zip(&laps) {
            fewest.entry(group.race()).or_default().include(own);
        }
        for (group, own) in self.0.iter_mut().zip(&laps) {
            group.rounds = own.rounds(&fewest[&group.race()]);
        }
        let mut races = BTreeMap::<_, Vec<&Rounds>>::new();
        for group in self
            .0
            .iter()
            .filter(|group| group.key.part != names::YARDSTICK)
        {
            races.entry(group.race()).or_default().push(&group.rounds);
        }
        let noises: BTreeMap<_, _> = races
            .into_iter()
            .map(|(race, all)| (race, Noise::of(&all)))
            .collect();
        for group in &mut self.0 {
            group.noise = noises.get(&group.race()).copied().unwrap_or_default();
        }
        self
    }

    /// With the names of software devices saying so.
    pub fn on_devices_of(mut self, run: &Run) -> Groups<'s> {
        for group in &mut self.0 {
            let mut own = run
                .devices
                .iter()
                .filter(|device| device.name == group.key.contender);
            group.is_software = own.any(|device| device.is_software());
        }
        self
    }

    /// Without the controls and the yardsticks.
    pub fn contenders(&self) -> Groups<'s> {
        self.with(|key| {
            key.part != names::YARDSTICK
                && !key.part.starts_with(names::CONTROL_OF)
                && key.contender != names::CONTROL
        })
    }

    pub fn with(&self, wanted: impl Fn(&Key) -> bool) -> Groups<'s> {
        Groups(
            self.0
                .iter()
                .filter(|group| wanted(group.key))
                .cloned()
                .collect(),
        )
    }

    pub fn part(&self, part: &str) -> Groups<'s> {
        self.with(|key| key.part == part)
    }

    pub fn contender(&self, name: &str) -> Option<&Group<'s>> {
        self.0.iter().find(|group| group.key.contender == name)
    }

    /// The groups that were measured, fastest first.
    pub fn ranked(&self) -> Vec<&Group<'s>> {
        let mut timed: Vec<_> = self
            .0
            .iter()
            .filter_map(|group| Some((group, group.seconds()?)))
            .collect();
        timed.sort_by(|a, b| a.1.total_cmp(&b.1));
        timed.into_iter().map(|(group, _)| group).collect()
    }

    pub fn fastest(&self) -> Option<&Group<'s>> {
        self.ranked().first().copied()
    }

    /// Splits by a property, keeping the order in which its values first appear.
    pub fn by<K: PartialEq>(&self, property: impl Fn(&Group<'s>) -> K) -> Vec<(K, Groups<'s>)> {
        let mut parts: Vec<(K, Groups)> = Vec::new();
        for group in &self.0 {
            let value = property(group);
            match parts.iter_mut().find(|(known, _)| *known == value) {
                Some((_, part)) => part.0.push(group.clone()),
                None => parts.push((value, Groups(vec![group.clone()]))),
            }
        }
        parts
    }

    pub fn by_dataset(&self) -> Vec<(&'s str, Groups<'s>)> {
        self.by(|group| &group.key.dataset[..])
    }

    /// Splits by contender and product, in alphabetical order, since rounds are shuffled.
    pub fn by_name(&self) -> Vec<(String, Groups<'s>)> {
        let mut parts = self.by(Group::name);
        parts.sort_by(|a, b| a.0.cmp(&b.0));
        parts
    }
}
