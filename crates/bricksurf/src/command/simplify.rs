//! `bricksurf simplify`

use super::{input, outcome::Outcome, output, progress};
use crate::Cancel;
use crate::job::values;
use anyhow::Context;
use bricksurf_mesh::{Goal, simplify};
use std::{path::PathBuf, time::Instant};

#[derive(clap::Args)]
pub struct Args {
    /// The mesh to simplify
    mesh: PathBuf,

    /// The mesh to write; its name gives the format
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    /// How far either surface may be from the other; 0 merges coplanar faces
    #[arg(long, value_name = "MM", value_parser = values::length, allow_negative_numbers = true, required_unless_present = "triangles")]
    tolerance: Option<f64>,

    /// The most triangles that stay, in place of a tolerance
    #[arg(long, value_name = "N", value_parser = values::budget, conflicts_with = "tolerance")]
    triangles: Option<u64>,

    #[command(flatten)]
    writing: output::Args,
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let target = output::Target::new(args.writing.job, &args.output)?;
    let mut mesh = input::mesh(&args.mesh)?;
    let before = mesh.triangles().len();
    let start = Instant::now();
    progress::step("simplifying");
    let goal = args
        .triangles
        .map_or(Goal::Within(args.tolerance.unwrap_or(0.0)), Goal::AtMost);
    let bound = simplify(&mut mesh, None, goal, &Cancel::default())
        .with_context(|| args.mesh.display().to_string())?;
    let seconds = start.elapsed().as_secs_f64();
    let mut outcome = target.write(&mesh, None)?;
    outcome.text += &format!(", from {before}, within {} mm", bound as f32);
    outcome.json["error_bound"] = bound.into();
    outcome.json["triangles_before"] = before.into();
    outcome.json["seconds"]["simplify"] = seconds.into();
    Ok(outcome)
}
