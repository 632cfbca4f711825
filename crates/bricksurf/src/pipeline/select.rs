//! The stages on voxels: which of them make the segment, and how it is cleaned.

use super::context::Step;
use super::execution::Execution;
use super::need::Need;
use super::on_device::DeviceVoxels;
use crate::error::{JobError, Result, of_stream, suggestion, usage};
use crate::{
    AutoThreshold, Census, Job, Keep, Legend, Options, Rescale, Selection, Size, Threshold, Volume,
    VolumeFile, VoxelType,
};
use bricksurf_formats::{Slices, find_label};
use bricksurf_stream::Task;
use bricksurf_volume::{Median, Refill, SomeLabels, drop_islands};
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

type Names = BTreeMap<i128, String>;

/// A volume on its way to the surface.
pub struct Voxels<'a> {
    pub volume: Volume<'a>,
    /// If labels overlap, several volumes, in one of which each label lies whole. Otherwise empty.
    pub layers: Vec<Volume<'a>>,
    pub legend: Legend,
    /// The extractor's options, with the selection that the stages so far have made.
    pub options: Options,
}

impl<'a> Voxels<'a> {
    pub fn of(file: VolumeFile, options: Options) -> Voxels<'a> {
        let mut legend = Legend::new(file.names, file.colours);
        legend.opacities = file.opacities;
        Voxels {
            volume: file.volume,
            layers: file.layers,
            legend,
            options,
        }
    }

    /// One volume, whose labels do not overlap.
    pub fn plain(volume: Volume<'a>, legend: Legend, options: Options) -> Voxels<'a> {
        Voxels {
            volume,
            layers: Vec::new(),
            legend,
            options,
        }
    }

    /// The volumes to extract: each layer where labels overlap, and else the one volume.
    pub fn volumes(&self) -> &[Volume<'a>] {
        match &self.layers[..] {
            [] => std::slice::from_ref(&self.volume),
            layers => layers,
        }
    }

    /// These voxels with one label selected, in the layer that has it.
    pub fn of_label(&self, label: i128) -> Voxels<'a> {
        let has_label = |layer: &&Volume| {
            Census::of(layer)
                .labels
                .is_some_and(|own| own.contains_key(&label))
        };
        let mut options = self.options.clone();
        options.selection = Selection::Label(label);
        Voxels {
            volume: self
                .layers
                .iter()
                .find(has_label)
                .unwrap_or(&self.volume)
                .clone(),
            layers: Vec::new(),
            legend: Legend::default(),
            options,
        }
    }

    /// Replaces the volume and each layer.
    pub fn change(
        &mut self,
        mut change: impl FnMut(&Volume<'a>) -> Result<Volume<'static>>,
    ) -> Result<()> {
        for volume in self.layers.iter_mut().chain([&mut self.volume]) {
            *volume = change(volume)?;
        }
        Ok(())
    }

    /// What the volume holds, for a message.
    pub fn describe(&self) -> String {
        const SHOWN: usize = 400;
        let census = Census::of(&self.volume);
        match (census.labels, census.range) {
            (Some(labels), _) if (1..=SHOWN).contains(&labels.len()) => {
                let name = |label: &i128| {
                    self.legend
                        .names
                        .get(label)
                        .map_or(label.to_string(), |name| format!("{label} ({name})"))
                };
                format!(
                    "the labels present are {}",
                    labels.keys().map(name).collect::<Vec<_>>().join(", ")
                )
            }
            (_, Some((low, high))) => {
                format!(
                    "its values run from {low} to {high}; `bricksurf inspect --json` lists them"
                )
            }
            (_, None) => "every voxel is NaN".into(),
        }
    }
}

pub enum VoxelStage {
    Crop([Range<usize>; 3]),
    /// A median filter, or with `votes` a majority vote among labels.
    Median {
        window: [usize; 3],
        votes: bool,
    },
    Select(Selection),
    /// Selects one label by its value or its name, as the user wrote it.
    SelectLabel(String),
    SelectLabels(LabelList),
    FindThreshold(AutoThreshold),
    Keep(Keep),
    /// Keeps some components of each label.
    KeepInLabels(Keep, Refill),
    SaveMask(PathBuf),
}

/// Values and names, as the user wrote them.
pub struct LabelList {
    items: Vec<String>,
    is_union: bool,
}

impl LabelList {
    fn find(
        &self,
        legend: &Legend,
        voxel_type: VoxelType,
        rescale: Rescale,
        present: impl FnOnce() -> String,
    ) -> Result<SomeLabels> {
        let labels = legend
            .find(&self.items)
            .map_err(|item| unknown(item, &legend.names, &present()))?;
        if self.is_union {
            Ok(SomeLabels::union(labels, voxel_type, rescale))
        } else if labels.contains(&0) {
            Err(usage(
                "label 0 is the background, which --all-labels gives no surface",
            ))
        } else {
            Ok(SomeLabels::apart(labels, voxel_type, rescale)?)
        }
    }
}

impl VoxelStage {
    /// A job's stages on voxels, in order.
    pub fn of(job: &Job) -> Vec<VoxelStage> {
        let threshold = |threshold| match threshold {
            Threshold::Value(low) => VoxelStage::Select(Selection::Threshold(low)),
            Threshold::Found(method) => VoxelStage::FindThreshold(method),
        };
        let mut keep = Keep::default();
        keep.at_least = job.min_component.unwrap_or(0);
        keep.largest = job.keep_largest;
        keep.connectivity = job.connectivity;
        let keep = match (job.all_labels, job.separate) {
            (false, _) => VoxelStage::Keep(keep),
            (true, false) if job.fill_cavities => {
                VoxelStage::KeepInLabels(keep, Refill::NeighbourAndCavities)
            }
            (true, false) => VoxelStage::KeepInLabels(keep, Refill::Neighbour),
            (true, true) => VoxelStage::KeepInLabels(keep, Refill::Background),
        };
        let votes = job.all_labels || job.label.is_some() || job.labels.is_some();
        let stages = [
            job.crop.clone().map(VoxelStage::Crop),
            job.median
                .map(|window| VoxelStage::Median { window, votes }),
            job.label.clone().map(VoxelStage::SelectLabel),
            job.labels.as_ref().map(|_| {
                VoxelStage::SelectLabels(LabelList {
                    items: job.label_items(),
                    is_union: !job.all_labels,
                })
            }),
            job.threshold.map(threshold),
            job.range
                .as_ref()
                .map(|range| VoxelStage::Select(Selection::Between(*range.start(), *range.end()))),
            (job.min_component.is_some() || job.keep_largest || job.fill_cavities).then_some(keep),
            job.save_mask.clone().map(VoxelStage::SaveMask),
        ];
        stages.into_iter().flatten().collect()
    }

    pub fn need(&self) -> Need {
        match self {
            VoxelStage::SaveMask(_) => Need::WholeVolume("--save-mask".into()),
            VoxelStage::KeepInLabels(..) => {
                Need::WholeVolume("dropping the components of each label".into())
            }
            _ => Need::Nothing,
        }
    }

    /// Whether the stage holds a second volume while it works in memory.
    pub fn copies(&self) -> bool {
        matches!(
            self,
            VoxelStage::Crop(_)
                | VoxelStage::Median { .. }
                | VoxelStage::SelectLabels(_)
                | VoxelStage::Keep(_)
                | VoxelStage::KeepInLabels(..)
        )
    }

    /// Whether the stage chooses voxels, rather than only changing or cropping the values.
    pub fn selects(&self) -> bool {
        !matches!(self, VoxelStage::Crop(_) | VoxelStage::Median { .. })
    }

    pub fn step(&self) -> Step {
        if matches!(self, VoxelStage::SaveMask(_)) {
            Step::Write
        } else {
            Step::Prepare
        }
    }

    pub fn in_memory(&self, voxels: &mut Voxels, run: &mut Execution) -> Result<()> {
        let selection = voxels.options.selection;
        match self {
            VoxelStage::Crop(crop) => {
                let kept = within(crop, voxels.volume.size(), &mut voxels.options)?;
                let region = kept.map(|range| range.start as i64..range.end as i64);
                voxels.change(|volume| Ok(volume.region(region.clone())?))?;
            }
            &VoxelStage::Median { window, votes } => {
                let cancel = &run.context.cancel;
                voxels.change(|volume| {
                    Ok(Median {
                        window,
                        votes,
                        cancel,
                    }
                    .of(volume)?)
                })?;
            }
            &VoxelStage::Select(selection) => voxels.options.selection = selection,
            VoxelStage::SelectLabel(text) => {
                voxels.options.selection = label(text, &voxels.legend.names, || voxels.describe())?;
                run.choose(voxels.options.selection, &voxels.legend);
            }
            VoxelStage::SelectLabels(list) => {
                let Voxels { volume, legend, .. } = &*voxels;
                let some = list.find(legend, volume.voxel_type(), volume.rescale(), || {
                    voxels.describe()
                })?;
                let (rewritten, mut absent) = some.of(volume)?;
                for layer in &mut voxels.layers {
                    let (own, not_here) = some.of(layer)?;
                    absent.retain(|label| not_here.contains(label));
                    *layer = own;
                }
                if !absent.is_empty() {
                    let absent: Vec<_> = absent.iter().map(i128::to_string).collect();
                    run.warn(format_args!(
                        "no voxel has label {}; {}",
                        absent.join(" or "),
                        voxels.describe()
                    ));
                }
                voxels.volume = rewritten;
                voxels.options.selection = some.selection();
            }
            &VoxelStage::FindThreshold(method) => {
                voxels.options.selection = Selection::Threshold(voxels.volume.threshold(method)?);
            }
            &VoxelStage::Keep(keep) => {
                (voxels.volume, voxels.options.selection) =
                    voxels.volume.keep_components(selection, keep)?;
            }
            &VoxelStage::KeepInLabels(keep, refill) => {
                voxels.change(|volume| Ok(drop_islands(volume, keep, refill)?))?;
            }
            VoxelStage::SaveMask(path) => {
                run.outputs
                    .volume(path, &padded(voxels.volume.mask(selection)?, run.job)?)?;
            }
        }
        Ok(())
    }

    /// Whether the stage only chooses among the voxels, which a device then does as it reads them.
    pub fn needs_no_host(&self) -> bool {
        matches!(
            self,
            VoxelStage::Crop(_) | VoxelStage::Select(_) | VoxelStage::SelectLabel(_)
        )
    }

    /// Runs a stage that [needs no host](Self::needs_no_host) on the one volume that a device holds.
    pub fn on_device(&self, voxels: &mut DeviceVoxels, run: &mut Execution) -> Result<()> {
        match self {
            VoxelStage::Crop(crop) => {
                let volume = &mut voxels.volumes[0];
                *volume = volume.region(&within(crop, volume.size(), &mut voxels.options)?)?;
            }
            &VoxelStage::Select(selection) => voxels.options.selection = selection,
            VoxelStage::SelectLabel(text) => {
                voxels.options.selection = label(text, &voxels.legend.names, || voxels.describe())?;
                run.choose(voxels.options.selection, &voxels.legend);
            }
            _ => unreachable!("the voxels go to the host for any other stage"),
        }
        Ok(())
    }

    pub fn streamed(
        &self,
        task: &mut Task,
        slices: &mut Slices,
        run: &mut Execution,
    ) -> Result<()> {
        match self {
            VoxelStage::Crop(crop) => {
                task.filters.crop = within(crop, slices.size, &mut task.options)?;
                let first = task.options.first_index.map(f64::from);
                let geometry = slices
                    .geometry
                    .starting_at(first, task.filters.crop[2].len())?;
                (task.grid, task.space) = task.options.frame(&geometry);
            }
            &VoxelStage::Median { window, votes } => {
                task.filters.median = Some(window);
                task.filters.votes = votes;
            }
            &VoxelStage::Select(selection) => task.options.selection = selection,
            VoxelStage::SelectLabel(text) => {
                task.options.selection = label(text, &slices.names, || segments(&slices.names))?;
                run.choose(task.options.selection, &legend_of(slices));
            }
            VoxelStage::SelectLabels(list) => {
                let some = list.find(
                    &legend_of(slices),
                    slices.voxel_type,
                    slices.rescale,
                    || segments(&slices.names),
                )?;
                task.options.selection = some.selection();
                task.filters.labels = Some(some);
            }
            &VoxelStage::Keep(keep) => task.filters.keep = Some(keep),
            &VoxelStage::FindThreshold(method) => {
                let find = |_: &mut Execution| {
                    bricksurf_stream::threshold(task, slices, method).map_err(of_stream)
                };
                task.options.selection = Selection::Threshold(run.step(Step::Prepare, find)?);
            }
            VoxelStage::SaveMask(_) | VoxelStage::KeepInLabels(..) => {
                unreachable!("the planner gives no slabs to a stage that needs the whole volume")
            }
        }
        Ok(())
    }
}

/// The voxels that a crop keeps of a volume of this size. Indices go on counting from the volume's
/// first.
fn within(
    crop: &[Range<usize>; 3],
    size: Size,
    options: &mut Options,
) -> Result<[Range<usize>; 3]> {
    let kept = [0, 1, 2].map(|axis| crop[axis].start..crop[axis].end.min(size.sides()[axis]));
    if kept.iter().any(Range::is_empty) {
        return Err(usage(format_args!(
            "--crop must select voxels within its size of {size}"
        )));
    }
    options.first_index = kept.each_ref().map(|range| range.start as i32);
    Ok(kept)
}

pub fn legend_of(slices: &Slices) -> Legend {
    let mut legend = Legend::new(slices.names.clone(), slices.colours.clone());
    legend.opacities = slices.opacities.clone();
    legend
}

fn label(text: &str, names: &Names, present: impl FnOnce() -> String) -> Result<Selection> {
    find_label(text, names)
        .map(Selection::Label)
        .ok_or_else(|| unknown(text, names, &present()))
}

pub fn unknown(text: &str, names: &Names, present: &str) -> JobError {
    let near = suggestion(text, names.values().cloned());
    usage(format_args!(
        "`{text}` is no whole number and no segment's name; {present}{near}"
    ))
}

fn segments(names: &Names) -> String {
    let quoted: Vec<_> = names.values().map(|name| format!("`{name}`")).collect();
    format!(
        "its segments are {}",
        if quoted.is_empty() {
            "unnamed".into()
        } else {
            quoted.join(", ")
        }
    )
}

fn padded(volume: Volume<'static>, job: &Job) -> Result<Volume<'static>> {
    match job.pad {
        Some(margin) => Ok(volume.padded(margin)?),
        None => Ok(volume),
    }
}

/// A file's volume after a job's stages: the segment's mask if any of them chooses voxels, and else
/// the values.
pub fn prepared(job: &Job, file: VolumeFile, run: &mut Execution) -> Result<Volume<'static>> {
    let stages = VoxelStage::of(job);
    let mut voxels = Voxels::of(file, Options::default());
    for stage in &stages {
        run.step(stage.step(), |run| stage.in_memory(&mut voxels, run))?;
    }
    if stages.iter().any(VoxelStage::selects) {
        voxels.volume = voxels.volume.mask(voxels.options.selection)?;
    }
    padded(voxels.volume, job)
}
