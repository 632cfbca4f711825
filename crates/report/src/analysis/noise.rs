//! How noisy the machine was during a run. This describes the run, and withholds no answer: each
//! question is judged by its own confidence interval.

use super::blocks::DISTURBED;
use super::groups::{Group, Groups};
use super::level::Level;
use crate::stats::{self, Estimate};
use crate::{Key, names};

/// `findings.json` calls a run noisy if its resolution is coarser than this.
const COARSE: f64 = 0.2;

pub(crate) struct Noise {
    /// The time of a contender's second entry over that of its first, over all races. A ratio away
    /// from 1 would show an unfair order.
    pub control: Option<Estimate>,
    /// The share by which two times of the typical race must differ to be told apart.
    pub resolution: Option<f64>,
    /// The share by which the typical contender's slowest round took longer than its fastest.
    pub drift: Option<f64>,
    /// The number of runs whose waiting for a core was measured. `disturbed` counts those among
    /// them that waited long.
    pub watched: usize,
    pub disturbed: usize,
}

/// The contender that a control repeats.
fn first_entry<'g, 's>(groups: &'g Groups<'s>, control: &Group) -> Option<&'g Group<'s>> {
    let is_first = |key: &Key| match control.key.part {
        crate::Part::ControlOf(_) => key.as_control() == *control.key,
        _ => {
            (&key.part, &key.dataset) == (&control.key.part, &control.key.dataset)
                && ["bitpacked", names::OURS].contains(&&key.contender[..])
        }
    };
    groups.0.iter().find(|group| is_first(group.key))
}

fn control(groups: &Groups) -> Option<Estimate> {
    let mut ratios = Vec::new();
    for second in groups.0.iter().filter(|group| group.key.is_control()) {
        if let Some(first) = first_entry(groups, second) {
            ratios.extend(second.ratios_to(first).into_values());
        }
    }
    Level::of(&ratios, None).map(Level::estimate)
}

impl Noise {
    /// `groups` has the controls too.
    pub fn of(groups: &Groups) -> Noise {
        let contenders = groups.contenders();
        let mut reaches = Vec::new();
        let mut drifts = Vec::new();
        for (_, mut race) in contenders.by(Group::race) {
            race.0.sort_by_key(|group| group.rounds.len());
            let [.., second, most_timed] = &race.0[..] else {
                continue;
            };
            reaches.extend(second.over(most_timed).and_then(Level::reach));
            let times = || most_timed.rounds.values().copied();
            let range = times().fold(f64::MIN, f64::max) - times().fold(f64::MAX, f64::min);
            drifts.extend((most_timed.rounds.len() > 1).then_some(range));
        }
        let waits: Vec<f64> = contenders
            .0
            .iter()
            .filter(|group| group.is_watched)
            .flat_map(|group| group.samples.iter().filter_map(|sample| sample.waited))
            .collect();
        Noise {
            control: control(groups),
            resolution: stats::median(&reaches).map(f64::exp_m1),
            drift: stats::median(&drifts).map(f64::exp_m1),
            watched: waits.len(),
            disturbed: waits.iter().filter(|&&share| share > DISTURBED).count(),
        }
    }

    /// `None` if there were too few rounds to tell.
    pub fn is_coarse(&self) -> Option<bool> {
        self.resolution.map(|resolution| resolution > COARSE)
    }
}
