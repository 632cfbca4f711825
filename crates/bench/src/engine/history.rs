//! The samples that a round knows of: those of earlier rounds, and its own so far.

use super::schedule::SCREENING_ROUNDS;
use bricksurf_report::{Key, Sample, stats};
use std::collections::BTreeMap;

/// The samples, by the name of their race.
#[derive(Default)]
pub(crate) struct History(BTreeMap<String, Vec<Sample>>);

/// A run's time without its waiting for a core.
pub(super) fn working_seconds(sample: &Sample) -> Option<f64> {
    Some(sample.seconds? * (1.0 - sample.waited.unwrap_or(0.0)))
}

impl History {
    pub(super) fn add(&mut self, sample: Sample) {
        self.0.entry(sample.race.clone()).or_default().push(sample);
    }

    pub(super) fn of_race(&self, name: &str) -> &[Sample] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    /// The median time of a race's contender in the first round that timed it. Later rounds do not
    /// change it, so further work can be derived from it.
    pub fn first_seconds(&self, race: &str, is_wanted: impl Fn(&Key) -> bool) -> Option<f64> {
        let own = || {
            self.of_race(race)
                .iter()
                .filter(|sample| is_wanted(&sample.key))
        };
        let first = own().next()?.repeat;
        let in_first = own().filter(|sample| sample.repeat == first);
        stats::median(&Vec::from_iter(in_first.filter_map(working_seconds)))
    }

    /// The wanted contender, of any race, with the least median time in the screening rounds.
    /// `None` until a later round has begun to measure.
    pub fn fastest_screened(&self, is_wanted: impl Fn(&Key) -> bool) -> Option<&Key> {
        let all = || self.0.values().flatten();
        all().find(|sample| sample.repeat >= SCREENING_ROUNDS)?;
        let mut times: Vec<(&Key, Vec<f64>)> = Vec::new();
        for sample in all().filter(|own| own.repeat < SCREENING_ROUNDS && is_wanted(&own.key)) {
            let seconds = working_seconds(sample);
            match times.iter_mut().find(|(key, _)| **key == sample.key) {
                Some((_, known)) => known.extend(seconds),
                None => times.push((&sample.key, Vec::from_iter(seconds))),
            }
        }
        let medians = times
            .iter()
            .filter_map(|(key, own)| Some((*key, stats::median(own)?)));
        medians
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(key, _)| key)
    }
}
