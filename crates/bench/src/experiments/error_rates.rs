//! The harness on itself: the same sweep many times, on the machine as it is and under a load.

use super::Outcome;
use crate::engine::{Experiment, Schedule};
use crate::settings::Settings;
use crate::terminal;
use anyhow::{Context, ensure};
use bricksurf_report::{Journal, Results, names};
use bricksurf_volume::Random;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    pub settings: Settings,

    /// The sweeps under each condition [default: 10; 2 with --quick; 30 with --thorough]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..))]
    runs: Option<u16>,
}

/// Rewrites an array that no inner cache holds, in bursts of 20 to 200 ms, a quarter of the time.
fn disturb(mut random: Random, is_over: &AtomicBool) {
    let mut words = vec![0u64; 2 << 20];
    while !is_over.load(Relaxed) {
        let burst = Duration::from_secs_f64(0.02 + 0.18 * random.unit());
        let start = Instant::now();
        while start.elapsed() < burst {
            std::hint::black_box(&mut words)
                .iter_mut()
                .for_each(|word| *word += 1);
        }
        std::thread::sleep(burst.mul_f64(6.0 * random.unit()));
    }
}

/// Runs work while `threads` others disturb it.
fn under_load<R>(threads: usize, random: &Random, work: impl FnOnce() -> R) -> R {
    let is_over = &AtomicBool::new(false);
    std::thread::scope(|scope| {
        for thread in 0..threads {
            scope.spawn(move || disturb(random.fork(thread as u64), is_over));
        }
        let result = work();
        is_over.store(true, Relaxed);
        result
    })
}

/// The command that a user would run, on less.
fn sweep(settings: &Settings, out: &Path) -> anyhow::Result<Results> {
    let program = std::env::current_exe()?;
    let mut command = Command::new(&program);
    let seconds = if settings.quick { "3" } else { "25" };
    command
        .args(["bricksize", "--bricks", "4,8,16,32,64,128", "--out"])
        .arg(out);
    command.args([
        "--threads",
        &settings.threads().to_string(),
        "--seed",
        &settings.seed.to_string(),
    ]);
    command.arg("--data").arg(settings.data.folder());
    for path in &settings.plugin {
        command.arg("--plugin").arg(path);
    }
    command.args([
        "--plugin-timeout",
        &settings.patience().as_secs().to_string(),
    ]);
    if let Some(number) = settings.device {
        command.args(["--device", &number.to_string()]);
    }
    match settings.repeats {
        Some(repeats) => command.args(["--repeats", &repeats.to_string()]),
        None => command.args(["--seconds", seconds]),
    };
    match &settings.volumes[..] {
        [] => command.args([
            "--volumes",
            if settings.quick {
                "vessels:64"
            } else {
                "vessels:160"
            },
        ]),
        volumes => command.args(["--volumes", &volumes.join(",")]),
    };
    match &settings.backends[..] {
        [] => command.args([
            "--backends",
            "bitpacked,sprs",
            "--products",
            "shift,spmv,spmm",
        ]),
        backends => command.args(["--backends", &backends.join(",")]),
    };
    let finished = command
        .stdin(Stdio::null())
        .output()
        .with_context(|| program.display().to_string())?;
    let said = String::from_utf8_lossy(&finished.stderr);
    ensure!(
        finished.status.success(),
        "{}",
        said.lines()
            .last()
            .unwrap_or("a sweep failed")
            .trim_start_matches("error: ")
    );
    Ok(Results::load(out)?)
}

/// Adds a sweep's samples under its name.
fn store(journal: &mut Journal, name: &str, sweep: Results) -> anyhow::Result<()> {
    for mut sample in sweep.samples {
        sample.key.part = format!("{name}/{}", sample.key.part);
        journal.append(sample)?;
    }
    Ok(journal.describe(|run| {
        run.rounds += sweep.run.rounds;
        run.elapsed += sweep.run.elapsed;
        run.inputs = sweep.run.inputs;
        run.devices = sweep.run.devices;
    })?)
}

pub(crate) fn run(args: &Args, known: &bricksurf_backends::Backends) -> Outcome {
    let settings = &args.settings;
    settings.chosen(known)?;
    let volumes = crate::catalog::Catalog::new(settings).or_default(settings, || Ok(Vec::new()))?;
    let usual = if settings.thorough { 30 } else { 10 };
    let runs = args.runs.unwrap_or(if settings.quick { 2 } else { usual });
    let detail = format!("{runs} runs under each condition");
    // Each sweep has its own schedule.
    let schedule = Schedule::new(0, 0, 0);
    let mut journal = Experiment {
        name: "self",
        settings,
        detail,
        volumes: &volumes,
        schedule,
    }
    .journal()?;
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    for number in 1..=runs {
        for (condition, threads) in [(names::QUIET, 0), (names::LOADED, cores)] {
            let name = format!("{condition} {number}");
            if journal
                .results()
                .samples
                .iter()
                .any(|sample| sample.key.part.split('/').next() == Some(&name))
            {
                continue;
            }
            terminal::tell(format_args!("[{number}/{runs}] a sweep, {condition}"));
            let folder = tempfile::tempdir()?;
            let random = Random::new(settings.seed.into()).fork(number.into());
            store(
                &mut journal,
                &name,
                under_load(threads, &random, || sweep(settings, folder.path()))?,
            )?;
        }
    }
    Ok(Some(journal.finish()?))
}
