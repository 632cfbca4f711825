//! What a run gives back.

use super::report::Report;
use crate::{Curvature, Geometry, LabelledMesh, Legend, Mesh, Part};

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
