//! The stage from voxels to a mesh.

use super::context::Step;
use super::need::Need;
use super::run::Run;
use super::select::Voxels;
use crate::error::Result;
use crate::{Extractor, Job, LabelledMesh, Mesh, Method, Offload, Options, extract_labels};
use bricksurf_extract::{LabelProduct, multiply_labels};
use bricksurf_stream::Task;

pub const EMPTY: &str = "the segment is empty, and so is the mesh";

pub struct SurfaceStage {
    method: Method,
    offload: Offload,
    manifold: bool,
    all_labels: bool,
    /// Labels are compared directly, unless the job names a backend.
    multiplies_labels: bool,
}

/// What the later stages work on.
pub enum Extracted {
    One(Mesh),
    Labels(LabelledMesh),
}

impl Extracted {
    pub fn mesh(&self) -> &Mesh {
        match self {
            Extracted::One(mesh) => mesh,
            Extracted::Labels(shared) => shared.mesh(),
        }
    }
}

impl SurfaceStage {
    pub fn of(job: &Job, options: &Options) -> SurfaceStage {
        SurfaceStage {
            method: options.method,
            offload: options.offload,
            manifold: job.manifold,
            all_labels: job.all_labels,
            multiplies_labels: job.all_labels && job.backend.is_some(),
        }
    }

    pub fn need(&self) -> Need {
        if self.method != Method::Lar {
            Need::Passes
        } else if self.offload == Offload::All {
            Need::WholeVolume("--offload all".into())
        } else if self.manifold {
            // How a vertex is split can depend on how its neighbour is.
            Need::Margin(2)
        } else if self.all_labels {
            // A label's vertices in a plane are those that the faces on both sides of it touch.
            Need::Margin(1)
        } else {
            Need::NOTHING
        }
    }

    /// Whether it needs more of a voxel than whether it is selected, or must be seen to select it.
    pub fn reads_values(&self) -> bool {
        self.method != Method::Lar || self.offload == Offload::All || self.all_labels
    }

    pub fn on_whole(&self, voxels: &Voxels, run: &mut Run) -> Result<Extracted> {
        let Voxels {
            volume, options, ..
        } = voxels;
        let extracted = run.step(Step::Extract, |run| {
            if self.multiplies_labels {
                let product = LabelProduct::new(options, volume.size())?;
                run.record(options, Some((product.brick, product.product)));
                let labelled = multiply_labels(volume, options, &product)?;
                run.report.traffic = product.traffic();
                return Ok(Extracted::Labels(labelled));
            }
            if self.all_labels {
                run.record(options, None);
                return Ok(Extracted::Labels(extract_labels(volume, options)?));
            }
            let extraction = Extractor::new(options.clone()).extract(volume)?;
            run.record(options, extraction.brick.zip(extraction.product));
            run.report.voxels = Some(extraction.voxels);
            run.report.traffic = extraction.traffic;
            run.report.stages = Some(extraction.stages);
            Ok(Extracted::One(extraction.mesh))
        })?;
        run.report.space = extracted.mesh().space();
        if extracted.mesh().triangles().is_empty() {
            run.warn(format_args!("{EMPTY}; {}", voxels.describe()));
        }
        Ok(extracted)
    }

    pub fn on_slabs(&self, task: &mut Task) {
        task.all_labels = self.all_labels;
        task.multiplies_labels = self.multiplies_labels;
    }
}
