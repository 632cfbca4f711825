//! The harness on itself: the same sweep many times, on the machine as it is and under a load.

use super::{Outcome, bricksize::SLOWED};
use crate::engine::{Experiment, Schedule};
use crate::settings::Settings;
use crate::terminal;
use anyhow::{Context, ensure};
use bricksurf_report::{Journal, Results, names};
use bricksurf_volume::Random;
use std::collections::BTreeSet;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    pub settings: Settings,

    /// The sweeps under each condition, beside three quarters as many with a slowdown [default: 8; 2
    /// with --quick; 24 with --thorough]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..))]
    runs: Option<u16>,
}

/// Takes one core in bursts of 20 to 200 ms, half of the time, and rewrites an array that no inner
/// cache holds.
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
        std::thread::sleep(burst.mul_f64(2.0 * random.unit()));
    }
}

/// Runs work beside a neighbour that disturbs it.
fn under_load<R>(random: Random, work: impl FnOnce() -> R) -> R {
    let is_over = &AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(move || disturb(random, is_over));
        let result = work();
        is_over.store(true, Relaxed);
        result
    })
}

/// The command that a user would run, on less. `slowed` names a way whose code runs slower.
fn command(settings: &Settings, slowed: Option<&str>) -> anyhow::Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    let seconds = if settings.quick { "3" } else { "30" };
    command.envs(slowed.map(|way| (SLOWED, way)));
    command.args(["bricksize", "--bricks", "4,8,16,32,64,128"]);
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
                "vessels:256"
            },
        ]),
        volumes => command.args(["--volumes", &volumes.join(",")]),
    };
    let mut backends = settings.backends.join(",");
    let mut products = Vec::from_iter(settings.products.iter().map(ToString::to_string)).join(",");
    if backends.is_empty() {
        backends = "bitpacked,sprs".into();
        if products.is_empty() && settings.plugins.is_empty() {
            products = "shift,spmv,spmm".into();
        }
    }
    for (flag, names) in [
        ("--backends", backends),
        ("--products", products),
        ("--semirings", settings.semirings.join(",")),
        ("--inputs", settings.inputs.join(",")),
    ] {
        if !names.is_empty() {
            command.args([flag, &names]);
        }
    }
    command.stdin(Stdio::null());
    Ok(command)
}

fn sweep(settings: &Settings, slowed: Option<&str>) -> anyhow::Result<Results> {
    let out = tempfile::tempdir()?;
    let finished = (command(settings, slowed)?.arg("--out").arg(out.path()))
        .output()
        .context("a sweep cannot be started")?;
    let said = String::from_utf8_lossy(&finished.stderr);
    ensure!(
        finished.status.success(),
        "{}",
        said.lines()
            .last()
            .unwrap_or("a sweep failed")
            .trim_start_matches("error: ")
    );
    Ok(Results::load(out.path())?)
}

/// Adds a sweep's samples under its name.
fn store(journal: &mut Journal, name: &str, sweep: Results) -> anyhow::Result<()> {
    for mut sample in sweep.samples {
        sample.key.part = format!("{name}/{}", sample.key.part).into();
        journal.append(sample)?;
    }
    Ok(journal.describe(|run| {
        run.rounds += sweep.run.rounds;
        run.elapsed += sweep.run.elapsed;
        run.inputs = sweep.run.inputs;
        run.devices = sweep.run.devices;
        run.left_out = sweep.run.left_out;
    })?)
}

pub(crate) fn run(args: &Args) -> Outcome {
    let settings = &args.settings;
    if settings.list {
        let status = command(settings, None)?.arg("--list").status()?;
        ensure!(status.success(), "the sweep cannot be listed");
        return Ok(None);
    }
    let volumes = crate::catalog::Catalog::new(settings).or_default(settings, || Ok(Vec::new()))?;
    let usual = if settings.thorough { 24 } else { 8 };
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
    let mut ways = Vec::new();
    for number in 1..=runs {
        for condition in [names::QUIET, names::LOADED] {
            terminal::tell(format_args!("[{number}/{runs}] sweeps, {condition}"));
            let random = Random::new(settings.seed.into()).fork(number.into());
            let measure = |slowed: Option<&str>| match condition {
                names::LOADED => under_load(random.fork(0), || sweep(settings, slowed)),
                _ => sweep(settings, slowed),
            };
            let name = format!("{condition} {number}");
            if !has_sweep(&journal, &name) {
                store(&mut journal, &name, measure(None)?)?;
            }
            if ways.is_empty() {
                ways = measured_ways(&journal);
            }
            // Three of four sweeps are followed by one with a slowdown, in each way in turn.
            let slowed = ways.get(usize::from(number) % ways.len().max(1));
            if let Some(way) = slowed.filter(|_| number % 4 != 1) {
                let name = format!("{name}{}{way}", names::SLOWED);
                if !has_sweep(&journal, &name) {
                    store(&mut journal, &name, measure(Some(way))?)?;
                }
            }
        }
    }
    Ok(Some(journal.finish()?))
}

fn has_sweep(journal: &Journal, name: &str) -> bool {
    let mut samples = journal.results().samples.iter();
    samples.any(|sample| sample.key.part.to_string().split('/').next() == Some(name))
}

/// The names of the backends with their products that the sweeps have timed.
fn measured_ways(journal: &Journal) -> Vec<String> {
    let samples = journal.results().samples.iter();
    let timed =
        samples.filter(|own| own.seconds.is_some() && own.key.contender != names::YARDSTICK);
    let ways: BTreeSet<_> = timed
        .map(|own| format!("{} {}", own.key.contender, own.key.product))
        .collect();
    Vec::from_iter(ways)
}
