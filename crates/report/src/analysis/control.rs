//! How small a difference the machine could resolve, from contenders that were entered twice.

use super::groups::{Group, Groups, RATIO_DRIFT};
use super::league::ALPHA;
use super::level::Level;
use crate::stats::{self, Estimate};
use crate::{Key, Run, names};

/// A machine that cannot resolve this share names no winner.
const COARSEST: f64 = 0.2;
/// Nor does one on which a contender differs from itself by this much.
const GREATEST_BIAS: f64 = 0.03;

/// What a run's answer rests on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Evidence {
    EachRace,
    /// A mean or a count over the inputs, which resolves more than any one of them.
    AllRaces,
}

impl Evidence {
    pub fn of(run: &Run) -> Evidence {
        let of_many = ["baseline", "peers", "paper", "kernels", "matrices"];
        if of_many.contains(&&run.experiment[..]) {
            Evidence::AllRaces
        } else {
            Evidence::EachRace
        }
    }
}

pub(crate) struct Control {
    /// A second entry's time over its first's, over all races.
    pub ratio: Estimate,
    /// The share by which one time must pass another to be told from it, on that evidence.
    pub resolution: f64,
    pub is_noisy: bool,
}

/// The half-width of a confidence interval, as a share.
fn reach(ratio: Level) -> Option<f64> {
    Some(
        Estimate::around(0.0, ratio.error, ratio.freedom)
            .interval?
            .1
            .exp_m1(),
    )
}

fn first_entry<'g, 's>(groups: &'g Groups<'s>, second: &Group) -> Option<&'g Group<'s>> {
    let is_first = |key: &Key| match second.key.part.strip_prefix(names::CONTROL_OF) {
        Some(_) => key.as_control() == *second.key,
        None => {
            (&key.part, &key.dataset) == (&second.key.part, &second.key.dataset)
                && ["bitpacked", names::OURS].contains(&&key.contender[..])
        }
    };
    groups.0.iter().find(|group| is_first(group.key))
}

impl Control {
    /// `None` if the run has no control, or too few rounds to judge by.
    pub fn of(groups: &Groups, evidence: Evidence) -> Option<Control> {
        let mut reaches = Vec::new();
        let mut differences = Vec::new();
        let is_second =
            |key: &Key| key.part.starts_with(names::CONTROL_OF) || key.contender == names::CONTROL;
        for second in groups.0.iter().filter(|group| is_second(group.key)) {
            let Some(first) = first_entry(groups, second) else {
                continue;
            };
            let shared = second
                .rounds
                .iter()
                .filter_map(|(round, own)| Some(own - first.rounds.get(round)?));
            differences.extend(shared);
            reaches.extend(second.over(first).and_then(reach));
        }
        let of_a_race = stats::median(&reaches)?;
        let ratio = Level::of(&differences, None)?;
        let resolution = match evidence {
            Evidence::EachRace => of_a_race,
            Evidence::AllRaces => reach(ratio.widened(RATIO_DRIFT))?,
        };
        let bias = GREATEST_BIAS.ln_1p();
        let is_biased = ratio.p_above(bias).min(ratio.p_below(-bias)) < ALPHA / 2.0;
        Some(Control {
            ratio: ratio.estimate(),
            resolution,
            is_noisy: is_biased || resolution > COARSEST,
        })
    }
}
