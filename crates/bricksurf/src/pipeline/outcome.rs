//! What a run gives back.

use super::report::Report;
use crate::{Curvature, Geometry, LabelledMesh, Legend, Mesh, Part};
use bricksurf_device::{DeviceMesh, DeviceSurface, Gpu};
use bricksurf_extract::ExtractError;
use std::fmt;

/// The surfaces that a job made, and its report. A surface that was streamed to a file is not held.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// The surface of the one segment.
    pub mesh: Option<Mesh>,
    /// The curvature at each vertex of [`mesh`](Self::mesh), if the job asked for it.
    pub curvature: Option<Vec<Curvature>>,
    /// With `all_labels`, the surfaces of the labels.
    pub labels: Option<Labels>,
    /// The voxel grid, in the frame of the vertices.
    pub grid: Geometry,
    /// The counts and times.
    pub report: Report,
    /// For the Python package, the surfaces that have stayed on the device where their voxels were.
    #[doc(hidden)]
    pub resident: Option<Resident>,
    /// The name and colour of the one segment.
    pub(super) look: bricksurf_formats::Look,
}

impl Outcome {
    /// Puts the meshes on a CUDA device too, if the last stages ran on the host.
    #[doc(hidden)]
    pub fn upload(&mut self, device: usize) -> Result<(), ExtractError> {
        let gpu = Gpu::open(device)?;
        let upload = |mesh| DeviceMesh::upload(&gpu, mesh);
        if let Some(mesh) = self.mesh.take() {
            self.resident = Some(Resident::Segment(DeviceMesh::upload(&gpu, &mesh)?));
        } else if let Some(labels) = &self.labels {
            let parts = labels
                .parts
                .iter()
                .map(|part| Ok((part.label, upload(&part.mesh)?)));
            self.resident = Some(Resident::Labels {
                shared: None,
                parts: parts.collect::<Result<_, ExtractError>>()?,
                legend: labels.legend.clone(),
            });
        }
        Ok(())
    }

    /// The surface of the one segment, if the voxels were [on a CUDA device](crate::cuda) and every stage
    /// ran there. Otherwise it is in [`mesh`](Self::mesh).
    pub fn device_mesh(&self) -> Option<&DeviceMesh> {
        match &self.resident {
            Some(Resident::Segment(mesh)) => Some(mesh),
            _ => None,
        }
    }

    /// With `all_labels`, each label and its surface, if the voxels were [on a CUDA device](crate::cuda)
    /// and every stage ran there. Otherwise they are in [`labels`](Self::labels).
    pub fn device_parts(&self) -> &[(i128, DeviceMesh)] {
        match &self.resident {
            Some(Resident::Labels { parts, .. }) => parts,
            _ => &[],
        }
    }
}

/// Finished surfaces in a device's memory.
#[doc(hidden)]
pub enum Resident {
    /// The surface of the one segment.
    Segment(DeviceMesh),
    /// The surfaces of all labels.
    Labels {
        /// The faces that the labels share, unless they were meshed separately.
        shared: Option<Box<DeviceSurface>>,
        /// Each label with its own closed surface.
        parts: Vec<(i128, DeviceMesh)>,
        /// The labels' names and colours.
        legend: Legend,
    },
}

impl Resident {
    pub(super) fn meshes(&self) -> Vec<&DeviceMesh> {
        match self {
            Resident::Segment(mesh) => vec![mesh],
            Resident::Labels { parts, .. } => parts.iter().map(|(_, mesh)| mesh).collect(),
        }
    }
}

impl fmt::Debug for Resident {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Resident({} meshes)", self.meshes().len())
    }
}

/// The surfaces of all labels.
#[derive(Debug)]
#[non_exhaustive]
pub struct Labels {
    /// Every face between two labels, once. With `separate`, each label has faces of its own.
    pub shared: LabelledMesh,
    /// Each label's own closed surface.
    pub parts: Vec<Part>,
    /// The names and colours that the file or a table gives to labels.
    pub legend: Legend,
}
