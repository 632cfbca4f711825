//! `bricksurf simplify`

use super::{input, outcome::Outcome, output};
use crate::job::values;
use crate::pipeline::rework::{Labelling, rework};
use crate::pipeline::stages::Simplify;
use crate::{Geometry, Step};
use bricksurf_mesh::Goal;
use std::path::PathBuf;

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
    let mut scene = input::scene(&args.mesh)?;
    let before = scene.mesh.triangles().len();
    // One label alone is simplified as one segment, which splits its pinched vertices first.
    let labelling = match &scene.naming {
        Some(naming) if naming.labels.len() > 2 => Labelling::ByTriangle,
        _ => Labelling::Ignored,
    };
    let goal = args
        .triangles
        .map_or(Goal::Within(args.tolerance.unwrap_or(0.0)), Goal::AtMost);
    let (findings, seconds) = rework(
        &mut scene,
        Simplify {
            goal,
            splits_labels: false,
        },
        labelling,
        Geometry::default(),
        &input::context(),
    )
    .map_err(|error| error.about(&args.mesh))?;
    let bound = findings.error_bound.unwrap_or_default();
    let mut outcome = target.write(&scene, None)?;
    outcome.text += &format!(", from {before}, within {} mm", bound as f32);
    outcome.json["error_bound"] = bound.into();
    outcome.json["triangles_before"] = before.into();
    outcome.json["seconds"]["simplify"] = seconds.of(Step::Simplify).into();
    Ok(outcome)
}
