//! `bricksurf remesh`

use super::{input, outcome::Outcome, output};
use crate::job::values;
use crate::pipeline::rework::{Labelling, rework};
use crate::pipeline::stages::Remesh;
use crate::{Geometry, Step};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The mesh to remesh
    mesh: PathBuf,

    /// The mesh to write; its name gives the format
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    /// The length that the edges are to have; they are shorter at small details
    #[arg(long, visible_alias = "remesh", value_name = "MM", value_parser = values::positive, allow_negative_numbers = true)]
    edge: f64,

    #[command(flatten)]
    writing: output::Args,
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let target = output::Target::new(args.writing.job, &args.output)?;
    let mut scene = input::scene(&args.mesh)?;
    let before = scene.mesh.triangles().len();
    let context = input::context();
    let (findings, seconds) = rework(
        &mut scene,
        Remesh(args.edge),
        Labelling::ByTriangle,
        Geometry::default(),
        &context,
    )
    .map_err(|error| error.about(&args.mesh))?;
    let distance = findings.distance.unwrap_or_default();
    let mut outcome = target.write(&scene, None)?;
    outcome.text += &format!(", from {before}, within {} mm", distance as f32);
    outcome.json["distance"] = distance.into();
    outcome.json["triangles_before"] = before.into();
    outcome.json["seconds"]["remesh"] = seconds.of(Step::Remesh).into();
    Ok(outcome)
}
