//! Starts a process for each round, and stores what it measures.

use super::link::{self, Briefing, Message, Past};
use super::progress::Progress;
use super::schedule::Schedule;
use anyhow::{Context, bail};
use bricksurf_report::{Journal, Results, Sample};
use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::time::Instant;

/// Stops the process if it is left early.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub(super) fn conduct(mut journal: Journal, schedule: Schedule) -> anyhow::Result<Results> {
    let mut progress = Progress::new(schedule.seconds, journal.results().run.elapsed)?;
    let mut open = None;
    while open
        .as_ref()
        .is_none_or(|volumes: &BTreeSet<_>| !volumes.is_empty())
    {
        let start = Instant::now();
        let briefing = brief(journal.results(), open);
        open = Some(round(&briefing, &mut journal, &mut progress)?);
        journal.describe(|run| {
            run.rounds += 1;
            run.elapsed += start.elapsed().as_secs_f64();
        })?;
    }
    drop(progress);
    Ok(journal.finish()?)
}

/// A round that was killed keeps its number and its samples, and the next has the next.
fn brief(
    Results {
        run,
        samples,
        folder,
    }: &Results,
    open: Option<BTreeSet<String>>,
) -> Briefing {
    let is_open = |sample: &&Sample| {
        open.as_ref()
            .is_none_or(|volumes| volumes.contains(&sample.key.dataset))
    };
    let past = |sample: &Sample| Past {
        race: sample.race.clone(),
        key: sample.key.clone(),
        round: sample.repeat,
        seconds: sample.seconds,
    };
    Briefing {
        run: run.clone(),
        folder: folder.clone(),
        round: samples
            .iter()
            .map(|sample| sample.repeat + 1)
            .max()
            .unwrap_or(0),
        past: samples.iter().filter(is_open).map(past).collect(),
        open,
    }
}

/// Returns the volumes that need a further round.
fn round(
    briefing: &Briefing,
    journal: &mut Journal,
    progress: &mut Progress,
) -> anyhow::Result<BTreeSet<String>> {
    let program = std::env::current_exe().context("the harness cannot find its own program")?;
    let mut command = Command::new(&program);
    command
        .args(std::env::args_os().skip(1))
        .env(link::VARIABLE, "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut process = Process(
        command
            .spawn()
            .with_context(|| program.display().to_string())?,
    );
    let mut answers = process.0.stdin.take().context("the round has no input")?;
    let lines = BufReader::new(process.0.stdout.take().context("the round has no output")?);

    // A round that has died takes no answer, and is found out below.
    let _ = answers.write_all(format!("{}\n", serde_json::to_string(briefing)?).as_bytes());
    let mut race = String::from("its start");
    let mut outcome = None;
    for line in lines.split(b'\n') {
        let line = String::from_utf8_lossy(&line?).into_owned();
        let (printed, message) = line.split_once(link::MARK).unwrap_or((&line, ""));
        if !printed.is_empty() {
            progress.tell(printed);
        }
        if message.is_empty() {
            continue;
        }
        match serde_json::from_str(message)? {
            Message::Racing { name, samples } => {
                progress.begin(briefing.round, &name, samples);
                race = name;
            }
            Message::Sample(sample) => {
                journal.append(*sample)?;
                progress.step();
            }
            Message::Run(described) => journal.describe(|run| *run = *described)?,
            Message::Note(note) => progress.tell(&note),
            Message::Done(open) => outcome = Some(Ok(open)),
            Message::Failed(cause) => outcome = Some(Err(anyhow::Error::msg(cause))),
        }
        let _ = answers.write_all(b"\n");
    }
    let status = process.0.wait()?;
    match outcome {
        Some(outcome) => outcome,
        None => bail!(
            "{}: round {} ended at {race} with {status}; the same command resumes the run",
            briefing.folder.display(),
            briefing.round + 1
        ),
    }
}
