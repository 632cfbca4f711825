//! A row of measures for each label. The surfaces that it needs come from the pipeline, and are not kept.

mod solid;
mod surface;

use super::context::{Context, Event, Step};
use super::execution::Execution;
use super::report::label_as_json;
use super::select::{VoxelStage, Voxels, unknown};
use super::source::Source;
use crate::error::{JobError, Result, usage};
use crate::job::keys::{Group, KEYS, flag};
use crate::{Job, Options, Outcome, Smooth, Volume};
use bricksurf_volume::{LabelRuns, LabelVoxels, count_components};
use rayon::prelude::*;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Measures the labels of one volume.
struct Measurer<'a> {
    job: &'a Job,
    context: &'a Context<'a>,
    voxels: &'a Voxels<'a>,
}

impl Measurer<'_> {
    /// The outcome of a job on some voxels. They are moved to the origin, where 32-bit floats are finest.
    fn mesh(&self, volume: &Volume, job: Job) -> Result<Outcome> {
        let context = Context {
            volume: Some(volume.clone()),
            cancel: self.context.cancel.clone(),
            ..Context::default()
        };
        Job {
            open: self.job.open,
            origin: Some([0.0; 3]),
            ..job
        }
        .run_in(&context)
    }

    fn row(&self, own: &LabelVoxels, volume: &Volume) -> Result<Value> {
        let sides = volume.size().sides();
        // With a voxel round the label's box, the label meets the mask's border only at the volume's.
        let region = [0, 1, 2].map(|axis| {
            own.bounds[axis].start.saturating_sub(1)..sides[axis].min(own.bounds[axis].end + 1)
        });
        let is_cut = self.job.open
            && (0..3)
                .any(|axis| own.bounds[axis].start == 0 || own.bounds[axis].end == sides[axis]);
        let first = region.each_ref().map(|range| range.start as f64);
        let mask = own
            .mask(&region)?
            .with_geometry(volume.geometry().starting_at(first, region[2].len())?)?;
        let (solid, centroid) = solid::volume_and_centroid(&mask);
        let [euler_6, euler_26] = solid::euler_numbers(&mask);
        let staircase = self.mesh(&mask, Job::default())?.mesh.unwrap_or_default();
        let smooth = Job {
            smooth: Smooth::Faithful,
            manifold: true,
            ..Job::default()
        };
        let smooth = self.mesh(&mask, smooth)?.mesh.unwrap_or_default();
        let area = smooth.measures().area;
        let in_file = |axis: usize, index: usize| {
            index as i64 + i64::from(self.voxels.options.first_index[axis])
        };
        Ok(json!({
            "label": label_as_json(own.label),
            "name": self.voxels.legend.names.get(&own.label),
            "voxels": own.count,
            "volume": solid,
            "area": area,
            "staircase_area": staircase.measures().area,
            "sphericity": (!is_cut).then(|| (36.0 * PI * solid * solid).cbrt() / area),
            "mean_curvature": surface::total_mean_curvature(&smooth) / area,
            "centroid": centroid,
            "box": ([0, 1, 2].map(|axis| [own.bounds[axis].start, own.bounds[axis].end].map(|own| in_file(axis, own)))),
            "components": count_components(&mask, self.job.connectivity)?.values().sum::<u64>(),
            "euler_6": euler_6,
            "euler_26": euler_26,
        }))
    }

    /// The rows of the wanted labels, each with its label.
    fn rows(&self, volume: &Volume, wanted: Option<&[i128]>) -> Result<Vec<(i128, Value)>> {
        let mut labels = LabelRuns::of(volume)?.into_labels()?;
        let mut contacts = BTreeMap::new();
        if labels.len() > 1 {
            let shared = Job {
                all_labels: true,
                smooth: Smooth::Faithful,
                ..Job::default()
            };
            contacts.extend(
                self.mesh(volume, shared)?
                    .labels
                    .iter()
                    .flat_map(|own| surface::contacts(&own.shared)),
            );
        }
        labels.retain(|own| wanted.is_none_or(|wanted| wanted.contains(&own.label)));
        let done = AtomicUsize::new(0);
        let row = |own: &LabelVoxels| {
            let mut row = self.row(own, volume)?;
            let neighbours = contacts.get(&own.label).into_iter().flatten();
            row["contacts"] = neighbours
                .map(|(label, &area)| (label.to_string(), area))
                .collect();
            self.context.tell(Event::Labels {
                done: done.fetch_add(1, Relaxed) + 1,
                all: labels.len(),
            });
            Ok((own.label, row))
        };
        labels.par_iter().with_max_len(1).map(row).collect()
    }
}

impl Job {
    /// For the command and the Python package: a JSON object of measures for each label. A threshold or
    /// a range makes one segment, which is label 1.
    #[doc(hidden)]
    pub fn measure(&self, context: &Context) -> Result<Vec<Value>, JobError> {
        let is_taken = |name, group| {
            matches!(group, Group::Reading | Group::Segment | Group::Process)
                || ["input", "open"].contains(&name)
        };
        if let Some(key) = KEYS
            .iter()
            .find(|key| key.is_given(self) && (key.name == "pad" || !is_taken(key.name, key.group)))
        {
            return Err(usage(format_args!("measuring takes no {}", flag(key.name))));
        }
        if usize::from(context.has_voxels()) + self.input.len() != 1 {
            return Err(usage("measuring takes one volume"));
        }
        self.check_keys()?;
        if context.has_voxels() {
            self.check_for_volume()?;
        }
        super::on_threads(self.threads, || self.measured(context))
            .map_err(|error| super::named(self, error))
    }

    fn measured(&self, context: &Context) -> Result<Vec<Value>> {
        let is_one_segment = self.threshold.is_some() || self.range.is_some();
        // The labels that get no row are still the others' neighbours.
        let items = self
            .label
            .iter()
            .cloned()
            .chain(self.label_items())
            .collect::<Vec<_>>();
        let job = &Job {
            all_labels: !is_one_segment,
            separate: !is_one_segment,
            label: None,
            labels: None,
            ..self.clone()
        };
        let run = &mut Execution::new(job, context);
        let mut voxels = Source::open(job, &job.reading(), run)?.whole(Options::default(), run)?;
        for stage in VoxelStage::of(job) {
            run.step(Step::Prepare, |run| stage.in_memory(&mut voxels, run))?;
        }
        if is_one_segment {
            voxels = Voxels::plain(
                voxels.volume.mask(voxels.options.selection)?,
                Default::default(),
                voxels.options,
            );
        }
        let wanted = voxels
            .legend
            .find(&items)
            .map_err(|item| unknown(item, &voxels.legend.names, &voxels.describe()))?;
        let measurer = Measurer {
            job,
            context,
            voxels: &voxels,
        };
        let mut rows = BTreeMap::new();
        for volume in voxels.volumes() {
            rows.extend(measurer.rows(volume, (!items.is_empty()).then_some(&wanted))?);
        }
        if rows.is_empty() || wanted.iter().any(|label| !rows.contains_key(label)) {
            run.warn(format_args!(
                "a segment is empty, and has no row; {}",
                voxels.describe()
            ));
        }
        Ok(rows.into_values().collect())
    }
}
