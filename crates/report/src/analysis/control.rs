//! How small a difference the machine could resolve, from contenders that were entered twice.

use super::groups::{Group, Groups};
use super::league::ALPHA;
use super::level::Level;
use crate::stats::{self, Estimate};
use crate::{Key, names};

/// A machine that cannot resolve this share names no winner.
const COARSEST: f64 = 0.2;
/// Nor does one on which a contender differs from itself by this much.
const GREATEST_BIAS: f64 = 0.03;

pub(crate) struct Control {
    /// A second entry's time over its first's, over all races.
    pub ratio: Estimate,
    /// The share by which one time must pass another, in the typical race, to be told from it.
    pub resolution: f64,
    pub is_noisy: bool,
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
    pub fn of(groups: &Groups) -> Option<Control> {
        let mut reaches = Vec::new();
        let mut differences = Vec::new();
        let is_second =
            |key: &Key| key.part.starts_with(names::CONTROL_OF) || key.contender == names::CONTROL;
        for second in groups.0.iter().filter(|group| is_second(group.key)) {
            let Some(first) = first_entry(groups, second) else { continue };
            let shared = second.rounds.iter().filter_map(|(round, own)| Some(own - first.rounds.get(round)?));
            differences.extend(shared);
            let interval = second
                .over(first)
                .and_then(|ratio| Estimate::around(0.0, ratio.error, ratio.freedom).interval);
            reaches.extend(interval.map(|(_, reach)| reach));
        }
        let resolution = stats::median(&reaches)?.exp_m1();
        let ratio = Level::of(&differences, None)?;
        let bias = GREATEST_BIAS.ln_1p();
        let is_biased = ratio.p_above(bias).min(ratio.p_below(-bias)) < ALPHA / 2.0;
        Some(Control { ratio: ratio.estimate(), resolution, is_noisy: is_biased || resolution > COARSEST })
    }
}
