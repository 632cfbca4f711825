//! The questions that an experiment asks of a race, and who must run again to answer them.
//!
//! The engine asks after every round. Each look is another chance to stop on a fluke, so stopping
//! takes stronger evidence than a report's statement does.

use super::best::{self, Ranking};
use super::groups::{Group, Groups};
use super::level::Level;
use crate::{Key, Sample};
use std::ops::Range;

/// The level of the tests that end a contender's or a question's measuring.
const STOPPING_ALPHA: f64 = 0.01;
/// A ratio is known well enough once its confidence interval reaches no further than a quarter of
/// its distance from 1, as a logarithm, but always between these two.
const REACH: Range<f64> = 0.05..0.15;
/// The factor over the fastest rival's time at which a single measurement is enough to set a rival
/// aside.
const HOPELESS: f64 = 3.0;
/// A survey follows only this many of its leaders, and only for this many rounds.
const SURVEY_LEADERS: usize = 6;
const SURVEY_ROUNDS: usize = 5;

/// What a race is run to find out.
#[derive(Clone, Debug)]
pub enum Question {
    /// How many times as long does one contender take as another?
    Ratio {
        /// The contender whose time is the numerator.
        of: Key,
        /// The contender whose time is the denominator.
        to: Key,
    },
    /// Which of some rivals is the fastest?
    Fastest {
        /// The rivals to choose among.
        among: Vec<Key>,
        /// An outsider whose ratio to the fastest rival is wanted too.
        against: Option<Key>,
    },
    /// Where on a curve is the least time? Two points are an answer, and so is a flat stretch. While
    /// the least time is at an end of the measured points, the next point joins them.
    Optimum {
        /// Every point that may be measured, in the curve's order.
        points: Vec<Key>,
        /// The places of the points to begin with.
        first: Range<usize>,
    },
    /// Roughly, which of many candidates are the fastest? A survey never prolongs a race.
    Survey {
        /// The contenders to measure.
        among: Vec<Key>,
    },
}

/// How much a question still needs a contender, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// The contender lies beyond the part of a curve that needs measuring.
    Unneeded,
    /// The contender has clearly lost, or has had all the rounds that a survey gives.
    Dropped,
    /// The contender is part of an answer that has been found.
    Answered,
    /// More rounds could change the answer.
    Open,
}

impl Question {
    /// Every contender that the question is about.
    pub fn contenders(&self) -> Vec<&Key> {
        match self {
            Question::Ratio { of, to } => vec![of, to],
            Question::Fastest { among, against } => among.iter().chain(against).collect(),
            Question::Optimum { points: all, .. } | Question::Survey { among: all } => {
                all.iter().collect()
            }
        }
    }

    /// The contenders among which the fastest is sought, so that one can lose.
    pub fn rivals(&self) -> &[Key] {
        match self {
            Question::Ratio { .. } => &[],
            Question::Optimum { points: all, .. }
            | Question::Fastest { among: all, .. }
            | Question::Survey { among: all } => all,
        }
    }

    /// The standings of the [`contenders`](Self::contenders), in their order.
    fn standings(&self, groups: &Groups) -> Vec<Standing> {
        match self {
            Question::Ratio { of, to } => vec![ratio(groups.get(of), groups.get(to)); 2],
            Question::Fastest { among, against } => {
                let mut standings = fastest(groups, among, 1);
                if let Some(outsider) = against {
                    let rivals = groups.with(|key| among.contains(key));
                    standings.push(ratio(rivals.fastest(), groups.get(outsider)));
                }
                standings
            }
            Question::Optimum { points, first } => {
                let measured = extended(groups, points, first.clone());
                let mut standings = vec![Standing::Unneeded; points.len()];
                standings[measured.clone()].copy_from_slice(&fastest(groups, &points[measured], 2));
                standings
            }
            Question::Survey { among } => survey(groups, among),
        }
    }
}

fn is_precise(ratio: Level) -> bool {
    let allowed = (ratio.value.abs() / 4.0).clamp(REACH.start, REACH.end);
    ratio.reach().is_some_and(|reach| reach < allowed)
}

fn ratio(above: Option<&Group>, below: Option<&Group>) -> Standing {
    match above
        .zip(below)
        .and_then(|(above, below)| above.over(below))
    {
        Some(ratio) if !is_precise(ratio) => Standing::Open,
        // A contender that cannot run leaves nothing to wait for.
        _ => Standing::Answered,
    }
}

/// Whether one round has put a rival so far behind that a second is not worth its time. Once the
/// race's noise is known, it is called back unless that round shows it to be slower.
fn is_hopeless(group: &Group, leader: &Group) -> bool {
    let ratio = group.over(leader).filter(|_| group.rounds.len() == 1);
    ratio.is_some_and(|ratio| ratio.value > HOPELESS.ln() && ratio.error.is_infinite())
}

/// Judges the rivals of a question about the fastest. It is answered when at most `few` rivals are
/// left, or when those that are left are flat.
fn fastest(groups: &Groups, rivals: &[Key], few: usize) -> Vec<Standing> {
    let measured = groups.with(|key| rivals.contains(key));
    let mut left = Ranking::of(&measured).best_set(STOPPING_ALPHA);
    if let Some(&leader) = left.first() {
        left.retain(|group| !is_hopeless(group, leader));
    }
    let is_answered = measured.0.len() == rivals.len()
        && (left.len() <= few || best::is_flat(&left, STOPPING_ALPHA));
    let standing_of = |key: &Key| match measured.get(key) {
        Some(_) if left.iter().all(|group| group.key != key) => Standing::Dropped,
        _ if is_answered => Standing::Answered,
        _ => Standing::Open,
    };
    rivals.iter().map(standing_of).collect()
}

/// The places of a curve's points that have been tried, and the next one past an end that is the
/// fastest.
fn extended(groups: &Groups, points: &[Key], mut range: Range<usize>) -> Range<usize> {
    let tried = groups.with(|key| points.contains(key));
    for (place, _) in points
        .iter()
        .enumerate()
        .filter(|(_, key)| tried.get(key).is_some())
    {
        range = range.start.min(place)..range.end.max(place + 1);
    }
    let fastest = tried.fastest().map(|group| group.key);
    match points.iter().position(|key| Some(key) == fastest) {
        Some(place) => {
            range.start.min(place.saturating_sub(1))..range.end.max(place + 2).min(points.len())
        }
        None => range,
    }
}

fn survey(groups: &Groups, candidates: &[Key]) -> Vec<Standing> {
    let measured = groups.with(|key| candidates.contains(key));
    let mut leaders = Ranking::of(&measured).best_set(STOPPING_ALPHA);
    leaders.truncate(SURVEY_LEADERS);
    let standing_of = |key: &Key| {
        let is_leader = leaders.iter().any(|group| group.key == key);
        let rounds = measured.get(key).map_or(0, |group| group.rounds.len());
        if rounds < if is_leader { SURVEY_ROUNDS } else { 2 } {
            Standing::Answered
        } else {
            Standing::Dropped
        }
    };
    candidates.iter().map(standing_of).collect()
}

/// The standing of each of a race's contenders after these samples: the highest that any question
/// gives it. One that no question is about counts as answered.
pub fn standings(samples: &[Sample], questions: &[Question], contenders: &[&Key]) -> Vec<Standing> {
    let groups = Groups::of(samples);
    let mut highest = vec![None; contenders.len()];
    for question in questions {
        for (key, standing) in question
            .contenders()
            .into_iter()
            .zip(question.standings(&groups))
        {
            if let Some(place) = contenders.iter().position(|own| *own == key) {
                highest[place] = highest[place].max(Some(standing));
            }
        }
    }
    highest
        .into_iter()
        .map(|standing| standing.unwrap_or(Standing::Answered))
        .collect()
}
