//! The stage from voxels to a surface.

use super::need::Need;
use super::report::Place;
use crate::{Job, Method, Offload, Options};
use bricksurf_extract::Boundaries;

pub const EMPTY: &str = "the segment is empty, and so is the mesh";

pub struct ExtractStage {
    pub boundaries: Boundaries,
    /// Whether each label is extracted alone, as a segment.
    pub is_separate: bool,
    method: Method,
    offload: Offload,
}

impl ExtractStage {
    pub fn of(job: &Job, options: &Options) -> ExtractStage {
        ExtractStage {
            boundaries: match (job.shares_faces(), &job.backend) {
                (false, _) => Boundaries::Segment,
                (true, None) => Boundaries::Labels,
                (true, Some(_)) => Boundaries::LabelsByProduct,
            },
            is_separate: job.separate,
            method: options.method,
            offload: options.offload,
        }
    }

    pub fn need(&self) -> Need {
        match self.offload {
            _ if self.is_separate => Need::WholeVolume("--separate".into()),
            Offload::All => Need::WholeVolume("--offload all".into()),
            _ => Need::Nothing,
        }
    }

    /// Where the extraction runs while the voxels lie on the host. Only a backend's mesher takes them from there.
    pub fn place(&self) -> Place {
        match (self.offload, self.method, self.boundaries) {
            (Offload::All, Method::Lar, Boundaries::Segment) => Place::Device,
            _ => Place::Host,
        }
    }

    /// Whether a mask of the selected voxels can stand in for their values. Marching cubes
    /// interpolates the values, labels are values, and a device's mesher selects by itself.
    pub fn takes_a_mask(&self) -> bool {
        self.method == Method::Lar
            && self.offload != Offload::All
            && self.boundaries == Boundaries::Segment
            && !self.is_separate
    }
}
