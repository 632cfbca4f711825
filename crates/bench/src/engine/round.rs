//! One round, in its own process: warming up, and taking turns in a seeded order.

use super::guard::Guard;
use super::link::{Briefing, Message, Past};
use super::schedule::Schedule;
use super::trial::{Call, Race, failed};
use super::warming::MemoryWaker;
use super::yardstick::{self, Yardsticks};
use crate::catalog::Entry;
use crate::subject::Subject;
use anyhow::{Context, ensure};
use bricksurf_backends::Backend;
use bricksurf_report::{Device, Key, Run, Sample};
use bricksurf_volume::Random;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

/// A race's wall time over the sum of its samples: it also warms up, builds operators and checks.
const OVERHEAD: f64 = 1.5;

pub(crate) struct Round {
    number: u64,
    run: Run,
    folder: PathBuf,
    schedule: Schedule,
    has_single_laps: bool,
    start: Instant,
    random: Random,
    yardsticks: Yardsticks,
    memory: MemoryWaker,
    guard: Guard,
    /// By race.
    samples: BTreeMap<String, Vec<Sample>>,
    /// The volumes that need this round, if that is known, and those that need the next.
    open: Option<BTreeSet<String>>,
    still_open: BTreeSet<String>,
}

/// A place in a race's order: a trial's first or second entry, or a yardstick.
struct Starter {
    key: Key,
    place: usize,
    /// What its warm-up found.
    warm_up: Sample,
    laps_done: u64,
    is_skipped: bool,
}

fn context(key: &Key) -> String {
    format!(
        "{} on {}",
        format!("{} {}", key.contender, key.product).trim_end(),
        key.dataset
    )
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
        let mut samples = BTreeMap::<_, Vec<_>>::new();
        for Past {
            race,
            key,
            round,
            seconds,
        } in past
        {
            let sample = Sample {
                key,
                repeat: round,
                seconds,
                race: race.clone(),
                ..Sample::default()
            };
            samples.entry(race).or_default().push(sample);
        }
        let has_single_laps = run.rounds < schedule.single_laps as u64;
        Ok(Round {
            has_single_laps,
            schedule: if has_single_laps {
                Schedule {
                    most_turns: 1,
                    ..schedule
                }
            } else {
                schedule
            },
            number: round,
            random: Random::new(run.seed.into()).fork(round),
            yardsticks: Yardsticks::new(run.threads)?,
            memory: MemoryWaker::default(),
            guard: Guard { plugins, faults },
            start: Instant::now(),
            still_open: BTreeSet::new(),
            run,
            folder,
            samples,
            open,
        })
    }

    /// Whether no round has been finished. What is not timed needs doing only then.
    pub fn is_first(&self) -> bool {
        self.run.rounds == 0
    }

    /// Whether a volume may have a race in this round.
    pub fn needs(&self, volume: &str) -> bool {
        self.open.as_ref().is_none_or(|open| open.contains(volume))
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
        self.guard.run(&key.part, key, work)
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

    /// The trials that the schedule wants next, as far as the time allows: their places, and their
    /// turns in a lap.
    fn entrants(&self, race: &Race) -> BTreeMap<usize, usize> {
        let past = self.samples.get(&race.name).map_or(&[][..], Vec::as_slice);
        let entrants = self.schedule.entrants(&race.trials, past);
        let turns = self.schedule.turns(&entrants);
        let lap: f64 = entrants
            .iter()
            .map(|entrant| turns[&entrant.place] as f64 * entrant.seconds)
            .sum();
        let needed = OVERHEAD * race.laps as f64 * lap;
        let spent = self.run.elapsed + self.start.elapsed().as_secs_f64();
        let has_time = self
            .schedule
            .seconds
            .is_none_or(|budget| spent + needed < budget);
        let runs = has_time || entrants.iter().any(|entrant| entrant.is_owed);
        if runs { turns } else { BTreeMap::new() }
    }

    /// Gives a race this round, if it needs it.
    pub fn race(&mut self, mut race: Race) -> anyhow::Result<()> {
        if !race
            .trials
            .iter()
            .any(|trial| self.needs(&trial.key.dataset))
        {
            return Ok(());
        }
        if self.has_single_laps {
            race.laps = 1;
        }
        let mut turns = self.entrants(&race);
        let Some(&controls_turns) = turns.values().next() else {
            return Ok(());
        };
        let own = race.trials.len();
        race.trials.extend(self.yardsticks.trials(&race.name));
        let yardsticks_turns = yardstick::LAPS.div_ceil(race.laps) as usize;
        turns.extend((own..race.trials.len()).map(|place| (place, yardsticks_turns)));
        let samples = race.laps * (controls_turns + turns.values().sum::<usize>()) as u64;
        Message::Racing {
            name: race.name.clone(),
            samples,
        }
        .send()?;

        let mut starters = self.warm_up(&mut race, turns.keys().copied().collect())?;
        if let Some(first) = starters
            .iter()
            .filter(|starter| starter.place < own)
            .min_by_key(|starter| starter.place)
        {
            starters.push(Starter {
                key: first.key.as_control(),
                warm_up: first.warm_up.clone(),
                ..*first
            });
        }
        let entries = |i: usize| std::iter::repeat_n(i, turns[&starters[i].place]);
        let mut order: Vec<_> = (0..starters.len()).flat_map(entries).collect();
        for _ in 0..race.laps {
            self.random.shuffle(&mut order);
            for &i in &order {
                self.lap(&mut race, &mut starters[i])?;
            }
        }

        race.trials.truncate(own);
        if !self.entrants(&race).is_empty() {
            self.still_open
                .extend(race.trials.iter().map(|trial| trial.key.dataset.clone()));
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

    fn call(&self, race: &mut Race, place: usize, call: Call) -> anyhow::Result<Sample> {
        let trial = &mut race.trials[place];
        let result = self.guard.run(&race.name, &trial.key, || (trial.run)(call));
        Ok(result
            .with_context(|| context(&trial.key))?
            .unwrap_or_else(|cause| failed(&cause)))
    }

    /// Returns those that can run.
    fn warm_up(&mut self, race: &mut Race, mut places: Vec<usize>) -> anyhow::Result<Vec<Starter>> {
        self.random.shuffle(&mut places);
        let mut starters = Vec::new();
        for place in places {
            let warm_up = self.call(race, place, Call::WarmUp)?;
            let key = race.trials[place].key.clone();
            match warm_up.seconds {
                Some(_) => starters.push(Starter {
                    key,
                    place,
                    warm_up,
                    laps_done: 0,
                    is_skipped: false,
                }),
                None => self.store(race, Sample { key, ..warm_up })?,
            }
        }
        Ok(starters)
    }

    fn lap(&mut self, race: &mut Race, starter: &mut Starter) -> anyhow::Result<()> {
        if starter.is_skipped {
            return Ok(());
        }
        let Sample {
            peak_bytes,
            vertices,
            triangles,
            ..
        } = starter.warm_up;
        self.memory.wake(
            peak_bytes
                .unwrap_or(0)
                .max(12 * (vertices.unwrap_or(0) + triangles.unwrap_or(0))),
        );
        let sample = self.call(race, starter.place, Call::Timed)?;
        starter.is_skipped = sample.seconds.is_none();
        if sample.has_failed() {
            // A control's failure is its contender's.
            starter.key = race.trials[starter.place].key.clone();
        }
        let peak_bytes = sample.peak_bytes.or(peak_bytes);
        self.store(
            race,
            Sample {
                key: starter.key.clone(),
                lap: starter.laps_done,
                peak_bytes,
                ..sample
            },
        )?;
        starter.laps_done += 1;
        Ok(())
    }

    fn store(&mut self, race: &Race, sample: Sample) -> anyhow::Result<()> {
        let sample = Sample {
            repeat: self.number,
            checksum: race
                .checksum
                .get(..16)
                .map_or(String::new(), |start| format!("sha256:{start}")),
            race: race.name.clone(),
            process: Some(std::process::id().into()),
            ..sample
        };
        Message::Sample(Box::new(sample.clone())).send()?;
        self.samples
            .entry(race.name.clone())
            .or_default()
            .push(sample);
        Ok(())
    }
}
