//! The one way in which every experiment is measured.
//!
//! An experiment declares its [races](Race): contenders that run back to back, and the questions
//! that they are run to answer. The engine measures until each question is answered or the time is
//! up.
//!
//! Repeats within a process share its memory layout and its minute, so they agree better than two
//! runs do. So the measuring is divided into *rounds*, and each round is a process: the
//! [`conductor`] starts this program again with the same arguments, and stores what it measures. In
//! that process the experiment's code runs once, as a [`Round`]. The [`schedule`] says which
//! contenders a race still needs, and a [`visit`] times them in short shuffled *blocks*.
//!
//! ```text
//! conductor ── what is known ──→ round: for each race that is open: warm up, time blocks, check
//!     ↑ samples.csv                │
//!     └──────── each sample ───────┘     until no race is open
//! ```

mod clock;
mod conductor;
mod guard;
mod history;
mod link;
mod listing;
mod narrowing;
mod process;
mod progress;
mod round;
mod schedule;
mod trial;
mod visit;
mod waiting;
mod warming;
mod yardstick;

pub(crate) use clock::{Timing, awake, clock, spin, timed};
pub(crate) use link::is_round;
pub(crate) use round::Round;
pub(crate) use schedule::Schedule;
pub(crate) use trial::{Call, Race, Trial, failed, skipped};

use crate::catalog::Entry;
use crate::machine;
use crate::settings::Settings;
use bricksurf_machine::Isa;
use bricksurf_report::{Journal, Results, Run};
use std::path::Path;

pub(crate) struct Experiment<'a> {
    pub name: &'a str,
    pub settings: &'a Settings,
    /// The experiment's own settings, in words.
    pub detail: String,
    pub volumes: &'a [Entry],
    /// The schedule that the experiment has unless a flag says otherwise.
    pub schedule: Schedule,
}

impl Experiment<'_> {
    /// Measures round after round. In a round's own process it runs `measure`, and there are no
    /// results.
    pub fn conduct(
        self,
        measure: impl FnOnce(&mut Round) -> anyhow::Result<()>,
    ) -> anyhow::Result<Option<Results>> {
        let schedule = self.schedule.under(self.settings);
        if self.settings.list {
            return Round::list(&self.run(), schedule, self.settings, measure).map(|()| None);
        }
        if link::is_round() {
            return Round::serve(&self.run(), schedule, self.settings, measure).map(|()| None);
        }
        conductor::conduct(self.journal()?, schedule, self.settings.patience()).map(Some)
    }

    /// Starts the run in its folder, or resumes it.
    pub fn journal(&self) -> anyhow::Result<Journal> {
        let folder = self
            .settings
            .out
            .clone()
            .unwrap_or_else(|| Path::new("reports").join(self.name));
        let journal = Journal::open(&folder, self.run())?;
        if let count @ 1.. = journal.results().samples.len() {
            crate::terminal::tell(format_args!("Resuming after {count} samples."));
        }
        Ok(journal)
    }

    fn run(&self) -> Run {
        let settings = self.settings;
        let names: Vec<_> = self.volumes.iter().map(|entry| &entry.name[..]).collect();
        let mut words =
            Vec::from_iter((!names.is_empty()).then(|| format!("volumes {}", names.join(" "))));
        words.extend([
            format!("{} threads", settings.threads()),
            format!("seed {}", settings.seed),
        ]);
        words.extend(settings.quick.then(|| "quick".into()));
        words.extend(settings.thorough.then(|| "thorough".into()));
        words.extend(settings.repeats.map(|repeats| format!("{repeats} repeats")));
        let products = Vec::from_iter(settings.products.iter().map(ToString::to_string));
        for (flag, names) in [
            ("backends", &settings.backends),
            ("products", &products),
            ("semirings", &settings.semirings),
            ("inputs", &settings.inputs),
        ] {
            words.extend((!names.is_empty()).then(|| format!("{flag} {}", names.join(" "))));
        }
        for plugin in &settings.plugins {
            words.push(format!(
                "plug-in {} (sha256:{})",
                plugin.backend.name(),
                plugin.checksum
            ));
        }
        words.extend(settings.device.map(|number| format!("device {number}")));
        words.extend((!self.detail.is_empty()).then(|| self.detail.clone()));
        Run {
            experiment: self.name.into(),
            settings: words.join("; "),
            name: settings.machine.clone().unwrap_or_default(),
            date: machine::today(),
            machine: machine::description(),
            caches: machine::caches(),
            compiler: env!("BRICKSURF_COMPILER").into(),
            commit: env!("BRICKSURF_COMMIT").into(),
            tree: env!("BRICKSURF_TREE").into(),
            build: machine::build(),
            isa: Isa::best().to_string(),
            threads: settings.threads(),
            seed: settings.seed,
            ..Run::default()
        }
    }
}
