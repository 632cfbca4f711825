//! The indexed triangle mesh: its measures, topology, curvature, smoothing and simplification.
//!
//! ```
//! use bricksurf_mesh::Mesh;
//!
//! let corners = vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 6.0]];
//! let tetrahedron = Mesh::new(corners, vec![[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])?;
//! assert!((tetrahedron.measures().volume - 1.0).abs() < 1e-12);
//! assert!(tetrahedron.topology()?.manifold);
//! # Ok::<(), bricksurf_mesh::MeshError>(())
//! ```

mod adjacency;
mod components;
mod constrained;
mod curvature;
mod distance;
mod faithful;
mod labelled;
mod lists;
mod manifold;
mod measures;
mod mesh;
mod nesting;
mod picture;
mod piece;
mod rings;
mod sets;
mod simplify;
mod smooth;
mod topology;

pub use components::{Component, Components};
pub use constrained::Constraint;
pub use curvature::Curvature;
pub use distance::Distance;
pub use labelled::{LabelledMesh, Part};
pub use measures::Measures;
pub use mesh::{Mesh, Space};
pub use smooth::Smoothing;
pub use topology::Topology;
#[doc(hidden)]
pub use {
    picture::{Painted, picture},
    piece::{Cut, Piece},
};

/// Why a mesh cannot be made or worked on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MeshError {
    /// A triangle that names no vertex, or a vertex that is no point.
    #[error("{0}")]
    Malformed(String),
    /// A parameter outside its range.
    #[error("{0}")]
    Parameter(String),
    /// Too large a mesh for this machine.
    #[error("working on the mesh {0}")]
    Memory(#[from] bricksurf_machine::OutOfMemory),
}
