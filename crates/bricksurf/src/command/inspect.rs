//! `bricksurf inspect`

use super::flags::{Flags, Groups};
use super::{input, outcome::Outcome, outcome::printable};
use crate::job::keys::Group;
use crate::pipeline::label_as_json;
use crate::{Census, Job, Mesh, VolumeFile};
use anyhow::Context;
use bricksurf_formats::Scene;
use serde_json::{Value, json};
use std::collections::{HashMap, HashSet};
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
        of_scene(&input::scene_as_it_is(&args.file)?)
            .with_context(|| args.file.display().to_string())?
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
    // A mesh's labels have too much for one line, so only their names are shown.
    let brief = |name: &str, value: &Value| match value {
        Value::Array(labels) if name == "labels" => {
            labels.iter().map(|own| own["name"].clone()).collect()
        }
        other => other.clone(),
    };
    let lines: Vec<_> = fields
        .map(|(name, value)| format!("{name:<16} {}", readable(&brief(name, value))))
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
        Value::String(text) => printable(text),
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

/// The mesh with equal positions as one vertex, and with a face that two labels share once.
fn united(mesh: &Mesh) -> anyhow::Result<Mesh> {
    let mut firsts = HashMap::new();
    let first = |(number, vertex): (u32, &[f32; 3])| {
        *firsts
            .entry(vertex.map(|own| (own + 0.0).to_bits()))
            .or_insert(number)
    };
    let numbers = Vec::from_iter((0..).zip(mesh.vertices()).map(first));
    let mut seen = HashSet::new();
    let is_new = |triangle: &[u32; 3]| {
        let mut sorted = *triangle;
        sorted.sort_unstable();
        seen.insert(sorted)
    };
    let triangles = mesh
        .triangles()
        .iter()
        .map(|own| own.map(|vertex| numbers[vertex as usize]));
    Ok(Mesh::new(
        mesh.vertices().to_vec(),
        triangles.filter(is_new).collect(),
    )?)
}

/// A file with labels is described by each label's own surface. Neighbours that share a face do not cross.
fn of_scene(scene: &Scene) -> anyhow::Result<Value> {
    let mut whole = of_mesh(&scene.mesh)?;
    let Some(naming) = scene
        .naming
        .as_ref()
        .filter(|naming| naming.labels.len() > 2)
    else {
        return Ok(whole);
    };
    let mut labels = Vec::new();
    for part in naming.labelled(scene.mesh.clone()).parts(false)? {
        let mut own = of_mesh(&part.mesh)?;
        own["label"] = label_as_json(part.label);
        own["name"] = json!(naming.legend.names.get(&part.label));
        own.as_object_mut().map(|own| own.remove("kind"));
        labels.push(own);
    }
    for promise in ["closed", "oriented", "manifold"] {
        whole[promise] = labels.iter().all(|own| own[promise] == true).into();
    }
    let sum = |field: &str| {
        labels
            .iter()
            .filter_map(|own| own[field].as_f64())
            .sum::<f64>()
    };
    for count in ["components", "euler"] {
        whole[count] = (sum(count) as i64).into();
    }
    let moment =
        |own: &Value, axis: usize| Some(own["volume"].as_f64()? * own["centroid"][axis].as_f64()?);
    let centroid = [0, 1, 2].map(|axis| {
        labels
            .iter()
            .filter_map(|own| moment(own, axis))
            .sum::<f64>()
            / sum("volume")
    });
    whole["centroid"] = json!((sum("volume") != 0.0).then_some(centroid));
    whole["volume"] = sum("volume").into();
    whole["area"] = sum("area").into();
    if !naming.has_shared_faces() {
        whole["crossings"] = united(&scene.mesh)?
            .crossings()?
            .max(sum("crossings") as u64)
            .into();
    }
    whole["labels"] = labels.into();
    Ok(whole)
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
