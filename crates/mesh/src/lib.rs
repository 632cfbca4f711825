//! The indexed triangle mesh: its measures, topology, curvature, smoothing and simplification.
//!
//! The methods of [`Mesh`] are the simple calls. The pipeline's stages use the functions beneath
//! them, which take a [`GridSurface`] and can be cancelled.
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
mod areas;
mod arrays;
mod awake;
mod bounds;
mod components;
mod constrained;
mod crossings;
mod curvature;
mod distance;
mod extent;
pub mod faithful;
pub mod graph;
mod grid_surface;
mod keep_volume;
mod labelled;
mod lanes;
mod lists;
mod manifold;
mod measures;
mod mesh;
mod nesting;
mod open;
mod released;
mod remesh;
mod renumber;
mod rings;
mod sets;
mod simplify;
mod smooth;
mod topology;
mod tree;
pub mod triangle;
mod wedges;
mod weld;

pub use adjacency::unit_normals;
pub use areas::Areas;
pub use bounds::Bounds;
pub use components::{Component, Components, places_of_triangles};
pub use constrained::{Constraint, smooth_constrained};
pub use crossings::triangles_cross;
pub use curvature::{Curvature, fit_curvature, fit_radius};
pub use distance::{Distance, distance, nearest_vertices};
pub use grid_surface::{Corner, GridSurface, SurfaceMesh, positions_of};
pub use labelled::{
    LabelMesh, LabelledArrays, LabelledMesh, ManifoldParts, Part, join_layers, join_parts,
    manifold_parts, map_labels, with_label_copies,
};
pub use manifold::{Fans, Star, part_labels, parted, split};
pub use measures::Measures;
pub use mesh::{Arrays, Mesh, Space};
pub use open::Cut;
pub use remesh::remesh_surface;
pub use renumber::renumber;
pub use sets::Sets;
pub use simplify::{
    Excerpt, Goal, Rounds, Survivor, furthest_shift, simplify, simplify_inside, simplify_surface,
};
pub use smooth::{Smoothing, smooth};
pub use topology::Topology;
pub use weld::{weld_soup, welded};

/// What a device needs to give the CPU's Laplacian and Taubin smoothing.
pub mod passes {
    pub use crate::smooth::{FURTHEST, diverged, shares_of_passes};
}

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
    /// The work was stopped.
    #[error(transparent)]
    Cancelled(#[from] bricksurf_machine::Cancelled),
}
