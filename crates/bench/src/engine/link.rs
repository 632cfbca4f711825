//! What the conductor and a round say to each other: a line of JSON at a time, over the round's
//! stdin and stdout.
//!
//! The round waits for an answer to each line. So the conductor never works while a clock runs, and
//! a round whose conductor was killed ends too.

use anyhow::{Context, ensure};
use bricksurf_report::{Key, Run, Sample};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::PathBuf;

/// Set in a round's process.
pub(super) const VARIABLE: &str = "BRICKSURF_ROUND";
/// The prefix that marks a message, since a backend may print to the same stream.
pub(super) const MARK: &str = "\u{1e}bricksurf ";

pub(crate) fn is_round() -> bool {
    std::env::var_os(VARIABLE).is_some()
}

/// The fields of a stored sample that the schedule needs.
#[derive(Serialize, Deserialize)]
pub(super) struct Past {
    race: String,
    key: Key,
    round: u64,
    block: u64,
    seconds: Option<f64>,
    waited: Option<f64>,
    skipped: String,
}

impl From<&Sample> for Past {
    fn from(sample: &Sample) -> Past {
        Past {
            race: sample.race.clone(),
            key: sample.key.clone(),
            round: sample.repeat,
            block: sample.block,
            seconds: sample.seconds,
            waited: sample.waited,
            skipped: sample.skipped.clone(),
        }
    }
}

impl From<Past> for Sample {
    fn from(past: Past) -> Sample {
        Sample {
            race: past.race,
            key: past.key,
            repeat: past.round,
            block: past.block,
            seconds: past.seconds,
            waited: past.waited,
            skipped: past.skipped,
            ..Sample::default()
        }
    }
}

/// A combination in its race.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Row {
    pub race: String,
    pub key: Key,
}

/// How a plug-in has ended a round.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Fault {
    pub row: Row,
    pub cause: String,
    /// Whether the fault bars all the plug-in's rows. A crash bars only the same product on the
    /// same brick. A hang bars every row, since finding one takes long. So does a crash outside the
    /// plug-in, since any row may have done the damage.
    pub bars_all: bool,
}

impl Fault {
    pub fn bars(&self, key: &Key) -> bool {
        let own = &self.row.key;
        let is_alike = own.product == key.product && own.brick == key.brick;
        own.contender == key.contender && (self.bars_all || is_alike)
    }
}

/// The races that need a further round.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Open {
    /// The volumes that the races with open questions run on.
    pub volumes: BTreeSet<String>,
    /// The sum of their weights.
    pub weight: f64,
    /// Whether one of those races has a block that fits into its share of a round.
    pub has_quick_race: bool,
}

/// The conductor's first line.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Briefing {
    pub run: Run,
    pub folder: PathBuf,
    pub round: u64,
    pub past: Vec<Past>,
    /// `None` at the start, and when a run is resumed.
    pub open: Option<Open>,
    pub faults: Vec<Fault>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// The race of this name begins.
    Racing(String),
    /// A plug-in is about to run, and has returned.
    Entering(Box<Row>),
    Left,
    Sample(Box<Sample>),
    Run(Box<Run>),
    /// A note for the user.
    Note(String),
    Done(Open),
    Failed {
        cause: String,
        is_usage: bool,
    },
}

fn next_line() -> anyhow::Result<String> {
    let mut line = String::new();
    ensure!(
        io::stdin().read_line(&mut line)? > 0,
        "the harness that started this round has ended"
    );
    Ok(line)
}

impl Briefing {
    pub fn receive() -> anyhow::Result<Briefing> {
        serde_json::from_str(&next_line()?)
            .with_context(|| format!("{VARIABLE} is for the harness's own use; unset it"))
    }
}

impl Message {
    pub fn send(&self) -> anyhow::Result<()> {
        let mut out = io::stdout().lock();
        out.write_all(format!("{MARK}{}\n", serde_json::to_string(self)?).as_bytes())?;
        out.flush()?;
        next_line().map(drop)
    }
}
