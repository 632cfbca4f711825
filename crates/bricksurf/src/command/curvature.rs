//! `bricksurf curvature`

use super::{input, outcome::Outcome, output, progress};
use crate::job::values;
use crate::{CurvatureFrom, Job};
use anyhow::Context;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A mesh from any tool
    mesh: PathBuf,

    /// The mesh to write, as PLY or VTP
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    /// The radius of the fit round each vertex [default: four edges]
    #[arg(long, value_name = "MM", value_parser = values::positive)]
    radius: Option<f64>,

    #[command(flatten)]
    writing: output::Args,
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let job = Job {
        curvature: Some(CurvatureFrom::Mesh),
        ..args.writing.job
    };
    let target = output::Target::new(job, &args.output)?;
    let scene = input::scene(&args.mesh)?;
    progress::step("fitting");
    let curvature = scene
        .mesh
        .curvature(args.radius)
        .with_context(|| args.mesh.display().to_string())?;
    target.write(&scene, Some(&curvature))
}
