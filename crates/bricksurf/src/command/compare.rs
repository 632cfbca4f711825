//! `bricksurf compare`

use super::outcome::{Outcome, warn};
use anyhow::Context;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The first mesh
    first: PathBuf,

    /// The mesh to compare with it
    second: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let first = super::input::mesh(&args.first)?;
    let second = super::input::mesh(&args.second)?;
    if let Some((one, other)) = first
        .space()
        .zip(second.space())
        .filter(|(one, other)| one != other)
    {
        let [first, second] = [&args.first, &args.second].map(|path| path.display());
        warn(format_args!(
            "{second}: it is in the frame {other}, and {first} is in {one}"
        ));
    }
    super::progress::step("measuring");
    let distance = first
        .distance(&second)
        .with_context(|| format!("{} and {}", args.first.display(), args.second.display()))?;
    let ratio =
        Some(second.measures().volume / first.measures().volume).filter(|ratio| ratio.is_finite());
    Ok(Outcome {
        text: format!(
            "hausdorff     {}\nmean          {}\nvolume ratio  {} (second ÷ first)",
            distance.hausdorff as f32,
            distance.mean as f32,
            ratio.map_or("none".into(), |ratio| (ratio as f32).to_string()),
        ),
        json: json!({ "hausdorff": distance.hausdorff, "mean": distance.mean, "volume_ratio": ratio }),
    })
}
