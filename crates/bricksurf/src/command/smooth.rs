//! `bricksurf smooth`, and the smoothing flags that `extract` shares.

use super::outcome::{Outcome, usage};
use super::{output, progress, values};
use crate::{Constraint, Geometry, Mesh, Options, Smoother};
use anyhow::Context;
use clap::builder::{PossibleValue, PossibleValuesParser};
use std::path::PathBuf;

fn names() -> PossibleValuesParser {
    let spelt = |name: &&'static str| {
        PossibleValue::new(*name).aliases(name.ends_with("centre").then_some("cell-center"))
    };
    Smoother::NAMES.iter().map(spelt).into()
}

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Smoothing")]
pub struct Flags {
    /// How to smooth; faithful keeps every voxel centre on its side, and the volume
    #[arg(long, value_name = "METHOD", value_parser = names(), default_value = "none")]
    smooth: String,

    /// Iterations [default: 10 for laplacian, 40 for taubin, 30 for faithful; the others converge]
    #[arg(long, value_name = "N")]
    iterations: Option<u32>,

    /// The share of the way to its neighbours' mean that a vertex moves [default: 0.5]
    #[arg(long, allow_negative_numbers = true)]
    lambda: Option<f32>,

    /// Taubin's share for the pass back out [default: -1.06 × lambda]
    #[arg(long, allow_negative_numbers = true)]
    mu: Option<f32>,
}

impl Flags {
    pub fn smoother(&self) -> anyhow::Result<Option<Smoother>> {
        match &self.smooth[..] {
            "taubin" => {}
            _ if self.mu.is_some() => return Err(usage("--mu needs --smooth taubin")),
            "laplacian" => {}
            _ if self.lambda.is_some() => return Err(usage("--lambda needs --smooth laplacian or taubin")),
            "none" if self.iterations.is_some() => return Err(usage("--iterations needs --smooth")),
            _ => {}
        }
        Smoother::named(&self.smooth, self.iterations, self.lambda, self.mu).map_err(usage)
    }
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
    smoothing: Flags,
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
        let anywhere = matches!(smoother, Smoother::InGrid(Constraint::CellSize, _)).then_some([0.0; 3]);
        match self.spacing.zip(self.origin.or(anywhere)) {
            Some((spacing, origin)) => Ok(Geometry::aligned(origin, spacing)?),
            None => crate::recover_grid(mesh, self.spacing).context("no voxel grid can be recovered from its vertices; give it with --spacing and --origin, or with --grid VOLUME"),
        }
    }
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let smoother = args.smoothing.smoother()?.ok_or_else(|| usage("name a method with --smooth"))?;
    let mut mesh = args.writing.read(&args.mesh, &args.output, false)?;
    progress::step("smoothing");
    let smoothed = args.grid(&mesh, smoother).and_then(|grid| Ok(smoother.apply(&mut mesh, &grid)?));
    let iterations = smoothed.with_context(|| args.mesh.display().to_string())?;
    let mut outcome = args.writing.write(&args.output, &mesh, None)?;
    outcome.json["iterations"] = iterations.into();
    Ok(outcome)
}
