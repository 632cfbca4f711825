//! The choices that only a job has.

use crate::AutoThreshold;

/// What the axes of an array of shape (a, b, c) are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Axes {
    /// z, y, x, as in SimpleITK, pydicom and tifffile.
    #[default]
    Zyx,
    /// x, y, z.
    Xyz,
}

/// The least value of the voxels that are inside.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Threshold {
    /// This one.
    Value(f64),
    /// One that is found from the volume.
    Found(AutoThreshold),
}

/// A way to smooth. Those with the name of a [`Constraint`](crate::Constraint) keep to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Smooth {
    /// The surface stays as it was extracted.
    #[default]
    None,
    /// Keeps every voxel centre on its side, and the volume. We recommend it.
    Faithful,
    /// Moves each vertex towards its neighbours' mean. The surface shrinks.
    Laplacian,
    /// The same, with a pass back out.
    Taubin,
    /// Within half a cell of where a vertex was.
    CellSize,
    /// Within one cell.
    CellCentre,
    /// Along a cell's edge.
    CellEdge,
    /// Within an octahedron.
    Diamond,
    /// Gibson's constrained elastic surface nets.
    Cesn,
}

/// What the curvature is found from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CurvatureFrom {
    /// The image's derivatives at each vertex.
    Image,
    /// A quadric fitted round each vertex.
    Mesh,
}
