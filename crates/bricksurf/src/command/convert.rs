//! `bricksurf convert`

use super::outcome::{Outcome, usage};
use super::{input, segment};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A volume: a file, a folder or a zip archive
    input: PathBuf,

    /// The volume to write; with a flag that selects voxels, their mask
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    reading: input::Args,

    #[command(flatten)]
    segment: segment::Args,
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    bricksurf_formats::check_volume_name(&args.output).map_err(usage)?;
    let mut file = args.reading.read(&args.input, args.segment.label.as_deref())?;
    let selection = args.segment.apply(&args.input, &mut file)?;
    let written =
        args.segment.to_write(&args.output, &file.volume, args.segment.selects().then_some(selection))?;
    crate::write_volume(&args.output, &written)?;
    Ok(Outcome {
        text: format!("{}: {} voxels", args.output.display(), written.size()),
        json: json!({ "size": written.size().sides() }),
    })
}
