//! The choices that only a job has.

use crate::AutoThreshold;

/// The meaning of the three axes of an array in a file.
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
    /// A threshold that is given as a number.
    Value(f64),
    /// A threshold that is found from the volume's histogram.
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
    /// Follows each Laplacian pass with a pass back outwards, so that the surface hardly shrinks.
    Taubin,
    /// Within half a cell of where a vertex was.
    CellSize,
    /// Keeps each vertex within one cell, the cube between eight voxel centres.
    CellCentre,
    /// Along a cell's edge.
    CellEdge,
    /// Within an octahedron.
    Diamond,
    /// Gibson's constrained elastic surface nets.
    Cesn,
}

/// The source that the curvature is computed from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CurvatureFrom {
    /// The image's derivatives at each vertex.
    Image,
    /// A quadric fitted round each vertex.
    Mesh,
}

/// The axis that points up in a GLB.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Up {
    /// The mesh keeps its own axes, in which a patient's head is towards z.
    #[default]
    Z,
    /// The patient stands upright along y and faces z, as glTF's viewers expect.
    Y,
}
