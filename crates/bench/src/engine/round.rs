//! One round, in its own process: what an experiment's code sees of the engine.

use super::guard::Guard;
use super::history::History;
use super::link::{Briefing, Message, Open};
use super::schedule::{Entrant, Schedule};
use super::trial::Race;
use super::visit::Visit;
use super::warming::MemoryWaker;
use super::yardstick::Yardsticks;
use crate::catalog::Entry;
use crate::subject::Subject;
use anyhow::ensure;
use bricksurf_backends::Backend;
use bricksurf_report::{Device, Key, Run, Sample};
use bricksurf_volume::Random;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

/// A race's wall time over the sum of its samples: it also warms up, builds operators and checks.
const OVERHEAD: f64 = 1.3;
/// The most rounds that a slow race sits out in a row.
const LONGEST_REST: u64 = 3;

pub(crate) struct Round {
    number: u64,
    run: Run,
    folder: PathBuf,
    schedule: Schedule,
    start: Instant,
    random: Random,
    yardsticks: Yardsticks,
    memory: MemoryWaker,
    guard: Guard,
    pub history: History,
    /// The races that need this round, if that is known.
    open: Option<Open>,
    /// The races that need the next round.
    still_open: Open,
    /// The seconds for the blocks of a race of weight 1 in this round.
    visit: f64,
}

/// About how long one block of these entrants takes.
fn block_seconds(entrants: &[Entrant]) -> f64 {
    OVERHEAD * entrants.iter().map(|entrant| entrant.seconds).sum::<f64>()
}

impl Round {
    /// Runs the round that the conductor asks for. A failure is told to the conductor, which
    /// reports it.
    pub(super) fn serve(
        own: &Run,
        schedule: Schedule,
        plugins: Vec<String>,
        measure: impl FnOnce(&mut Round) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let briefing = Briefing::receive()?;
        let outcome = Round::new(own, schedule, plugins, briefing).and_then(|mut round| {
            measure(&mut round)?;
            Ok(round.still_open)
        });
        // It fails only if the conductor has gone, and then there is no one to tell.
        let _ = outcome
            .map_or_else(|error| Message::Failed(format!("{error:#}")), Message::Done)
            .send();
        Ok(())
    }

    fn new(
        own: &Run,
        schedule: Schedule,
        plugins: Vec<String>,
        briefing: Briefing,
    ) -> anyhow::Result<Round> {
        let Briefing {
            run,
            folder,
            round,
            past,
            open,
            faults,
        } = briefing;
        ensure!(
            (&own.build, &own.settings) == (&run.build, &run.settings),
            "{}: the harness was built again, or its settings changed, during the run; start it anew",
            folder.display()
        );
        let mut history = History::default();
        past.into_iter().for_each(|past| history.add(past.into()));
        Ok(Round {
            schedule,
            number: round,
            random: Random::new(run.seed.into()).fork(round),
            yardsticks: Yardsticks::new(run.threads)?,
            memory: MemoryWaker::default(),
            guard: Guard { plugins, faults },
            start: Instant::now(),
            still_open: Open::default(),
            visit: schedule.visit_in(&run, open.as_ref()),
            run,
            folder,
            history,
            open,
        })
    }

    /// Whether no round has been finished. What is not timed needs doing only then.
    pub fn is_first(&self) -> bool {
        self.run.rounds == 0
    }

    /// Whether a volume may have a race in this round.
    pub fn needs(&self, volume: &str) -> bool {
        self.open
            .as_ref()
            .is_none_or(|open| open.volumes.contains(volume))
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn run(&self) -> &Run {
        &self.run
    }

    pub fn describe(&mut self, change: impl FnOnce(&mut Run)) -> anyhow::Result<()> {
        change(&mut self.run);
        Message::Run(Box::new(self.run.clone())).send()
    }

    /// Tells the user once, now and in the report.
    pub fn note(&mut self, note: Option<String>) -> anyhow::Result<()> {
        let Some(note) = note.filter(|note| !self.run.notes.contains(note)) else {
            return Ok(());
        };
        Message::Note(note.clone()).send()?;
        self.describe(|run| run.notes.push(note))
    }

    pub fn record_device(
        &mut self,
        name: &str,
        status: Result<String, String>,
    ) -> anyhow::Result<()> {
        if self.run.devices.iter().any(|known| known.name == name) {
            return Ok(());
        }
        let available = status.is_ok();
        let device = Device {
            name: name.into(),
            available,
            description: status.unwrap_or_else(|cause| cause),
        };
        self.describe(|run| run.devices.push(device))
    }

    /// Records what each backend runs on, or why it cannot.
    pub fn record_backends(&mut self, backends: &[Arc<dyn Backend>]) -> anyhow::Result<()> {
        for backend in backends {
            self.record_device(
                backend.name(),
                backend.device().map_err(|cause| cause.to_string()),
            )?;
        }
        Ok(())
    }

    /// Work that is not timed. If it is a plug-in's, the inner error is its failure, and a crash or a
    /// hang is survived.
    pub fn guarded<R>(
        &self,
        key: &Key,
        work: impl FnOnce() -> anyhow::Result<R>,
    ) -> anyhow::Result<Result<R, String>> {
        self.guard.run(&key.part.to_string(), key, work)
    }

    /// The volume, unless this round has no race on it.
    pub fn load(&mut self, entry: &Entry) -> anyhow::Result<Option<Subject>> {
        if !self.needs(&entry.name) {
            return Ok(None);
        }
        let subject = Subject::load(entry)?;
        match self
            .run
            .inputs
            .iter()
            .find(|input| input.name == entry.name)
        {
            Some(known) => ensure!(
                known.sha256 == subject.input.sha256,
                "{}: it changed since this run began; use another --out",
                entry.name
            ),
            None => self.describe(|run| run.inputs.push(subject.input.clone()))?,
        }
        Ok(Some(subject))
    }

    /// Whether a backend that has been recorded runs on a processor in place of a GPU.
    pub fn is_software(&self, backend: &str) -> bool {
        let mut devices = self.run.devices.iter();
        devices.any(|device| device.name == backend && device.is_software())
    }

    fn seconds_left(&self) -> f64 {
        let spent = self.run.elapsed + self.start.elapsed().as_secs_f64();
        self.schedule
            .seconds
            .map_or(f64::INFINITY, |budget| budget - spent)
    }

    /// The trials that the schedule wants next, if the time allows.
    fn entrants(&self, race: &Race) -> Vec<Entrant> {
        let entrants = self
            .schedule
            .entrants(race, self.history.of_race(&race.name));
        if block_seconds(&entrants) < self.seconds_left()
            || entrants.iter().any(|entrant| entrant.is_owed)
        {
            entrants
        } else {
            Vec::new()
        }
    }

    /// How many times its share of a round one block of a race takes, to the nearest whole number.
    fn shares(&self, race: &Race, entrants: &[Entrant]) -> u64 {
        (block_seconds(entrants) / (race.weight * self.visit)).round() as u64
    }

    /// Whether a race runs in this round. While time is short and quick races wait, a race whose
    /// block takes several shares sits out as many rounds.
    fn is_due(&self, race: &Race, entrants: &[Entrant]) -> bool {
        let past = self.history.of_race(&race.name);
        let rounds: BTreeSet<_> = past.iter().map(|sample| sample.repeat).collect();
        let may_rest = self.schedule.seconds.is_some()
            && self.open.as_ref().is_some_and(|open| open.has_quick_race)
            && rounds.len() >= self.schedule.enough;
        let rest = self.shares(race, entrants).min(LONGEST_REST + 1);
        !may_rest || rounds.last().is_none_or(|last| self.number - last >= rest)
    }

    /// Gives a race this round, if it needs it.
    pub fn race(&mut self, mut race: Race) -> anyhow::Result<()> {
        if !race.keys().any(|key| self.needs(&key.dataset)) {
            return Ok(());
        }
        let entrants = self.entrants(&race);
        if entrants.is_empty() {
            return Ok(());
        }
        if self.is_due(&race, &entrants) {
            self.visit(
                &mut race,
                entrants.iter().map(|entrant| entrant.place).collect(),
            )?;
        }
        let next = self.entrants(&race);
        if !next.is_empty() {
            self.still_open.has_quick_race |= self.shares(&race, &next) <= 1;
            let volumes = race.keys().map(|key| key.dataset.clone());
            self.still_open.volumes.extend(volumes);
            self.still_open.weight += race.weight;
        }
        // A plug-in's code also runs when what it has prepared is released.
        for trial in race.trials {
            let key = trial.key.clone();
            let release = || {
                drop(trial);
                Ok(())
            };
            let _ = self.guard.run(&race.name, &key, release)?;
        }
        Ok(())
    }

    /// Times the entrants with the yardsticks, and has the conductor store each sample.
    fn visit(&mut self, race: &mut Race, entrants: Vec<usize>) -> anyhow::Result<()> {
        let name = race.name.clone();
        let seconds = (race.weight * self.visit).min(self.seconds_left().max(self.visit));
        Message::Racing(name.clone()).send()?;
        let checksum = race.checksum.get(..16);
        let checksum = checksum.map_or(String::new(), |start| format!("sha256:{start}"));
        let mut store = |sample: Sample| {
            let sample = Sample {
                repeat: self.number,
                checksum: checksum.clone(),
                race: name.clone(),
                process: Some(std::process::id().into()),
                ..sample
            };
            self.history.add(sample.clone());
            Message::Sample(Box::new(sample)).send()
        };
        let questions = &race.questions();
        let own = race.trials.len();
        race.trials.extend(self.yardsticks.trials(&name));
        let yardsticks = (own..race.trials.len()).collect();
        let mut visit = Visit {
            race,
            questions,
            guard: &self.guard,
            memory: &mut self.memory,
            random: &mut self.random,
            store: &mut store,
        };
        visit.run(entrants, yardsticks, seconds)?;
        race.trials.truncate(own);
        Ok(())
    }
}
