//! `bricksurf inspect`

use super::flags::{Flags, Groups};
use super::{input, outcome::Outcome};
use crate::job::keys::Group;
use crate::{Census, Job, Mesh, VolumeFile};
use anyhow::Context;
use serde_json::{Value, json};
use std::path::PathBuf;

struct Keys;

impl Groups for Keys {
    const GROUPS: &[Group] = &[Group::Reading];
}

#[derive(clap::Args)]
pub struct Args {
    /// A volume or a mesh
    file: PathBuf,

    #[command(flatten)]
    reading: Flags<Keys>,
}

pub fn run(args: Args) -> anyhow::Result<Outcome> {
    // A dataset names one array, even in a mesh's file.
    let json = if bricksurf_formats::is_mesh(&args.file) && args.reading.job.dataset.is_none() {
        of_mesh(&input::mesh(&args.file)?).with_context(|| args.file.display().to_string())?
    } else {
        let job = Job {
            input: vec![args.file],
            ..args.reading.job
        };
        of_volume(&input::quietly(|| job.read_volume(&input::context()))?)
    };
    let fields = json
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(_, value)| !value.is_null());
    let lines: Vec<_> = fields
        .map(|(name, value)| format!("{name:<16} {}", readable(value)))
        .collect();
    Ok(Outcome {
        text: lines.join("\n"),
        json,
    })
}

fn shortest(value: f64) -> String {
    match value as f32 + 0.0 {
        tiny if tiny != 0.0 && tiny.abs() < 1e-4 => format!("{tiny:e}"),
        other => other.to_string(),
    }
}

fn readable(value: &Value) -> String {
    const SHOWN: usize = 24;
    let listed = |items: Vec<String>, count: usize| {
        items.join(", ")
            + &if count > SHOWN {
                format!(", … ({count} in all)")
            } else {
                String::new()
            }
    };
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => number.as_f64().map_or(String::new(), shortest),
        Value::Array(items) => {
            format!(
                "({})",
                listed(
                    items.iter().take(SHOWN).map(readable).collect(),
                    items.len()
                )
            )
        }
        Value::Object(items) => listed(
            items
                .iter()
                .take(SHOWN)
                .map(|(key, item)| format!("{key}: {}", readable(item)))
                .collect(),
            items.len(),
        ),
        other => other.to_string(),
    }
}

fn of_mesh(mesh: &Mesh) -> anyhow::Result<Value> {
    let measures = mesh.measures();
    let topology = mesh.topology()?;
    Ok(json!({
        "kind": "mesh",
        "vertices": mesh.vertices().len(),
        "triangles": mesh.triangles().len(),
        "area": measures.area,
        "volume": measures.volume,
        "centroid": measures.centroid,
        "bounds": measures.bounds,
        "space": mesh.space().map(|space| space.to_string()),
        "components": topology.components,
        "euler": topology.euler,
        "closed": topology.closed,
        "oriented": topology.oriented,
        "manifold": topology.manifold,
        "crossings": mesh.crossings()?,
        "min_angle": mesh.min_angle(),
        "max_degree": mesh.degrees().into_iter().max(),
    }))
}

fn of_volume(VolumeFile { volume, names, .. }: &VolumeFile) -> Value {
    let geometry = volume.geometry();
    let census = Census::of(volume);
    let object = |entries: Vec<(&i128, Value)>| {
        Value::Object(
            entries
                .into_iter()
                .map(|(label, value)| (label.to_string(), value))
                .collect(),
        )
    };
    json!({
        "kind": "volume",
        "size": volume.size().sides(),
        "type": volume.voxel_type().to_string(),
        "spacing": geometry.spacing(),
        "origin": geometry.origin(),
        "steps": geometry.steps(),
        "slice_positions": geometry.uneven_slices(),
        "space": geometry.has_patient_frame().then_some("lps"),
        "slope": volume.rescale().slope,
        "intercept": volume.rescale().intercept,
        "range": census.range,
        "labels": census.labels.map(|labels| object(labels.iter().map(|(label, &voxels)| (label, voxels.into())).collect())),
        "names": (!names.is_empty()).then(|| object(names.iter().map(|(label, name)| (label, name[..].into())).collect())),
    })
}
