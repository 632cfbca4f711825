//! Runs bricksurf's experiments, stores their samples and has the reports drawn.
//!
//! A crate with a backend of its own gets every experiment by calling [`main`]:
//!
//! ```no_run
//! let backends = bricksurf::backend::Backends::builtin(); // and `.with(MyBackend)`
//! bricksurf_bench::main(backends);
//! ```

mod betti;
mod catalog;
mod census;
mod child;
mod engine;
mod experiments;
mod fetch;
mod machine;
mod matrices;
mod plugins;
mod settings;
mod subject;
mod terminal;
mod trials;

use bricksurf_backends::Backends;
use bricksurf_report::Results;
use clap::{Parser, Subcommand};
use experiments::{
    backends, baseline, bricksize, cores, custom, device, error_rates, kernels, paper, peers,
    reading, scaling, smoothness, suite,
};
use settings::{Data, Settings};
use std::{path::PathBuf, process::ExitCode};

/// Measures how fast every way of extracting a surface is.
#[derive(Parser)]
#[command(name = "bricksurf-bench", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Time against brick size
    Bricksize(bricksize::Args),
    /// The frozen suite, whose scores compare between machines
    Suite(Settings),
    /// Every backend and product, end to end and by stage
    Backends(Settings),
    /// The devices here against the CPU: where each wins, if anywhere
    Device(device::Args),
    /// The papers' kernels as products on each backend, beside the direct paths
    Kernels(Settings),
    /// The four products over each semiring, on any sparse matrices
    Matrices(experiments::matrices::Args),
    /// LAR-SURF against marching cubes, with tests
    Baseline(Settings),
    /// Against other people's extractors
    Peers(peers::Args),
    /// The gain from more threads, beside VTK's
    Cores(peers::Args),
    /// Reading each format, against SimpleITK
    Reading(peers::Args),
    /// Every smoothing beside VTK's, by the error that it leaves
    Smoothing(peers::Args),
    /// Streaming against the volume's size, the threads and the ranks
    Scaling(scaling::Args),
    /// The paper's figures and tables, ours beside the published
    Figures(peers::Args),
    /// The harness's own error rates, on a quiet machine and under a load
    #[command(name = "self")]
    ErrorRates(error_rates::Args),
    /// An experiment described in a TOML file
    Run(custom::Args),
    /// Draw a report again from stored samples
    Report {
        /// A run's folder, or its samples as CSV or Parquet
        samples: PathBuf,
        /// Where to write [default: beside the samples]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Look for regressions between two stored runs
    Compare {
        /// The first run's folder or samples
        before: PathBuf,
        /// The second run's
        after: PathBuf,
        /// Where to write
        #[arg(long, value_name = "DIR", default_value = "reports/comparison")]
        out: PathBuf,
        /// Exit with 1 if anything is significantly slower in the second run, beyond what the
        /// machine explains
        #[arg(long)]
        fail_on_slowdown: bool,
        /// The smallest change that counts, in percent
        #[arg(long, value_name = "PERCENT", default_value_t = 5)]
        tolerance: u16,
    },
    /// Rank the machines of any number of runs, of the sweep or of the suite
    Rank {
        /// The runs' folders or samples
        #[arg(required = true, value_name = "RUN")]
        runs: Vec<PathBuf>,
        /// Where to write
        #[arg(long, value_name = "DIR", default_value = "reports/ranking")]
        out: PathBuf,
    },
    /// Download the 3D-IRCADb-01 data set; a broken download resumes
    FetchIrcadb {
        #[command(flatten)]
        data: Data,
        /// A mirror of the archive
        #[arg(long)]
        url: Option<String>,
    },
}

impl Command {
    /// The command's settings, if it is an experiment.
    fn settings(&mut self) -> Option<&mut Settings> {
        match self {
            Command::Backends(settings)
            | Command::Suite(settings)
            | Command::Kernels(settings)
            | Command::Baseline(settings) => Some(settings),
            Command::Peers(args)
            | Command::Cores(args)
            | Command::Reading(args)
            | Command::Smoothing(args)
            | Command::Figures(args) => Some(&mut args.settings),
            Command::Device(args) => Some(&mut args.settings),
            Command::Bricksize(args) => Some(&mut args.settings),
            Command::Matrices(args) => Some(&mut args.settings),
            Command::Scaling(args) => Some(&mut args.settings),
            Command::ErrorRates(args) => Some(&mut args.settings),
            Command::Run(args) => Some(&mut args.settings),
            Command::Report { .. }
            | Command::Rank { .. }
            | Command::Compare { .. }
            | Command::FetchIrcadb { .. } => None,
        }
    }
}

fn run(mut command: Command, given: Backends) -> anyhow::Result<()> {
    let known = &match command.settings() {
        Some(settings) => settings.load(given)?,
        None => given,
    };
    let (results, out) = match command {
        Command::Bricksize(args) => (bricksize::run(&args, known)?, None),
        Command::Backends(settings) => (backends::run(&settings, known)?, None),
        Command::Suite(settings) => (suite::run(&settings, known)?, None),
        Command::Device(args) => (device::run(&args, known)?, None),
        Command::Kernels(settings) => (kernels::run(&settings, known)?, None),
        Command::Matrices(args) => (experiments::matrices::run(&args, known)?, None),
        Command::Baseline(settings) => (baseline::run(&settings, known)?, None),
        Command::Peers(args) => (peers::run(&args)?, None),
        Command::Cores(args) => (cores::run(&args)?, None),
        Command::Reading(args) => (reading::run(&args)?, None),
        Command::Smoothing(args) => (smoothness::run(&args)?, None),
        Command::Scaling(args) => (scaling::run(&args)?, None),
        Command::Figures(args) => (paper::run(&args, known)?, None),
        Command::Run(args) => (custom::run(&args, known)?, None),
        Command::ErrorRates(args) => (error_rates::run(&args)?, None),
        Command::Report { samples, out } => (Some(Results::load(&samples)?), out),
        Command::Rank { runs, out } => {
            let runs: Result<Vec<_>, _> = runs.iter().map(|path| Results::load(path)).collect();
            return announce(&bricksurf_report::rank(&runs?, &out)?, &out);
        }
        Command::FetchIrcadb { data, url } => return fetch::ircadb(&data.folder(), url),
        Command::Compare {
            before,
            after,
            out,
            fail_on_slowdown,
            tolerance,
        } => {
            let (finding, slower) = bricksurf_report::compare(
                &Results::load(&before)?,
                &Results::load(&after)?,
                f64::from(tolerance) / 100.0,
                &out,
            )?;
            announce(&finding, &out)?;
            anyhow::ensure!(
                !fail_on_slowdown || slower == 0,
                "{}: {slower} combinations or contenders are significantly slower",
                after.display()
            );
            return Ok(());
        }
    };
    let Some(results) = results else {
        return Ok(());
    };
    let out = out.unwrap_or_else(|| results.folder.join(".").components().collect());
    announce(&bricksurf_report::draw(&results, &out)?, &out)
}

/// Prints a report's finding, and where its page is.
fn announce(finding: &str, out: &std::path::Path) -> anyhow::Result<()> {
    terminal::say(format_args!(
        "{finding}\n{}",
        out.join("index.html").display()
    ))
}

/// Runs the command line of `bricksurf-bench` with these backends.
///
/// Each round of an experiment starts the program again with the same arguments, so it must reach
/// this call with the same backends every time.
pub fn main(backends: Backends) -> ExitCode {
    let outcome = trials::relay::serve().unwrap_or_else(|| run(Cli::parse().command, backends));
    let Err(error) = outcome else {
        return ExitCode::SUCCESS;
    };
    terminal::tell(format_args!("error: {error:#}"));
    ExitCode::from(if error.is::<settings::Usage>() { 2 } else { 1 })
}
