//! Results that no machine can give. They come from a disturbed measurement, so they are withheld.

use super::groups::{Group, Groups};
use crate::format::figure;
use crate::{Key, names};

/// The factor by which a speed may exceed a measured limit, since more threads also bring more
/// cache.
const SLACK: f64 = 1.15;

pub(crate) struct Impossible<'s> {
    pub key: &'s Key,
    pub why: String,
}

/// A gain from threads beyond their number. Either time may be the wrong one, so both are named.
fn too_much_gain<'s>(groups: &Groups<'s>, found: &mut Vec<Impossible<'s>>) {
    if groups
        .0
        .iter()
        .all(|group| group.key.threads == groups.0[0].key.threads)
    {
        return;
    }
    for (_, same_work) in groups.by(|group| Key {
        threads: 0,
        ..group.key.clone()
    }) {
        for few in &same_work.0 {
            for many in same_work
                .0
                .iter()
                .filter(|many| many.key.threads > few.key.threads)
            {
                let Some(gain) = few.over(many).map(|ratio| ratio.value.exp()) else {
                    continue;
                };
                if gain > SLACK * many.key.threads as f64 / few.key.threads as f64 {
                    let why = format!(
                        "{} threads were {} times as fast as {}",
                        many.key.threads,
                        figure(gain),
                        few.key.threads
                    );
                    found.extend([few.key, many.key].map(|key| Impossible {
                        key,
                        why: why.clone(),
                    }));
                }
            }
        }
    }
}

/// The time that only reading the input took, if this group measured that.
fn reading(group: &Group) -> Option<f64> {
    match &group.key.contender[..] {
        names::READING => group.seconds(),
        names::FLOOR => {
            let passes = group.samples.iter().filter_map(|sample| sample.stages.pack);
            Some(passes.reduce(f64::min)? / group.key.threads as f64)
        }
        _ => None,
    }
}

/// An extraction that was faster than reading its input.
fn faster_than_reading<'s>(groups: &Groups<'s>, found: &mut Vec<Impossible<'s>>) {
    let work = |group: &Group<'s>| (&group.key.part, &group.key.dataset, group.key.threads);
    for limit in &groups.0 {
        let Some(least) = reading(limit) else {
            continue;
        };
        for group in groups.0.iter().filter(|group| work(group) == work(limit)) {
            if let Some(seconds) = group.seconds().filter(|seconds| seconds * SLACK < least) {
                let why = format!(
                    "it was {} times as fast as only reading its input",
                    figure(least / seconds)
                );
                found.push(Impossible {
                    key: group.key,
                    why,
                });
            }
        }
    }
}

/// Takes the impossible results out of the groups.
pub(crate) fn withhold<'s>(groups: &mut Groups<'s>) -> Vec<Impossible<'s>> {
    let mut found = Vec::new();
    too_much_gain(groups, &mut found);
    faster_than_reading(groups, &mut found);
    groups
        .0
        .retain(|group| found.iter().all(|impossible| impossible.key != group.key));
    found
}
