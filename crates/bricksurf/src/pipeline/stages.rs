//! A job as a list of stages.

use super::finish::MeshStage;
use super::need::Need;
use super::select::VoxelStage;
use super::sink::Sink;
use super::surface::SurfaceStage;
use crate::error::Result;
use crate::job::check::Checked;
use crate::{Job, Options, ReadOptions};
use bricksurf_stream::Margins;

pub struct Pipeline<'a> {
    pub reading: ReadOptions,
    pub options: Options,
    pub select: Vec<VoxelStage>,
    pub surface: SurfaceStage,
    pub finish: Vec<MeshStage>,
    pub sink: Sink<'a>,
}

impl<'a> Pipeline<'a> {
    pub fn new(
        job: &'a Job,
        Checked {
            reading,
            options,
            smoother,
        }: Checked,
    ) -> Result<Pipeline<'a>> {
        Ok(Pipeline {
            select: VoxelStage::of(job),
            surface: SurfaceStage::of(job, &options),
            finish: MeshStage::of(job, smoother),
            sink: Sink::of(job)?,
            reading,
            options,
        })
    }

    pub fn needs(&self) -> impl Iterator<Item = Need> {
        let select = self.select.iter().map(VoxelStage::need);
        let finish = self.finish.iter().map(MeshStage::need);
        select
            .chain([self.surface.need()])
            .chain(finish)
            .chain([self.sink.need()])
    }

    pub fn margins(&self) -> Margins {
        Margins {
            filters: self.select.iter().map(|stage| stage.need().margin()).sum(),
            surface: self.surface.need().margin(),
        }
    }
}
