//! `bricksurf curvature`

use super::{input, outcome::Outcome, output};
use crate::job::values;
use crate::pipeline::rework::{Labelling, rework};
use crate::pipeline::stages::FindCurvature;
use crate::{CurvatureFrom, Geometry, Job};
use bricksurf_stream::CurvatureSource;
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
    let mut scene = input::scene(&args.mesh)?;
    let stage = FindCurvature(CurvatureSource::OfMesh(args.radius));
    let (findings, _) = rework(
        &mut scene,
        stage,
        Labelling::Ignored,
        Geometry::default(),
        &input::context(),
    )
    .map_err(|error| error.about(&args.mesh))?;
    target.write(&scene, findings.curvature.as_deref())
}
