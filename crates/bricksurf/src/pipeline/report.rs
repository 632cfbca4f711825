//! What a run did, in numbers.

use super::context::Step;
use crate::backend::{Product, Traffic};
use crate::job::values::Named;
use crate::{BrickShape, Isa, Legend, MeshError, Method, Offload, Part, Space, Stage, Stages};
use serde_json::{Value, json};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

/// The counts and times of a run.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The voxels in the segment, or in all of [`labels`](Self::labels).
    pub voxels: Option<u64>,
    /// The number of vertices. With `all_labels`, it is summed over the labels' own surfaces.
    pub vertices: u64,
    /// The triangles, likewise.
    pub triangles: u64,
    /// The triangles of one segment before it was simplified or remeshed.
    pub triangles_before: Option<u64>,
    /// The distance that a simplification stayed within.
    pub error_bound: Option<f64>,
    /// The greatest distance between the surfaces before and after remeshing.
    pub distance: Option<f64>,
    /// The threshold that was given or found.
    pub threshold: Option<f64>,
    /// The iterations that a smoothing within the grid took.
    pub iterations: Option<u32>,
    /// Each label's measures. They take a pass of their own, so a job with neither `output` nor
    /// `json` may leave them out.
    pub labels: Option<Vec<LabelReport>>,
    /// Whether the volume was streamed.
    pub streamed: bool,
    /// The wall time of each step.
    pub seconds: Seconds,
    /// The bytes that this process moved to and from a device.
    pub traffic: Traffic,
    /// The warnings that the run gave.
    pub warnings: Vec<String>,
    pub(super) method: Method,
    pub(super) space: Option<Space>,
    pub(super) isa: Isa,
    pub(super) threads: usize,
    pub(super) engine: Option<Engine>,
    /// The time of each stage of the extractor, summed over the threads.
    pub(super) timers: Arc<Stages>,
    pub(super) ranks: Vec<Rank>,
    /// With `--offload all`, where each stage ran, in their order.
    pub(super) places: Vec<(&'static str, Place)>,
}

/// Where a stage ran.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Place {
    Host,
    Device,
}

/// A step's name in the JSON.
pub(super) fn name_of(step: Step) -> &'static str {
    STEPS[step as usize].1
}

/// The backend that found the faces, and how it was used.
#[derive(Debug)]
pub(super) struct Engine {
    pub backend: String,
    pub offload: Offload,
    /// A mesher has neither.
    pub multiplied: Option<(BrickShape, Product)>,
}

/// One process of a streamed run.
#[derive(Debug)]
pub(super) struct Rank {
    pub slices: Range<u64>,
    pub peak_bytes: u64,
}

/// The measures of one label's surface.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LabelReport {
    /// The label's value.
    pub label: i128,
    /// The name that the file or a table gives the label.
    pub name: Option<String>,
    /// The number of voxels that have the label.
    pub voxels: u64,
    /// The number of vertices in the label's surface.
    pub vertices: u64,
    /// The number of triangles in the label's surface.
    pub triangles: u64,
    /// The volume that the label's surface encloses; NaN if the job leaves surfaces open.
    pub volume: f64,
    /// The area of the label's surface.
    pub area: f64,
    /// The parts that share no vertex; not known if it was streamed.
    pub components: Option<usize>,
}

/// The wall time of each [`Step`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Seconds([Duration; STEPS.len()]);

const STEPS: [(Step, &str); 8] = [
    (Step::Read, "read"),
    (Step::Prepare, "prepare"),
    (Step::Extract, "extract"),
    (Step::Smooth, "smooth"),
    (Step::Simplify, "simplify"),
    (Step::Curvature, "curvature"),
    (Step::Write, "write"),
    (Step::Remesh, "remesh"),
];

impl Seconds {
    /// The seconds of one step.
    pub fn of(&self, step: Step) -> f64 {
        self.0[step as usize].as_secs_f64()
    }

    pub(super) fn add(&mut self, step: Step, time: Duration) {
        self.0[step as usize] += time;
    }

    /// Adds the times of steps that ran side by side. Together they took the time `wall`, which is
    /// shared out among the steps by their own times.
    pub(super) fn add_parallel(&mut self, parts: &[Seconds], wall: Duration) {
        let total: Duration = parts.iter().flat_map(|own| own.0).sum();
        for (step, _) in STEPS {
            let own: f64 = parts.iter().map(|own| own.of(step)).sum();
            self.add(step, wall.mul_f64(own / total.as_secs_f64().max(1e-9)));
        }
    }

    /// Moves some time that was counted for one step to another.
    pub(super) fn reassign(&mut self, time: Duration, from: Step, to: Step) {
        self.0[from as usize] = self.0[from as usize].saturating_sub(time);
        self.add(to, time);
    }
}

/// JSON has signed and unsigned numbers of 64 bits, as labels do.
pub(crate) fn label_as_json(label: i128) -> Value {
    i64::try_from(label).map_or_else(|_| Value::from(label as u64), Value::from)
}

impl LabelReport {
    /// Measures the mesh of a label that has some number of voxels.
    pub(super) fn of(part: &Part, legend: &Legend, voxels: u64) -> Result<LabelReport, MeshError> {
        let Part { label, mesh, .. } = part;
        let measures = mesh.measures();
        Ok(LabelReport {
            label: *label,
            name: legend.names.get(label).cloned(),
            voxels,
            vertices: mesh.vertices().len() as u64,
            triangles: mesh.triangles().len() as u64,
            volume: measures.volume,
            area: measures.area,
            components: Some(mesh.topology()?.components),
        })
    }

    fn json(&self) -> Value {
        json!({
            "label": label_as_json(self.label),
            "name": self.name,
            "voxels": self.voxels,
            "vertices": self.vertices,
            "triangles": self.triangles,
            "volume": self.volume,
            "area": self.area,
            "components": self.components,
        })
    }
}

impl Report {
    /// The object that `bricksurf extract --json` prints.
    pub fn to_json(&self) -> String {
        self.json().to_string()
    }

    pub(super) fn set_labels(&mut self, labels: Vec<LabelReport>) {
        self.voxels = Some(labels.iter().map(|label| label.voxels).sum());
        self.vertices = labels.iter().map(|label| label.vertices).sum();
        self.triangles = labels.iter().map(|label| label.triangles).sum();
        self.labels = Some(labels);
    }

    /// Adds the times and the warnings of one of a scene's inputs, and takes its settings.
    pub(super) fn absorb(&mut self, mut other: Report) {
        for (step, _) in STEPS {
            other.seconds.add(step, self.seconds.0[step as usize]);
        }
        other.traffic += self.traffic;
        other.warnings.splice(..0, self.warnings.drain(..));
        *self = Report {
            triangles_before: None,
            ..other
        };
    }

    /// Corrects the report of an open surface, given the voxels of each label without the margin.
    pub(super) fn set_open(&mut self, mut voxels: std::collections::BTreeMap<i128, u64>) {
        voxels.remove(&0);
        self.voxels = self.voxels.and(Some(voxels.values().sum()));
        for label in self.labels.iter_mut().flatten() {
            label.voxels = voxels.get(&label.label).copied().unwrap_or(0);
            label.volume = f64::NAN;
        }
    }

    pub(crate) fn json(&self) -> Value {
        let engine = self.engine.as_ref();
        let multiplied = engine.and_then(|engine| engine.multiplied);
        let seconds: Value = STEPS
            .iter()
            .map(|&(step, name)| (name, self.seconds.of(step)))
            .collect();
        let mut json = json!({
            "voxels": self.voxels,
            "vertices": self.vertices,
            "triangles": self.triangles,
            "backend": engine.map(|engine| &engine.backend),
            "product": multiplied.map(|(_, product)| product.to_string()),
            "brick": multiplied.map(|(brick, _)| brick.sides()),
            "offload": engine.map(|engine| engine.offload.name()),
            "bytes_to_device": self.traffic.to_device,
            "bytes_from_device": self.traffic.from_device,
            "iterations": self.iterations,
            "streamed": self.streamed,
            "space": self.space.map(|space| space.to_string()),
            "method": self.method.to_string(),
            "threshold": self.threshold,
            "isa": self.isa.to_string(),
            "threads": self.threads,
            "seconds": seconds,
            "peak_bytes": bricksurf_machine::resident_and_peak_memory().map(|(_, peak)| peak),
        });
        json["thread_seconds"] = (Stage::ALL.iter())
            .map(|&stage| (stage.name(), self.timers.get(stage).as_secs_f64()))
            .collect();
        if let Some(triangles) = self.triangles_before {
            json["triangles_before"] = triangles.into();
        }
        if let Some(bound) = self.error_bound {
            json["error_bound"] = bound.into();
        }
        if let Some(distance) = self.distance {
            json["distance"] = distance.into();
        }
        if !self.places.is_empty() {
            let word = |place| {
                if place == Place::Host {
                    "host"
                } else {
                    "device"
                }
            };
            json["ran_on"] = self
                .places
                .iter()
                .map(|&(stage, place)| (stage, word(place)))
                .collect();
        }
        json["warnings"] = self.warnings.clone().into();
        if let Some(labels) = &self.labels {
            json["labels"] = labels.iter().map(LabelReport::json).collect();
        }
        if self.streamed {
            let rank = |rank: &Rank| json!({ "slices": [rank.slices.start, rank.slices.end], "peak_bytes": rank.peak_bytes });
            json["ranks"] = self.ranks.iter().map(rank).collect();
        }
        json
    }
}
