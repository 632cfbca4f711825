//! The output of `extract --all-labels`.

use super::Job;
use crate::command::outcome::usage;
use crate::{MeshFormat, Space};
use bricksurf_formats::{Labelled, Surface, folder_of};
use rayon::prelude::*;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const PATTERN: &str = "{label}";

pub fn is_pattern(output: &Path) -> bool {
    output.to_string_lossy().contains(PATTERN)
}

/// Refuses an output that cannot hold what is asked for.
pub fn check_output(output: &Path, all_labels: bool, manifold: bool) -> anyhow::Result<()> {
    match (MeshFormat::of(output).map_err(usage)?, all_labels && !is_pattern(output)) {
        (MeshFormat::Vtp, true) if manifold => Err(usage(
            "one VTP file holds the shared faces, which are no manifold; write OBJ or GLB, or a file for each {label}",
        )),
        (MeshFormat::Obj | MeshFormat::Glb | MeshFormat::Vtp, _) | (_, false) => Ok(()),
        _ => Err(usage(format!(
            "{}: only OBJ, GLB and VTP hold several surfaces; put {PATTERN} in the name for a file each",
            output.display()
        ))),
    }
}

/// The folder that holds all of the output, which must be there.
pub fn folder(output: &Path) -> anyhow::Result<PathBuf> {
    Ok(folder_of(output.ancestors().filter(|path| is_pattern(path)).last().unwrap_or(output))?)
}

pub struct Row {
    pub label: i128,
    /// Voxels, vertices and triangles.
    pub counts: [u64; 3],
    pub volume: f64,
    pub area: f64,
    pub components: Option<usize>,
}

impl Job<'_> {
    pub fn write_labels(&self, all: &Labelled, in_parallel: bool) -> anyhow::Result<()> {
        let (output, options, outputs) = (&self.args.output, &self.args.writing.options(), &self.outputs);
        let write = |&(label, surface): &(i128, &dyn Surface)| {
            outputs.mesh(
                output.to_string_lossy().replace(PATTERN, &label.to_string()).as_ref(),
                surface,
                options,
            )
        };
        Ok(match (is_pattern(output), in_parallel) {
            (false, _) => outputs.labelled(output, all, options),
            (true, true) => all.parts.par_iter().try_for_each(write),
            (true, false) => all.parts.iter().try_for_each(write),
        }?)
    }

    /// A line and an object for each label.
    pub fn record_labels(&mut self, rows: &[Row], names: &BTreeMap<i128, String>, space: Option<Space>) {
        self.record_counts([0, 1, 2].map(|i| rows.iter().map(|row| row.counts[i]).sum()), space);
        self.table = format!(
            "{:>8} {:>12} {:>14} {:>14} {:>10}  name\n",
            "label", "voxels", "volume", "area", "components"
        );
        let row = |&Row { label, counts: [voxels, vertices, triangles], volume, area, components }: &Row| {
            let (name, parts) = (names.get(&label), components.map_or("-".into(), |count| count.to_string()));
            self.table += format!(
                "{label:>8} {voxels:>12} {volume:>14.3} {area:>14.3} {parts:>10}  {}",
                name.map_or("", |name| name)
            )
            .trim_end();
            self.table.push('\n');
            json!({
                "label": i64::try_from(label).map_or_else(|_| Value::from(label as u64), Value::from),
                "name": name,
                "voxels": voxels,
                "vertices": vertices,
                "triangles": triangles,
                "volume": volume,
                "area": area,
                "components": components,
            })
        };
        self.json["labels"] = rows.iter().map(row).collect();
    }
}
