//! `bricksurf smooth`

use super::flags::{Flags, Groups};
use super::outcome::{Outcome, usage};
use super::{input, output};
use crate::job::{keys::Group, values};
use crate::pipeline::rework::{Labelling, rework};
use crate::pipeline::stages::Smooth;
use crate::{Constraint, Geometry, Mesh, Options, Smoother};
use anyhow::Context;
use bricksurf_formats::Naming;
use std::path::PathBuf;

struct Keys;

impl Groups for Keys {
    const GROUPS: &[Group] = &[Group::Smoothing];
}

#[derive(clap::Args)]
pub struct Args {
    /// The mesh to smooth
    mesh: PathBuf,

    /// The mesh to write; its name gives the format
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    writing: output::Args,

    /// The voxel spacing, if the mesh does not reveal it
    #[arg(long, value_name = "X,Y,Z", value_parser = values::spacing)]
    spacing: Option<[f64; 3]>,

    /// The centre of any voxel; with --spacing it gives the grid
    #[arg(long, value_name = "X,Y,Z", value_parser = values::point, allow_hyphen_values = true, requires = "spacing")]
    origin: Option<[f64; 3]>,

    /// The volume that the mesh came from, whose grid may be oblique
    #[arg(long, value_name = "VOLUME", conflicts_with = "spacing")]
    grid: Option<PathBuf>,

    #[command(flatten)]
    smoothing: Flags<Keys>,
}

impl Args {
    fn grid(&self, mesh: &Mesh, smoother: Smoother) -> anyhow::Result<Geometry> {
        if matches!(smoother, Smoother::Free(_)) || mesh.triangles().is_empty() {
            return Ok(Geometry::default());
        } else if let Some(volume) = &self.grid {
            let mut options = Options::default();
            options.space = mesh.space();
            return Ok(options.grid(&crate::read_volume(volume, &Default::default())?.volume));
        }
        // A vertex's own place is all that the cell-size constraint needs besides the spacing.
        let anywhere =
            matches!(smoother, Smoother::InGrid(Constraint::CellSize, _)).then_some([0.0; 3]);
        match self.spacing.zip(self.origin.or(anywhere)) {
            Some((spacing, origin)) => Ok(Geometry::aligned(origin, spacing)?),
            None => crate::recover_grid(mesh, self.spacing).context("no voxel grid can be recovered from its vertices; give it with --spacing and --origin, or with --grid VOLUME"),
        }
    }
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let smoother = args
        .smoothing
        .job
        .smoother()?
        .ok_or_else(|| usage("name a method with --smooth"))?;
    let target = output::Target::new(args.writing.job.clone(), &args.output)?;
    let mut scene = input::scene(&args.mesh)?;
    // Labels that share faces each keep their volume, as when they are extracted.
    let labelling = match scene.naming.as_ref().is_some_and(Naming::has_shared_faces) {
        true => Labelling::ByQuad,
        false => Labelling::Ignored,
    };
    let grid =
        (args.grid(&scene.mesh, smoother)).with_context(|| args.mesh.display().to_string())?;
    let (findings, _) = rework(
        &mut scene,
        Smooth::of(&args.smoothing.job, smoother),
        labelling,
        grid,
        &input::context(),
    )
    .map_err(|error| error.about(&args.mesh))?;
    let mut outcome = target.write(&scene, None)?;
    outcome.json["iterations"] = findings.iterations.into();
    Ok(outcome)
}
