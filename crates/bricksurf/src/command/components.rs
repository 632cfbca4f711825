//! `bricksurf components`

use super::outcome::{Outcome, significant};
use super::{input, output};
use crate::Component;
use crate::job::values;
use anyhow::Context;
use serde_json::json;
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

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    let target = match &args.output {
        Some(output) => Some(output::Target::new(args.writing.job, output)?),
        None if args.writing.job.preview.is_some() => {
            return Err(super::outcome::usage("--preview needs --output"));
        }
        None => None,
    };
    let mut scene = input::scene(&args.mesh)?;
    let components = scene
        .mesh
        .components()
        .with_context(|| args.mesh.display().to_string())?;
    let list = components.list();
    let largest = components.largest();
    let mut kept = Vec::<bool>::new();
    for (place, component) in list.iter().enumerate() {
        let is_small = args.min_area.is_some_and(|least| component.area < least)
            || args
                .min_volume
                .zip(component.volume)
                .is_some_and(|(least, volume)| volume.abs() < least);
        let is_placed = if args.keep_largest {
            Some(place) == largest
        } else {
            component.within.is_none_or(|outer| kept[outer])
        };
        kept.push(is_placed && !is_small && !(args.fill_cavities && component.cavity));
    }

    let mut text = format!(
        "{:>7} {:>7} {:>10} {:>14} {:>14} {:>6} {:>7}\n",
        "surface", "kind", "triangles", "area", "volume", "genus", "within"
    );
    for (
        place,
        component @ Component {
            triangles,
            area,
            volume,
            genus,
            within,
            ..
        },
    ) in list.iter().enumerate().take(SHOWN)
    {
        let [volume, genus, within] = [
            volume.map(significant),
            genus.map(|g| g.to_string()),
            within.map(|w| w.to_string()),
        ]
        .map(|cell| cell.unwrap_or("-".into()));
        text += &format!(
            "{place:>7} {:>7} {triangles:>10} {:>14} {volume:>14} {genus:>6} {within:>7}\n",
            kind(component),
            significant(*area)
        );
    }
    text += &format!(
        "{} surfaces, of which {} are cavities",
        list.len(),
        list.iter().filter(|component| component.cavity).count()
    );
    let row = |(c, kept): (&Component, &bool)| json!({ "kind": kind(c), "triangles": c.triangles, "area": c.area, "volume": c.volume, "genus": c.genus, "within": c.within, "kept": kept });
    let rows = list.iter().zip(&kept).map(row).collect();
    let mut json = json!({});
    if let Some(target) = target {
        if let Some(naming) = &mut scene.naming {
            let mut places = bricksurf_mesh::places_of_triangles(&components);
            naming
                .sides
                .retain(|_| places.next().is_some_and(|place| kept[place]));
        }
        let selected = components.select(|place| kept[place]);
        scene.replace(selected);
        let written = target.write(&scene, None)?;
        text = text + "\n" + &written.text;
        json = written.json;
    }
    json["components"] = rows;
    Ok(Outcome { text, json })
}
