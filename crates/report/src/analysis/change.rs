//! What changed between two runs, and whether it was the program or the machine.
//!
//! Two runs did not take turns, so each time is first divided by the yardsticks of its own round.
//! One yardstick computes and the other reads memory. A program is slower only if that is shown
//! against their mean, and it also looks slower against each.
//!
//! On one machine the other contenders are a finer measure of its state, but they may have changed
//! too. So a gap to them counts only where the yardsticks put most of it down to this contender.

use super::best::ALPHA;
use super::groups::{Group, Groups};
use super::level::{Level, Prior, Rounds, Trimmed};
use crate::Part;
use crate::{Key, Run, stats};
use std::collections::BTreeMap;

/// How far a combination moves against the yardsticks between two runs of one build, however many
/// rounds they have, as a standard deviation of the logarithm.
const DRIFT: f64 = 0.02;
/// The drift between two runs of a time that has no yardstick, as a standard deviation of the
/// logarithm.
const BARE_DRIFT: f64 = 0.05;
/// Programs do not all follow the machine alike. This share of its change is added to the
/// uncertainty.
const MISFIT: f64 = 0.3;
/// Fewer rounds than this do not show how a time varies over a run.
const BRIEF: usize = 4;
/// A yardstick that moved by more than this factor says nothing about anything else.
const GREATEST_CORRECTION: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shift {
    Slower,
    Faster,
    /// The time changed, but no more than the yardsticks explain.
    Machine,
    NotShown,
}

/// The change between two runs of one combination, or of all of a contender's combinations
/// together.
pub(crate) struct Change<'s> {
    /// The second run's samples; for a contender, those of its first combination.
    pub group: Group<'s>,
    pub combinations: usize,
    /// The second run's time divided by the first run's.
    pub ratio: Level,
    /// The ratio against each yardstick, or as it is where there is none.
    pub corrected: Vec<Level>,
    /// The ratio against the mean of the yardsticks, or as it is where there is none.
    against_the_machine: Level,
    /// The ratio against the other contenders of its rounds.
    pub against_others: Option<Level>,
    /// The p-value of the verdict that is nearest to being shown, after Holm's correction.
    pub p: f64,
    pub verdict: Shift,
}

pub(crate) struct Comparison<'s> {
    /// For each kind of yardstick, its time in the second run divided by its time in the first.
    pub yardsticks: Vec<(&'s str, Level)>,
    /// Whether the verdicts are corrected for the yardsticks' change.
    pub is_corrected: bool,
    pub combinations: Vec<Change<'s>>,
    /// The change of each contender that has several combinations.
    pub contenders: Vec<Change<'s>>,
}

/// A run's groups, with its controls and yardsticks.
#[derive(Clone, Copy)]
pub(crate) struct Side<'g, 's> {
    pub run: &'g Run,
    pub groups: &'g Groups<'s>,
}

/// A combination in the first run and in the second.
type Pair<'g, 's> = [&'g Group<'s>; 2];

impl<'g, 's> Side<'g, 's> {
    fn yardsticks(self, kind: &str) -> impl Iterator<Item = &'g Group<'s>> {
        self.groups
            .0
            .iter()
            .filter(move |group| group.key.part == Part::Yardstick && group.key.product == kind)
    }

    /// A yardstick's value in each round, from all the races that it ran in.
    fn yardstick(self, kind: &str) -> Rounds {
        pooled(self.yardsticks(kind).map(|own| (&*own.rounds, 0.0)))
    }

    /// The key by which a group is matched with one of the other run. The widest instruction set
    /// and the number of cores match between two machines even if they differ.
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
fn pooled<'r>(series: impl Iterator<Item = (&'r Rounds, f64)>) -> Rounds {
    let mut rounds = BTreeMap::<u64, Vec<f64>>::new();
    for (own, centre) in series {
        for (round, value) in own {
            rounds.entry(*round).or_default().push(value - centre);
        }
    }
    rounds
        .into_iter()
        .filter_map(|(round, values)| Some((round, Trimmed::of(values)?.mean)))
        .collect()
}

fn level(rounds: Rounds, prior: Option<Prior>) -> Option<Level> {
    Level::of(&Vec::from_iter(rounds.into_values()), prior)
}

/// Halfway between a series' typical values in the two runs.
fn centre(both: [&Rounds; 2]) -> f64 {
    both.iter()
        .filter_map(|own| Trimmed::of(own.values().copied()))
        .map(|own| own.mean / 2.0)
        .sum()
}

/// Pools some combinations, as a reference for each of the two runs.
fn together<'g, 's: 'g>(pairs: impl Iterator<Item = Pair<'g, 's>>) -> [Rounds; 2] {
    let mut sides = [Vec::new(), Vec::new()];
    for pair in pairs {
        let centre = centre(pair.map(|group| &*group.rounds));
        for (side, group) in sides.iter_mut().zip(pair) {
            side.push((&*group.rounds, centre));
        }
    }
    sides.map(|series| pooled(series.into_iter()))
}

/// The mean of several references, in the rounds that have them all.
fn averaged(references: &[[Rounds; 2]]) -> [Rounds; 2] {
    [0, 1].map(|side| {
        let mut means = Rounds::new();
        for &round in references.iter().take(1).flat_map(|own| own[side].keys()) {
            let sum: Option<f64> = references.iter().map(|own| own[side].get(&round)).sum();
            means.extend(sum.map(|sum| (round, sum / references.len() as f64)));
        }
        means
    })
}

fn divided(group: &Group, reference: Option<&Rounds>) -> Rounds {
    let Some(reference) = reference else {
        return Rounds::clone(&group.rounds);
    };
    group
        .rounds
        .iter()
        .filter_map(|(&round, time)| Some((round, time - reference.get(&round)?)))
        .collect()
}

/// The change from the first to the second of each pair, taken together.
fn change(pairs: &[Pair], references: Option<&[Rounds; 2]>) -> Option<Level> {
    let both = |pair: &Pair| [0, 1].map(|i| divided(pair[i], references.map(|own| &own[i])));
    let series: Vec<_> = pairs
        .iter()
        .map(both)
        .filter(|both| both.iter().all(|own| !own.is_empty()))
        .collect();
    let centres: Vec<f64> = series.iter().map(|both| centre(both.each_ref())).collect();
    let [before, after] = [0, 1].map(|i| {
        let rounds = pooled(
            series
                .iter()
                .map(|both| &both[i])
                .zip(centres.iter().copied()),
        );
        let prior = pairs[0][i].time_noise.map(|prior| Prior {
            variance: prior.variance / series.len() as f64,
            ..prior
        });
        // A combination that was dropped early has seen only the first moments of its run.
        let of_its_race = pairs[0][i].rounds_of_its_race;
        let is_brief = rounds.len() < of_its_race.min(BRIEF.max(of_its_race / 2));
        let unseen = prior
            .filter(|_| is_brief)
            .map_or(0.0, |prior| prior.variance.sqrt());
        Some(level(rounds, prior)?.widened(unseen))
    });
    Some(after?.minus(before?))
}

fn yardstick_changes<'s>(sides: [Side<'_, 's>; 2]) -> Vec<(&'s str, Level)> {
    let mut kinds: Vec<&str> = sides[1]
        .groups
        .part(Part::Yardstick)
        .0
        .iter()
        .map(|group| &group.key.product[..])
        .collect();
    kinds.sort();
    kinds.dedup();
    let of_kind = |kind: &'s str| {
        let [before, after] = sides.map(|side| level(side.yardstick(kind), None));
        Some((kind, after?.minus(before?)))
    };
    kinds.into_iter().filter_map(of_kind).collect()
}

impl Change<'_> {
    /// The p-value for the claim that the program's logarithm moved by more than `bound`, in the
    /// direction of `sign`.
    fn p_beyond(&self, bound: f64, sign: f64) -> f64 {
        let signed = |level: &Level| if sign < 0.0 { level.negated() } else { *level };
        let own_share = signed(&self.against_the_machine);
        let mut estimates = self.corrected.iter().chain([&self.ratio]).map(signed);
        let by_yardsticks = if estimates.all(|own| own.value > bound) {
            own_share.p_above(bound)
        } else {
            1.0
        };
        let Some(gap) = self.against_others.as_ref().map(signed) else {
            return by_yardsticks;
        };
        let by_others = if own_share.value > bound.max(gap.value / 2.0) {
            gap.p_above(bound)
        } else {
            1.0
        };
        (2.0 * by_yardsticks.min(by_others)).min(1.0)
    }
}

/// Tests a family of changes against the tolerance, and sorts it with the worst first.
fn judge(family: &mut [Change], tolerance: f64, alpha: f64) {
    let bound = tolerance.ln_1p();
    let corrected = |p: &dyn Fn(&Change) -> f64| {
        let family: Vec<_> = family.iter().map(|change| Some(p(change))).collect();
        stats::holm(&family)
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
    };
    let slower = corrected(&|change| change.p_beyond(bound, 1.0));
    let faster = corrected(&|change| change.p_beyond(bound, -1.0));
    let moved = corrected(&|change| {
        change
            .ratio
            .p_above(bound)
            .min(change.ratio.p_below(-bound))
    });
    for (i, change) in family.iter_mut().enumerate() {
        change.p = slower[i].min(faster[i]);
        change.verdict = if slower[i] < alpha {
            Shift::Slower
        } else if faster[i] < alpha {
            Shift::Faster
        } else if moved[i] < alpha && change.corrected.iter().any(|own| own.value.abs() < bound) {
            Shift::Machine
        } else {
            Shift::NotShown
        };
    }
    family.sort_by(|a, b| b.ratio.value.total_cmp(&a.ratio.value));
}

impl<'s> Comparison<'s> {
    /// A change counts if it is shown to pass the share `tolerance`.
    pub fn of(sides: [Side<'_, 's>; 2], tolerance: f64) -> Comparison<'s> {
        let is_same_machine = sides[0].run.machine == sides[1].run.machine;
        let [before, after] = sides.map(|side| side.groups.contenders());
        let known: Vec<_> = before
            .0
            .iter()
            .map(|group| sides[0].portable(group, is_same_machine))
            .collect();
        let mut pairs = Vec::new();
        for group in after.0.iter().filter(|group| !group.rounds.is_empty()) {
            let wanted = sides[1].portable(group, is_same_machine);
            let twin = known
                .iter()
                .position(|known| *known == wanted)
                .map(|place| &before.0[place]);
            pairs.extend(
                twin.filter(|twin| !twin.rounds.is_empty())
                    .map(|twin| [twin, group]),
            );
        }

        let yardsticks = yardstick_changes(sides);
        let shift = yardsticks
            .iter()
            .map(|(_, change)| change.value.abs())
            .reduce(f64::max);
        let shift = shift.filter(|shift| shift.exp() < GREATEST_CORRECTION);
        let references: Vec<_> = yardsticks
            .iter()
            .map(|(kind, _)| sides.map(|side| side.yardstick(kind)))
            .collect();
        let machine = averaged(&references);
        let measure = |pairs: &[Pair<'_, 's>], others: Option<&[Rounds; 2]>| {
            let ratio = change(pairs, None)?;
            let against = |yardstick| {
                Some(change(pairs, Some(yardstick))?.widened(DRIFT.hypot(MISFIT * shift?)))
            };
            let mut corrected: Vec<_> = references.iter().filter_map(against).collect();
            if corrected.is_empty() {
                corrected.push(ratio.widened(BARE_DRIFT));
            }
            Some(Change {
                group: pairs[0][1].clone(),
                combinations: pairs.len(),
                ratio: ratio.widened(DRIFT),
                against_the_machine: against(&machine).unwrap_or(corrected[0]),
                corrected,
                against_others: others
                    .and_then(|others| change(pairs, Some(others)))
                    .map(|gap| gap.widened(DRIFT)),
                p: 1.0,
                verdict: Shift::NotShown,
            })
        };
        let mut combinations = Vec::new();
        let mut contenders = Vec::new();
        pairs.sort_by_cached_key(|[_, group]| group.name());
        for own in pairs.chunk_by(|a, b| a[1].name() == b[1].name()) {
            let name = own[0][1].name();
            let others = pairs
                .iter()
                .copied()
                .filter(|[_, group]| group.name() != name);
            let others = (is_same_machine && shift.is_some()).then(|| together(others));
            combinations.extend(
                own.chunks(1)
                    .filter_map(|pair| measure(pair, others.as_ref())),
            );
            contenders.extend(measure(own, others.as_ref()).filter(|_| own.len() > 1));
        }
        // The two families share the chance of a false alarm.
        judge(&mut combinations, tolerance, ALPHA / 2.0);
        judge(&mut contenders, tolerance, ALPHA / 2.0);
        Comparison {
            yardsticks,
            is_corrected: shift.is_some(),
            combinations,
            contenders,
        }
    }

    /// The combinations and the contenders with this verdict.
    pub fn with(&self, verdict: Shift) -> impl Iterator<Item = &Change<'s>> {
        self.contenders
            .iter()
            .chain(&self.combinations)
            .filter(move |change| change.verdict == verdict)
    }
}
