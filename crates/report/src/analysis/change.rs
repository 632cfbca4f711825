//! What changed between two runs, and whether it was the program or the machine.
//!
//! Two runs did not take turns, so each time is first divided by the yardsticks of its own round. One
//! yardstick computes and the other reads memory. A program is slower only if it is so against both.

use super::groups::{Group, Groups};
use super::league::ALPHA;
use super::level::{Level, Rounds, Trimmed};
use crate::{Key, Run, names, stats};
use std::collections::BTreeMap;

/// How far a combination moves against the yardsticks between two runs of one build, however many rounds
/// they have, as a standard deviation of the logarithm.
const DRIFT: f64 = 0.02;
/// The same for a time that has no yardstick.
const BARE_DRIFT: f64 = 0.05;
/// Programs do not all follow the machine alike. This share of its change is added to the uncertainty.
const MISFIT: f64 = 0.3;
/// A yardstick that moved by more than this factor says nothing about anything else.
const GREATEST_CORRECTION: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Slower,
    Faster,
    /// The time changed, but no more than the yardsticks explain.
    Machine,
    NotShown,
}

/// A combination, or all those of a contender.
pub(crate) struct Change<'s> {
    /// The second run's; for a contender, that of its first combination.
    pub group: Group<'s>,
    pub combinations: usize,
    /// The second run's time over the first's.
    pub ratio: Level,
    /// The same against each yardstick, or as it is where there is none.
    pub corrected: Vec<Level>,
    /// For the verdict nearest to being shown, after Holm's correction.
    pub p: f64,
    pub verdict: Verdict,
}

pub(crate) struct Comparison<'s> {
    /// The second run's yardsticks over the first's, by their kind.
    pub yardsticks: Vec<(&'s str, Level)>,
    /// Whether the verdicts allow for them.
    pub is_corrected: bool,
    pub combinations: Vec<Change<'s>>,
    /// Those that have several combinations.
    pub contenders: Vec<Change<'s>>,
}

/// A run's groups, with its controls and yardsticks.
#[derive(Clone, Copy)]
pub(crate) struct Side<'g, 's> {
    pub run: &'g Run,
    pub groups: &'g Groups<'s>,
}

impl<'g, 's> Side<'g, 's> {
    fn yardsticks(self, kind: &str) -> impl Iterator<Item = &'g Group<'s>> {
        self.groups
            .0
            .iter()
            .filter(move |group| group.key.part == names::YARDSTICK && group.key.product == kind)
    }

    /// A group's rounds, less those of its race's yardstick if a kind is given.
    fn rounds(self, group: &Group, kind: Option<&str>) -> Rounds {
        let Some(kind) = kind else { return group.rounds.clone() };
        let yardstick = self.yardsticks(kind).find(|yardstick| yardstick.race() == group.race());
        let corrected = |(&round, time): (&u64, &f64)| Some((round, time - yardstick?.rounds.get(&round)?));
        group.rounds.iter().filter_map(corrected).collect()
    }

    /// What a group is matched by. Two machines differ in their widest instructions and in their cores, and
    /// that is the comparison.
    fn portable(self, group: &Group, is_same_machine: bool) -> (Key, String) {
        let mut key = group.key.clone();
        if !is_same_machine && key.threads == self.run.threads as u64 {
            key.threads = 0;
        }
        if key.isa == self.run.isa {
            key.isa.clear();
        }
        (key, group.samples[0].checksum.clone())
    }
}

/// One value for each round of several series, each taken from its own centre.
fn pooled<'r>(series: impl Iterator<Item = (&'r Rounds, f64)>) -> Vec<f64> {
    let mut rounds = BTreeMap::<u64, Vec<f64>>::new();
    for (own, centre) in series {
        for (round, value) in own {
            rounds.entry(*round).or_default().push(value - centre);
        }
    }
    rounds.into_values().filter_map(|values| Some(Trimmed::of(values)?.mean)).collect()
}

/// The change from the first to the second of each pair, taken together.
fn change(sides: [Side; 2], pairs: &[[&Group; 2]], kind: Option<&str>) -> Option<Level> {
    let series: Vec<_> = pairs.iter().map(|pair| [0, 1].map(|i| sides[i].rounds(pair[i], kind))).collect();
    let centre = |both: &[Rounds; 2]| {
        both.iter().filter_map(|own| Trimmed::of(own.values().copied())).map(|own| own.mean / 2.0).sum()
    };
    let centres: Vec<f64> = series.iter().map(centre).collect();
    let [before, after] = [0, 1].map(|i| {
        let rounds = pooled(series.iter().map(|both| &both[i]).zip(centres.iter().copied()));
        Level::of(&rounds, pairs[0][i].noise.round.map(|variance| variance / pairs.len() as f64))
    });
    Some(after?.minus(before?))
}

fn yardstick_changes<'s>(sides: [Side<'_, 's>; 2]) -> Vec<(&'s str, Level)> {
    let mut kinds: Vec<&str> =
        sides[1].groups.part(names::YARDSTICK).0.iter().map(|group| &group.key.product[..]).collect();
    kinds.sort();
    kinds.dedup();
    let of_kind = |kind: &'s str| {
        let level =
            |side: Side| Level::of(&pooled(side.yardsticks(kind).map(|own| (&own.rounds, 0.0))), None);
        Some((kind, level(sides[1])?.minus(level(sides[0])?)))
    };
    kinds.into_iter().filter_map(of_kind).collect()
}

/// Tests a family of changes against the tolerance, and sorts it with the worst first.
fn judge(family: &mut [Change], tolerance: f64, alpha: f64) {
    let bound = tolerance.ln_1p();
    let corrected = |p: &dyn Fn(&Change) -> f64| {
        let family: Vec<_> = family.iter().map(|change| Some(p(change))).collect();
        stats::holm(&family).into_iter().flatten().collect::<Vec<_>>()
    };
    let slower =
        corrected(&|change| change.corrected.iter().map(|own| own.p_above(bound)).fold(0.0, f64::max));
    let faster =
        corrected(&|change| change.corrected.iter().map(|own| own.p_below(-bound)).fold(0.0, f64::max));
    let moved = corrected(&|change| change.ratio.p_above(bound).min(change.ratio.p_below(-bound)));
    for (i, change) in family.iter_mut().enumerate() {
        change.p = slower[i].min(faster[i]);
        change.verdict = if slower[i] < alpha && change.ratio.value > bound {
            Verdict::Slower
        } else if faster[i] < alpha && change.ratio.value < -bound {
            Verdict::Faster
        } else if moved[i] < alpha && change.corrected.iter().any(|own| own.value.abs() < bound) {
            Verdict::Machine
        } else {
            Verdict::NotShown
        };
    }
    family.sort_by(|a, b| b.ratio.value.total_cmp(&a.ratio.value));
}

impl<'s> Comparison<'s> {
    /// A change counts if it is shown to pass the share `tolerance`.
    pub fn of(sides: [Side<'_, 's>; 2], tolerance: f64) -> Comparison<'s> {
        let is_same_machine = sides[0].run.machine == sides[1].run.machine;
        let [before, after] = sides.map(|side| side.groups.contenders());
        let known: Vec<_> = before.0.iter().map(|group| sides[0].portable(group, is_same_machine)).collect();
        let mut pairs = Vec::new();
        for group in after.0.iter().filter(|group| !group.rounds.is_empty()) {
            let wanted = sides[1].portable(group, is_same_machine);
            let twin = known.iter().position(|known| *known == wanted).map(|place| &before.0[place]);
            pairs.extend(twin.filter(|twin| !twin.rounds.is_empty()).map(|twin| [twin, group]));
        }

        let yardsticks = yardstick_changes(sides);
        let shift = yardsticks.iter().map(|(_, change)| change.value.abs()).reduce(f64::max);
        let shift = shift.filter(|shift| shift.exp() < GREATEST_CORRECTION);
        let measure = |pairs: &[[&Group<'s>; 2]]| {
            let ratio = change(sides, pairs, None)?;
            let against = |(kind, _): &(&str, Level)| {
                Some(change(sides, pairs, Some(kind))?.widened(DRIFT.hypot(MISFIT * shift?)))
            };
            let mut corrected: Vec<_> = yardsticks.iter().filter_map(against).collect();
            if corrected.is_empty() {
                corrected.push(ratio.widened(BARE_DRIFT));
            }
            let group = pairs[0][1].clone();
            let ratio = ratio.widened(DRIFT);
            Some(Change {
                group,
                combinations: pairs.len(),
                ratio,
                corrected,
                p: 1.0,
                verdict: Verdict::NotShown,
            })
        };
        let mut combinations: Vec<_> = pairs.chunks(1).filter_map(measure).collect();
        pairs.sort_by_key(|[_, group]| group.name());
        let by_name = pairs.chunk_by(|a, b| a[1].name() == b[1].name());
        let mut contenders: Vec<_> = by_name.filter(|own| own.len() > 1).filter_map(measure).collect();
        // The two families share the chance of a false alarm.
        judge(&mut combinations, tolerance, ALPHA / 2.0);
        judge(&mut contenders, tolerance, ALPHA / 2.0);
        Comparison { yardsticks, is_corrected: shift.is_some(), combinations, contenders }
    }

    /// The combinations and the contenders with this verdict.
    pub fn with(&self, verdict: Verdict) -> impl Iterator<Item = &Change<'s>> {
        self.contenders.iter().chain(&self.combinations).filter(move |change| change.verdict == verdict)
    }
}
