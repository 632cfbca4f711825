//! What an experiment hands to the engine.

use bricksurf_report::{Key, Sample, names};
use std::time::Instant;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Call {
    /// The first in each round. Its time does not count, and it may skip the combination with a
    /// reason.
    WarmUp,
    Timed,
}

/// One combination.
pub(crate) struct Trial<'a> {
    pub key: Key,
    /// The sets of rivals that it is in. Once it has clearly lost in all of them, it is dropped.
    /// One that is in none runs whenever its race does.
    pub(super) leagues: Vec<String>,
    pub(super) run: Box<dyn FnMut(Call) -> anyhow::Result<Sample> + 'a>,
}

impl<'a> Trial<'a> {
    pub fn new(key: Key, run: impl FnMut(Call) -> anyhow::Result<Sample> + 'a) -> Trial<'a> {
        Trial {
            key,
            leagues: Vec::new(),
            run: Box::new(run),
        }
    }

    /// The same work under another contender's name, with no product or brick in it.
    pub fn named(mut self, contender: &str) -> Trial<'a> {
        self.key.contender = contender.into();
        self.key.product.clear();
        self.key.brick.clear();
        self
    }

    pub fn in_league(mut self, league: impl Into<String>) -> Trial<'a> {
        self.leagues.push(league.into());
        self
    }
}

/// Combinations that take turns. The first that can run is also the control.
pub(crate) struct Race<'a> {
    /// No other race of the experiment may have it.
    pub name: String,
    /// The SHA-256 of the input, if all share one.
    pub checksum: &'a str,
    /// The timed runs of each combination in a round. More shed the bursts of other work that a
    /// short run is exposed to.
    pub laps: u64,
    pub trials: Vec<Trial<'a>>,
}

pub(crate) fn skipped(reason: impl ToString) -> Sample {
    Sample {
        skipped: reason.to_string(),
        ..Sample::default()
    }
}

/// A row that crashed, hung or was wrong. None of its times are published.
pub(crate) fn failed(cause: &str) -> Sample {
    skipped(format_args!("{}{cause}", names::FAILED))
}

/// The work's result, and its seconds.
pub(crate) fn timed<R>(work: impl FnOnce() -> R) -> (R, f64) {
    let start = Instant::now();
    let result = work();
    (result, start.elapsed().as_secs_f64().max(1e-9))
}
