//! One round, in its own process: what an experiment's code sees of the engine.

use super::guard::Guard;
use super::history::History;
use super::link::{Briefing, Message, Open};
use super::listing;
use super::narrowing::Narrowing;
use super::schedule::{Entrant, Schedule};
use super::trial::Race;
use super::visit::Visit;
use super::warming::MemoryWaker;
use super::yardstick::Yardsticks;
use crate::catalog::Entry;
use crate::settings::{Settings, Usage};
use crate::subject::Subject;
use anyhow::ensure;
use bricksurf_backends::Backend;
use bricksurf_report::{Device, Input, Key, Run, Sample, SparseInput};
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
    narrowing: Narrowing,
    /// Whether the races are only printed. There is then no conductor.
    is_listing: bool,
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

fn ensure_unchanged(name: &str, is_same: bool) -> anyhow::Result<()> {
    ensure!(
        is_same,
        "{name}: it changed since this run began; use another --out"
    );
    Ok(())
}

impl Round {
    /// Runs the round that the conductor asks for. A failure is told to the conductor, which
    /// reports it.
    pub(super) fn serve(
        own: &Run,
        schedule: Schedule,
        settings: &Settings,
        measure: impl FnOnce(&mut Round) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let briefing = Briefing::receive()?;
        let outcome = Round::new(own, schedule, settings, briefing).and_then(|mut round| {
            measure(&mut round)?;
            if round.is_first() {
                round.name_what_is_left_out(settings)?;
            }
            Ok(round.still_open)
        });
        // It fails only if the conductor has gone, and then there is no one to tell.
        let _ = outcome
            .map_or_else(
                |error| Message::Failed {
                    cause: format!("{error:#}"),
                    is_usage: error.is::<Usage>(),
                },
                Message::Done,
            )
            .send();
        Ok(())
    }

    /// Prints the combinations of a first round, and what it would leave out.
    pub(super) fn list(
        run: &Run,
        schedule: Schedule,
        settings: &Settings,
        measure: impl FnOnce(&mut Round) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let folder = tempfile::tempdir()?;
        let briefing = Briefing {
            run: run.clone(),
            folder: folder.path().into(),
            ..Briefing::default()
        };
        let mut round = Round::new(run, schedule, settings, briefing)?;
        listing::header()?;
        measure(&mut round)?;
        for entry in round.narrowing.finish(&round.run)? {
            crate::terminal::tell(format_args!(
                "Left out: {}, since {}.",
                entry.what, entry.why
            ));
        }
        Ok(())
    }

    /// Stores all that the run leaves out, and warns of what the user had asked for by name.
    fn name_what_is_left_out(&mut self, settings: &Settings) -> anyhow::Result<()> {
        let left_out = self.narrowing.finish(&self.run)?;
        let mut asked = [
            &settings.backends[..],
            &settings.semirings,
            &settings.inputs,
        ]
        .concat();
        asked.extend(settings.products.iter().map(ToString::to_string));
        asked.extend(settings.plugin_backends().map(|own| own.name().into()));
        for entry in &left_out {
            if asked.contains(&entry.what) && !self.narrowing.has_entered(&entry.what) {
                Message::Note(format!("Left out: {}, since {}.", entry.what, entry.why)).send()?;
            }
        }
        self.describe(|run| run.left_out = left_out)
    }

    fn new(
        own: &Run,
        schedule: Schedule,
        settings: &Settings,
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
            guard: Guard {
                plugins: settings
                    .plugin_backends()
                    .map(|own| own.name().into())
                    .collect(),
                faults,
            },
            narrowing: Narrowing::new(settings),
            is_listing: settings.list,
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
        self.run.rounds == 0 && !self.is_listing
    }

    /// Whether the races are only printed, so that their inputs need not exist.
    pub fn is_listing(&self) -> bool {
        self.is_listing
    }

    /// Has the report say that the experiment does not measure something, and why.
    pub fn leave_out(&mut self, what: &str, why: &str) {
        self.narrowing.leave_out(what, why);
    }

    /// Whether the flags allow a backend's product over a semiring. Races are narrowed anyway, so
    /// this only saves preparing one in vain.
    pub fn wants(&mut self, backend: &str, product: &str, semiring: &str) -> bool {
        self.narrowing.wants_product(backend, product, semiring)
    }

    /// Whether a volume may have a race in this round.
    pub fn needs(&mut self, volume: &str) -> bool {
        self.narrowing.wants_input(volume)
            && (self.open.as_ref()).is_none_or(|open| open.volumes.contains(volume))
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn run(&self) -> &Run {
        &self.run
    }

    pub fn describe(&mut self, change: impl FnOnce(&mut Run)) -> anyhow::Result<()> {
        change(&mut self.run);
        if self.is_listing {
            return Ok(());
        }
        Message::Run(Box::new(self.run.clone())).send()
    }

    /// Tells the user once, now and in the report.
    pub fn note(&mut self, note: Option<String>) -> anyhow::Result<()> {
        let Some(note) = note.filter(|note| !self.is_listing && !self.run.notes.contains(note))
        else {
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
        self.record_volume(&subject.input)?;
        Ok(Some(subject))
    }

    /// Records a volume, which must be the same in every round.
    pub fn record_volume(&mut self, input: &Input) -> anyhow::Result<()> {
        match self.run.inputs.iter().find(|own| own.name == input.name) {
            Some(known) => ensure_unchanged(&input.name, known.sha256 == input.sha256),
            None => self.describe(|run| run.inputs.push(input.clone())),
        }
    }

    /// Records a matrix, which must be the same in every round.
    pub fn record_matrix(&mut self, input: &SparseInput) -> anyhow::Result<()> {
        match self.run.matrices.iter().find(|own| own.name == input.name) {
            Some(known) => ensure_unchanged(&input.origin, known.sha256 == input.sha256),
            None => self.describe(|run| run.matrices.push(input.clone())),
        }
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
        self.narrowing.apply(&mut race);
        if self.is_listing {
            return listing::race(&race);
        }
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
