//! `bricksurf components`

use super::outcome::{Outcome, significant};
use super::{input, output};
use crate::job::values;
use crate::pipeline::rework::{Labelling, rework};
use crate::pipeline::stages::KeepComponents;
use crate::{Component, Geometry};
use serde_json::{Value, json};
use std::path::PathBuf;

/// The rows of the table; JSON has all.
const SHOWN: usize = 40;

#[derive(clap::Args)]
pub struct Args {
    /// A mesh from any tool
    mesh: PathBuf,

    /// Write the surfaces that are kept
    #[arg(
        short,
        long,
        value_name = "OUT",
        required_if_eq("keep_largest", "true")
    )]
    output: Option<PathBuf>,

    /// Keep only the largest surface, without its cavities
    #[arg(long)]
    keep_largest: bool,

    /// Drop the surfaces of less area, and what lies within them
    #[arg(long, value_name = "MM2", value_parser = values::length, requires = "output")]
    min_area: Option<f64>,

    /// Drop the closed surfaces round less volume
    #[arg(long, value_name = "MM3", value_parser = values::length, requires = "output")]
    min_volume: Option<f64>,

    /// Drop the cavities, and what lies within them
    #[arg(long, requires = "output")]
    fill_cavities: bool,

    #[command(flatten)]
    writing: output::Args,
}

fn kind(component: &Component) -> &'static str {
    match component {
        Component { volume: None, .. } => "open",
        Component { cavity: true, .. } => "cavity",
        _ => "shell",
    }
}

fn row_json((component, is_kept): &(Component, bool)) -> Value {
    json!({
        "kind": kind(component),
        "triangles": component.triangles,
        "area": component.area,
        "volume": component.volume,
        "genus": component.genus,
        "within": component.within,
        "kept": is_kept,
    })
}

fn table(components: &[(Component, bool)]) -> String {
    let mut text = format!(
        "{:>7} {:>7} {:>10} {:>14} {:>14} {:>6} {:>7}\n",
        "surface", "kind", "triangles", "area", "volume", "genus", "within"
    );
    for (place, (component, _)) in components.iter().enumerate().take(SHOWN) {
        let [volume, genus, within] = [
            component.volume.map(significant),
            component.genus.map(|genus| genus.to_string()),
            component.within.map(|outer| outer.to_string()),
        ]
        .map(|cell| cell.unwrap_or("-".into()));
        text += &format!(
            "{place:>7} {:>7} {:>10} {:>14} {volume:>14} {genus:>6} {within:>7}\n",
            kind(component),
            component.triangles,
            significant(component.area)
        );
    }
    let cavities = components.iter().filter(|(own, _)| own.cavity).count();
    text + &format!(
        "{} surfaces, of which {cavities} are cavities",
        components.len()
    )
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let target = match &args.output {
        Some(output) => Some(output::Target::new(args.writing.job, output)?),
        None if args.writing.job.preview.is_some() => {
            return Err(super::outcome::usage("--preview needs --output"));
        }
        None => None,
    };
    let mut scene = input::scene(&args.mesh)?;
    let stage = KeepComponents {
        only_largest: args.keep_largest,
        least_area: args.min_area.unwrap_or(0.0),
        least_volume: args.min_volume.unwrap_or(0.0),
        fills_cavities: args.fill_cavities,
    };
    let (findings, _) = rework(
        &mut scene,
        stage,
        Labelling::ByTriangle,
        Geometry::default(),
        &input::context(),
    )
    .map_err(|error| error.about(&args.mesh))?;
    let mut text = table(&findings.components);
    let mut json = json!({});
    if let Some(target) = target {
        let written = target.write(&scene, None)?;
        text = text + "\n" + &written.text;
        json = written.json;
    }
    json["components"] = findings.components.iter().map(row_json).collect();
    Ok(Outcome { text, json })
}
