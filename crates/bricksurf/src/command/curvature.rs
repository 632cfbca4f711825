//! `bricksurf curvature`

use super::{outcome::Outcome, output, progress, values};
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
    let mesh = args.writing.read(&args.mesh, &args.output, true)?;
    progress::step("fitting");
    let curvature = mesh.curvature(args.radius).with_context(|| args.mesh.display().to_string())?;
    args.writing.write(&args.output, &mesh, Some(&curvature))
}
