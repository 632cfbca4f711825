//! `bricksurf convert`

use super::flags::{Flags, Groups};
use super::input;
use super::outcome::{Outcome, usage};
use crate::Job;
use crate::job::keys::Group;
use serde_json::json;
use std::path::PathBuf;

struct Keys;

impl Groups for Keys {
    const GROUPS: &[Group] = &[Group::Reading, Group::Segment];
}

#[derive(clap::Args)]
pub struct Args {
    /// A volume: a file, a folder or a zip archive
    input: PathBuf,

    /// The volume to write; with a flag that selects voxels, their mask
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    flags: Flags<Keys>,
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    bricksurf_formats::check_volume_name(&args.output).map_err(usage)?;
    let job = Job {
        input: vec![args.input],
        ..args.flags.job
    };
    let written = input::quietly(|| job.prepared(&input::context()))?;
    crate::write_volume(&args.output, &written)?;
    Ok(Outcome {
        text: format!("{}: {} voxels", args.output.display(), written.size()),
        json: json!({ "size": written.size().sides() }),
    })
}
