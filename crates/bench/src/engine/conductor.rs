//! Starts a process for each round, and stores what it measures.

use super::link::{self, Briefing, Fault, Message, Open, Past, Row};
use super::process::{Heard, Process};
use super::progress::Progress;
use super::schedule::Schedule;
use super::trial::failed;
use crate::settings::Usage;
use anyhow::{anyhow, bail};
use bricksurf_report::{Journal, Results, Sample};
use std::time::{Duration, Instant};

enum Ending {
    Done(Open),
    Fault(Box<Fault>),
}

/// `patience` is how long a plug-in may take over one run.
pub(super) fn conduct(
    mut journal: Journal,
    schedule: Schedule,
    patience: Duration,
) -> anyhow::Result<Results> {
    let mut progress = Progress::new(schedule.seconds, journal.results().run.elapsed)?;
    let mut open = None::<Open>;
    let mut faults = Vec::new();
    while open.as_ref().is_none_or(|open| !open.volumes.is_empty()) {
        let start = Instant::now();
        let briefing = brief(journal.results(), open.clone(), &faults);
        match round(&briefing, patience, &mut journal, &mut progress)? {
            Ending::Done(races) => {
                open = Some(races);
                journal.describe(|run| {
                    run.rounds += 1;
                    run.elapsed += start.elapsed().as_secs_f64();
                })?;
            }
            Ending::Fault(fault) => {
                let Row { race, key } = fault.row.clone();
                progress.tell(&format!("{}, in {race}: {}", key.contender, fault.cause));
                journal.append(Sample {
                    key,
                    race,
                    repeat: briefing.round,
                    ..failed(&fault.cause)
                })?;
                // The next round describes again whatever this one did.
                journal.describe(|run| {
                    let inputs = std::mem::take(&mut run.inputs);
                    *run = briefing.run;
                    run.inputs = inputs;
                })?;
                faults.push(*fault);
            }
        }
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
    open: Option<Open>,
    faults: &[Fault],
) -> Briefing {
    let is_open = |sample: &&Sample| {
        open.as_ref()
            .is_none_or(|open| open.volumes.contains(&sample.key.dataset))
    };
    Briefing {
        run: run.clone(),
        folder: folder.clone(),
        round: samples
            .iter()
            .map(|sample| sample.repeat + 1)
            .max()
            .unwrap_or(0),
        past: samples.iter().filter(is_open).map(Past::from).collect(),
        open,
        faults: faults.to_vec(),
    }
}

fn round(
    briefing: &Briefing,
    patience: Duration,
    journal: &mut Journal,
    progress: &mut Progress,
) -> anyhow::Result<Ending> {
    let mut process = Process::start()?;
    process.say(&serde_json::to_string(briefing)?);
    let mut race = String::from("its start");
    // The last row of a plug-in, and until when it may run if it is running.
    let mut suspect = None;
    let mut deadline = None;
    let fault = |row, cause, bars_all| {
        Ok(Ending::Fault(Box::new(Fault {
            row,
            cause,
            bars_all,
        })))
    };
    loop {
        let line = match (process.listen(deadline), &suspect) {
            (Heard::Line(line), _) => line,
            (Heard::Nothing, Some(row)) => {
                let seconds = patience.as_secs();
                let cause = format!("it hung: no answer in {seconds} s; see --plugin-timeout");
                return fault(Row::clone(row), cause, true);
            }
            _ => break,
        };
        let (printed, message) = line.split_once(link::MARK).unwrap_or((&line, ""));
        if !printed.is_empty() {
            progress.tell(printed);
        }
        if message.is_empty() {
            continue;
        }
        match serde_json::from_str(message)? {
            Message::Racing(name) => {
                progress.begin(briefing.round, &name);
                race = name;
            }
            Message::Entering(row) => {
                suspect = Some(*row);
                deadline = Some(Instant::now() + patience);
            }
            Message::Left => deadline = None,
            Message::Sample(sample) => {
                journal.append(*sample)?;
                progress.show();
            }
            Message::Run(described) => journal.describe(|run| *run = *described)?,
            Message::Note(note) => progress.tell(&note),
            Message::Done(open) => {
                process.finish(suspect.map(|_| patience));
                return Ok(Ending::Done(open));
            }
            Message::Failed { cause, is_usage } => {
                process.finish(suspect.map(|_| patience));
                return Err(if is_usage {
                    Usage(cause).into()
                } else {
                    anyhow!(cause)
                });
            }
        }
        process.say("");
    }
    let status = process.wait()?;
    match suspect {
        Some(row) if deadline.is_some() => fault(row, format!("it crashed ({status})"), false),
        Some(row) => fault(
            row,
            format!("the round crashed after it had run ({status})"),
            true,
        ),
        None => bail!(
            "{}: round {} ended at {race} with {status}; the same command resumes the run",
            briefing.folder.display(),
            briefing.round + 1
        ),
    }
}
