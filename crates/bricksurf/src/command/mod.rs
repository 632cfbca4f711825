//! The `bricksurf` command, for a program that carries it, as the Python package does. It only
//! parses, runs and prints.

mod backends;
mod cluster;
mod compare;
mod components;
mod config;
mod convert;
mod curvature;
mod extract;
mod flags;
mod input;
mod inspect;
mod measure;
mod operator;
mod outcome;
mod output;
mod plugins;
mod progress;
#[cfg(feature = "mpi")]
mod rank;
mod remesh;
#[cfg(unix)]
mod signals;
mod simplify;
mod smooth;
mod synth;

use crate::job::values;
use crate::{Fault, JobError};
use clap::builder::Resettable;
use clap::{CommandFactory, Parser, Subcommand};
use outcome::{Outcome, Said};
use std::{ffi::OsString, path::PathBuf};

/// Exact surfaces from 3D images, by sparse linear algebra.
///
/// Every size, index and spacing is in x,y,z order.
#[derive(Parser)]
#[command(name = "bricksurf", bin_name = "bricksurf", version, after_help = examples(&[
    "extract liver.nii.gz --smooth faithful -o liver.ply",
    "extract ct-folder --threshold 300 --method wrapper -o bone.stl",
    "inspect liver.ply",
    "extract --help",
]))]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Print one JSON object on stdout
    #[arg(long, global = true, help_heading = "For every command")]
    json: bool,

    /// A JSON or TOML file whose keys are this command's flags; flags override it
    #[arg(
        long,
        global = true,
        value_name = "FILE",
        help_heading = "For every command"
    )]
    config: Option<PathBuf>,

    /// Threads to use [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = values::threads, help_heading = "For every command")]
    threads: Option<usize>,
}

fn examples(lines: &[&str]) -> String {
    lines.iter().fold("Examples:".into(), |text, line| {
        text + "\n  bricksurf " + line
    })
}

#[derive(Subcommand)]
enum Command {
    /// Turn a volume into a surface
    #[command(after_help = examples(&[
        "extract liver.nii.gz --smooth faithful -o liver.ply",
        "extract ct-folder --threshold 300 --method wrapper -o bone.stl",
        "extract atlas.nii.gz --all-labels -o all.glb --preview all.html",
        "extract liver.nii.gz atlas.nii.gz -o {name}.obj",
        "extract liver.nii.gz --memory 256M -o liver.3dtiles",
    ]))]
    Extract(Box<extract::Args>),
    /// Measure each label: volume, area, shape, topology and contacts
    #[command(after_help = examples(&["measure atlas.nii.gz -o labels.csv", "measure ct-folder --threshold 300 --open"]))]
    Measure(Box<measure::Args>),
    /// Describe a volume or a mesh
    #[command(after_help = examples(&["inspect atlas.nii.gz", "inspect liver.ply --json"]))]
    Inspect(Box<inspect::Args>),
    /// Write a volume, or the mask of a segment, in another format
    #[command(after_help = examples(&["convert ct-folder --threshold otsu -o bone.nii.gz"]))]
    Convert(Box<convert::Args>),
    /// Smooth a mesh from any tool
    #[command(after_help = examples(&["smooth bone.stl --smooth taubin -o smooth.stl"]))]
    Smooth(Box<smooth::Args>),
    /// Remove triangles while the surface stays within a tolerance
    #[command(after_help = examples(&["simplify bone.stl --tolerance 1 -o small.stl"]))]
    Simplify(Box<simplify::Args>),
    /// Make well-shaped triangles of one size, for a solver
    #[command(after_help = examples(&["remesh bone.stl --edge 2 -o even.stl"]))]
    Remesh(Box<remesh::Args>),
    /// List a mesh's connected surfaces, and keep some
    #[command(after_help = examples(&["components bone.stl", "components bone.stl --keep-largest -o skull.stl"]))]
    Components(Box<components::Args>),
    /// Add the curvature at each vertex, from the mesh alone
    #[command(after_help = examples(&["curvature liver.ply -o curved.vtp --preview curved.png"]))]
    Curvature(Box<curvature::Args>),
    /// Measure the distance between two meshes
    #[command(after_help = examples(&["compare bone.stl small.stl"]))]
    Compare(compare::Args),
    /// Write a seeded synthetic volume
    #[command(after_help = examples(&["synth vessels --size 128 -o tree.nii.gz"]))]
    Synth(synth::Args),
    /// Write a brick's boundary matrix as Matrix Market
    #[command(after_help = examples(&["operator --brick 4 --signed -o boundary.mtx"]))]
    Operator(operator::Args),
    /// List the backends, and whether each can run here
    #[command(after_help = examples(&["backends", "backends --check bitpacked"]))]
    Backends(backends::Args),
    /// Print a shell's completions for this command
    #[command(after_help = examples(&["completions bash > bricksurf.bash"]))]
    Completions { shell: clap_complete::Shell },
}

/// The command line, with what its `--config` adds.
fn parse(mut arguments: Vec<OsString>) -> anyhow::Result<Cli> {
    // The file may hold arguments that are required.
    let mut lenient = Cli::command().mut_subcommands(|command| {
        command.mut_args(|flag| {
            flag.required(false)
                .required_unless_present(Resettable::Reset)
        })
    });
    lenient.build();
    if let Ok(given) = lenient.clone().try_get_matches_from(&arguments)
        && let Some((name, given)) = given.subcommand()
        && let (Some(path), Some(command)) = (
            given.get_one::<PathBuf>("config"),
            lenient.find_subcommand(name),
        )
    {
        arguments.extend(config::arguments(path, command, given)?);
    }
    Ok(Cli::parse_from(arguments))
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "bricksurf", &mut script);
    let text = String::from_utf8_lossy(&script).into_owned();
    Outcome {
        json: serde_json::json!({ "script": text }),
        text,
    }
}

fn run(cli: Cli) -> anyhow::Result<()> {
    #[cfg(unix)]
    signals::end_cleanly()?;
    // As one of the pool's threads, this one never waits to be woken.
    rayon::ThreadPoolBuilder::new()
        .num_threads(cli.threads.unwrap_or(0))
        .use_current_thread()
        .build_global()?;
    let outcome = match cli.command {
        Command::Extract(args) => {
            let (mut job, backends) = args.into_job()?;
            job.json = cli.json;
            job.threads = cli.threads;
            return cluster::run(&job, &backends);
        }
        Command::Measure(args) => measure::run(*args),
        Command::Inspect(args) => inspect::run(*args),
        Command::Convert(args) => convert::run(*args),
        Command::Smooth(args) => smooth::run(*args),
        Command::Simplify(args) => simplify::run(*args),
        Command::Remesh(args) => remesh::run(*args),
        Command::Components(args) => components::run(*args),
        Command::Curvature(args) => curvature::run(*args),
        Command::Compare(args) => compare::run(args),
        Command::Synth(args) => synth::run(args),
        Command::Operator(args) => operator::run(args),
        Command::Backends(args) => backends::run(args),
        Command::Completions { shell } => Ok(completions(shell)),
    };
    outcome?.print(cli.json)
}

/// Runs a command line, whose first word is the program, and returns the exit code. It takes over
/// the process's signals and threads.
pub fn main(arguments: Vec<OsString>) -> u8 {
    let Err(error) = parse(arguments).and_then(run) else {
        return 0;
    };
    if !error.is::<Said>() {
        outcome::complain(&error);
    }
    let fault = error.downcast_ref::<JobError>().map(JobError::fault);
    if fault == Some(Fault::Usage) { 2 } else { 1 }
}
