//! `bricksurf synth`

use super::outcome::{Outcome, usage};
use crate::job::values;
use crate::{Shape, Size, Synth};
use anyhow::Context;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;
use std::path::PathBuf;

const SHAPES: [&str; 6] = ["block", "sphere", "vessels", "foam", "noise", "cells"];

#[derive(clap::Args)]
pub struct Args {
    /// What to draw
    #[arg(value_parser = PossibleValuesParser::new(SHAPES).try_map(|name| name.parse::<Shape>()))]
    shape: Shape,

    /// The volume to write; its name gives the format
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    /// Voxels a side: N or X,Y,Z
    #[arg(long, value_name = "N", default_value = "512", value_parser = values::size)]
    size: Size,

    /// The seed of the vessels, the foam and the noise [default: 1]
    #[arg(long)]
    seed: Option<u64>,

    /// The share of the noise's voxels that are set [default: 0.05]
    #[arg(long)]
    density: Option<f64>,
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    if args
        .density
        .is_some_and(|density| args.shape != Shape::Noise || !(0.0..=1.0).contains(&density))
    {
        return Err(usage("--density is for noise, and runs from 0 to 1"));
    }
    bricksurf_formats::check_volume_name(&args.output).map_err(usage)?;
    let mut synth = Synth::new(args.shape, args.size);
    synth.seed = args.seed.unwrap_or(synth.seed);
    synth.density = args.density.unwrap_or(synth.density);
    let volume = synth
        .volume()
        .with_context(|| args.output.display().to_string())?;
    crate::write_volume(&args.output, &volume)?;
    let voxels = volume
        .bytes()
        .chunks(volume.voxel_type().bytes())
        .filter(|voxel| voxel.iter().any(|&byte| byte != 0))
        .count();
    Ok(Outcome {
        text: format!(
            "{}: {} of {}, with {voxels} voxels set",
            args.output.display(),
            args.shape,
            args.size
        ),
        json: json!({ "shape": args.shape.to_string(), "size": args.size.sides(), "seed": synth.seed, "voxels": voxels }),
    })
}
