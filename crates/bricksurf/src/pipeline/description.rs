//! A job as a list of stages.

use super::extract::ExtractStage;
use super::need::Need;
use super::select::VoxelStage;
use super::sink::Sink;
use super::stages::{self, MeshStage};
use crate::error::Result;
use crate::job::check::Checked;
use crate::{Job, Options, ReadOptions};

/// The stages of one job, in the order in which they run.
pub struct Pipeline<'a> {
    pub reading: ReadOptions,
    pub options: Options,
    pub voxel_stages: Vec<VoxelStage>,
    pub extract: ExtractStage,
    pub mesh_stages: Vec<Box<dyn MeshStage>>,
    pub sink: Sink<'a>,
    /// Whether the surface is left open at the volume's border.
    pub is_open: bool,
}

impl<'a> Pipeline<'a> {
    pub fn new(job: &'a Job, checked: Checked) -> Result<Pipeline<'a>> {
        Ok(Pipeline {
            voxel_stages: VoxelStage::of(job),
            extract: ExtractStage::of(job, &checked.options),
            mesh_stages: stages::of(job, checked.smoother),
            sink: Sink::of(job)?,
            is_open: job.open,
            reading: checked.reading,
            options: checked.options,
        })
    }

    /// The need of every stage, in order.
    pub fn needs(&self) -> impl Iterator<Item = Need> {
        (self.voxel_stages.iter().map(VoxelStage::need))
            .chain([self.extract.need()])
            .chain(self.mesh_stages.iter().map(|stage| stage.need()))
            .chain([self.sink.need()])
    }

    /// Whether the voxels must be kept after the extraction.
    pub fn keeps_voxels(&self) -> bool {
        self.mesh_stages.iter().any(|stage| stage.reads_voxels())
    }
}
