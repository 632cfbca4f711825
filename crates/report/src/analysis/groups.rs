//! The samples of each combination, gathered into rounds.

use super::blocks::Blocks;
use super::level::{Level, Prior, Rounds, Trimmed};
use crate::Part;
use crate::stats::{self, Estimate};
use crate::{Key, Run, Sample};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// The samples of one key.
#[derive(Clone)]
pub(crate) struct Group<'s> {
    pub key: &'s Key,
    pub samples: Rc<[&'s Sample]>,
    blocks: Rc<Blocks>,
    /// The logarithm of its time in each round.
    pub rounds: Rc<Rounds>,
    /// The most rounds that any contender of its race had.
    pub rounds_of_its_race: usize,
    /// The logarithm of its typical time.
    typical: Option<f64>,
    /// How much a time of its race varies from round to round.
    pub time_noise: Option<Prior>,
    /// How much a paired ratio of its race varies from round to round.
    ratio_noise: Option<Prior>,
    /// Whether the waiting for a core was measured for every contender of its race. To discount it
    /// for only some would favour those.
    pub is_watched: bool,
    /// Whether the combination ran on a processor that stood in for a GPU.
    pub is_software: bool,
}

fn trimmed_mean(rounds: &Rounds) -> Option<f64> {
    Trimmed::of(rounds.values().copied()).map(|trimmed| trimmed.mean)
}

fn level(rounds: &Rounds, prior: Option<Prior>) -> Option<Level> {
    Level::of(&Vec::from_iter(rounds.values().copied()), prior)
}

impl<'s> Group<'s> {
    fn new(samples: Vec<&'s Sample>) -> Group<'s> {
        Group {
            key: &samples[0].key,
            samples: samples.into(),
            blocks: Rc::default(),
            rounds: Rc::default(),
            rounds_of_its_race: 0,
            typical: None,
            time_noise: None,
            ratio_noise: None,
            is_watched: false,
            is_software: false,
        }
    }

    /// The key that this combination shares with those that took turns with it. Format 1 does not
    /// name its races.
    pub fn race(&self) -> (Option<&'s Part>, &'s str) {
        match &self.samples[0].race[..] {
            "" => (Some(&self.key.part), &self.key.dataset),
            race => (None, race),
        }
    }

    /// The typical time with its confidence interval, which says nothing of another run on another
    /// day. `None` if the combination was skipped.
    pub fn time(&self) -> Option<Estimate> {
        let level = Level {
            value: self.typical?,
            ..level(&self.rounds, self.time_noise)?
        };
        Some(level.estimate())
    }

    pub fn seconds(&self) -> Option<f64> {
        self.typical.map(f64::exp)
    }

    /// The logarithm of this combination's time divided by another's, in each round that they
    /// share. Within a race the times are paired block by block.
    pub fn ratios_to(&self, other: &Group) -> Rounds {
        if self.race() == other.race() {
            return self.blocks.over(&other.blocks);
        }
        self.rounds
            .iter()
            .filter_map(|(&round, own)| Some((round, own - other.rounds.get(&round)?)))
            .collect()
    }

    /// This combination's time divided by another's.
    pub fn over(&self, other: &Group) -> Option<Level> {
        let prior = self.ratio_noise.filter(|_| self.race() == other.race());
        let paired = level(&self.ratios_to(other), prior);
        if paired.is_some_and(|paired| paired.error.is_finite()) {
            return paired;
        }
        // One joined the race when the other had left it, or the run was killed and resumed.
        let apart =
            level(&self.rounds, self.time_noise)?.minus(level(&other.rounds, other.time_noise)?);
        Some(
            paired
                .filter(|_| apart.error.is_infinite())
                .unwrap_or(apart),
        )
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

fn is_contender(key: &Key) -> bool {
    key.part != Part::Yardstick && !key.is_control()
}

/// Gives the contenders of one race their noise, and times that compare. One that was dropped early
/// may have met only a slow spell of the machine, so each time is that of the contender with the
/// most rounds, multiplied by the paired ratio to that contender.
fn relate(race: &mut [&mut Group]) {
    let Some(anchor) = race.iter().rev().max_by_key(|group| group.rounds.len()) else {
        return;
    };
    let anchor = Group::clone(anchor);
    let ratios: Vec<_> = race.iter().map(|group| group.ratios_to(&anchor)).collect();
    let others = race
        .iter()
        .zip(&ratios)
        .filter(|(group, _)| group.key != anchor.key);
    let ratio_noise = Prior::of(others.map(|(_, ratios)| ratios));
    let time_noise = Prior::of(race.iter().map(|group| &*group.rounds));
    for (group, ratios) in race.iter_mut().zip(&ratios) {
        if let Some((time, ratio)) = anchor.typical.zip(trimmed_mean(ratios)) {
            group.typical = Some(time + ratio);
        }
        group.rounds_of_its_race = anchor.rounds.len();
        group.time_noise = time_noise;
        group.ratio_noise = ratio_noise;
    }
}

/// Groups, in the order of their first samples' keys.
#[derive(Clone)]
pub(crate) struct Groups<'s>(pub Vec<Group<'s>>);

impl<'s> Groups<'s> {
    /// Every key, with the controls and the yardsticks.
    pub fn of(samples: impl IntoIterator<Item = &'s Sample>) -> Groups<'s> {
        let mut by_key: Vec<Vec<&Sample>> = Vec::new();
        let mut places = BTreeMap::new();
        for sample in samples {
            let place = *places.entry(sample.key.identity()).or_insert(by_key.len());
            by_key.resize_with(by_key.len().max(place + 1), Vec::new);
            by_key[place].push(sample);
        }
        // What was wrong or crashed once has no time worth telling, and neither has its control.
        let mut void_controls = Vec::new();
        for samples in &mut by_key {
            if samples.iter().any(|sample| sample.has_failed()) {
                samples.retain(|sample| sample.has_failed());
                void_controls.push(samples[0].key.as_control());
            }
        }
        by_key.retain(|samples| !void_controls.contains(&samples[0].key));
        let mut groups: Vec<_> = by_key.into_iter().map(Group::new).collect();
        let is_unwatched = |sample: &&Sample| sample.seconds.is_some() && sample.waited.is_none();
        let unwatched: BTreeSet<_> = groups
            .iter()
            .filter(|group| group.samples.iter().any(is_unwatched))
            .map(Group::race)
            .collect();
        for group in &mut groups {
            group.is_watched = !unwatched.contains(&group.race());
        }
        Groups(groups).timed_by(|sample| sample.seconds)
    }

    /// Copies the groups, with another field of their samples as their time.
    pub fn timed_by(mut self, field: impl Fn(&Sample) -> Option<f64>) -> Groups<'s> {
        let mut races = BTreeMap::<_, Vec<&mut Group>>::new();
        for group in &mut self.0 {
            group.blocks = Blocks::of(&group.samples, group.is_watched, &field).into();
            group.rounds = group.blocks.rounds().into();
            group.typical = trimmed_mean(&group.rounds);
            if is_contender(group.key) {
                races.entry(group.race()).or_default().push(group);
            }
        }
        races.values_mut().for_each(|race| relate(race));
        self
    }

    /// Times each group by a field that a device's own clock measured. A device is not slowed when
    /// the host's threads wait for a core, so that waiting is not subtracted.
    pub fn timed_on_the_device_by(mut self, field: impl Fn(&Sample) -> Option<f64>) -> Groups<'s> {
        self.0.iter_mut().for_each(|group| group.is_watched = false);
        self.timed_by(field)
    }

    /// Marks the groups that ran on a software device of this run, so that their names say so.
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

    /// The groups of the contenders, without the controls and the yardsticks.
    pub fn contenders(&self) -> Groups<'s> {
        self.with(is_contender)
    }

    pub fn get(&self, key: &Key) -> Option<&Group<'s>> {
        self.0.iter().find(|group| group.key == key)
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

    pub fn part(&self, part: Part) -> Groups<'s> {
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
