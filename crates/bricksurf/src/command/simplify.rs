//! `bricksurf simplify`

use super::{input, outcome::Outcome, output, progress};
use crate::Cancel;
use crate::job::values;
use anyhow::Context;
use bricksurf_formats::Scene;
use bricksurf_mesh::{Goal, MeshError, simplify, simplify_labels};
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

/// Every triangle that stays keeps its labels.
fn reduce(scene: &mut Scene, goal: Goal) -> Result<f64, MeshError> {
    let cancel = Cancel::default();
    match &mut scene.naming {
        Some(naming) if naming.labels.len() > 2 => {
            let mut shared = naming.labelled(std::mem::take(&mut scene.mesh));
            let bound = simplify_labels(&mut shared, goal, &cancel)?;
            scene.mesh = shared.mesh().clone();
            let copies = 1 + usize::from(scene.mesh.is_quads());
            naming.sides = shared
                .sides()
                .iter()
                .flat_map(|&sides| std::iter::repeat_n(sides, copies))
                .collect();
            Ok(bound)
        }
        naming => {
            // Colours are found again by the old positions.
            let mut mesh = if scene.vertex_colours.is_empty() {
                std::mem::take(&mut scene.mesh)
            } else {
                scene.mesh.clone()
            };
            let bound = simplify(&mut mesh, None, goal, &cancel)?;
            if let Some(naming) = naming {
                naming.sides = vec![[1, 0]; mesh.triangles().len()];
            }
            scene.replace(mesh);
            Ok(bound)
        }
    }
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let target = output::Target::new(args.writing.job, &args.output)?;
    let mut scene = input::scene(&args.mesh)?;
    let before = scene.mesh.triangles().len();
    let start = Instant::now();
    progress::step("simplifying");
    let goal = args
        .triangles
        .map_or(Goal::Within(args.tolerance.unwrap_or(0.0)), Goal::AtMost);
    let bound = reduce(&mut scene, goal).with_context(|| args.mesh.display().to_string())?;
    let seconds = start.elapsed().as_secs_f64();
    let mut outcome = target.write(&scene, None)?;
    outcome.text += &format!(", from {before}, within {} mm", bound as f32);
    outcome.json["error_bound"] = bound.into();
    outcome.json["triangles_before"] = before.into();
    outcome.json["seconds"]["simplify"] = seconds.into();
    Ok(outcome)
}
