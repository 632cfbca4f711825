//! `bricksurf simplify`

use super::{input, outcome::Outcome, output, progress};
use crate::job::values;
use anyhow::Context;
use std::{path::PathBuf, time::Instant};

#[derive(clap::Args)]
pub struct Args {
    /// The mesh to simplify
    mesh: PathBuf,

    /// The mesh to write; its name gives the format
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    /// How far either surface may be from the other; 0 merges coplanar faces
    #[arg(long, value_name = "MM", value_parser = values::length, allow_negative_numbers = true)]
    tolerance: f64,

    #[command(flatten)]
    writing: output::Args,
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let target = output::Target::new(args.writing.job, &args.output)?;
    let mut mesh = input::mesh(&args.mesh)?;
    let before = mesh.triangles().len();
    let start = Instant::now();
    progress::step("simplifying");
    mesh.simplify(args.tolerance)
        .with_context(|| args.mesh.display().to_string())?;
    let seconds = start.elapsed().as_secs_f64();
    let mut outcome = target.write(&mesh, None)?;
    outcome.text += &format!(", from {before}");
    outcome.json["triangles_before"] = before.into();
    outcome.json["seconds"]["simplify"] = seconds.into();
    Ok(outcome)
}
