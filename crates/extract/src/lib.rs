//! From a volume to its surface: the brick pipeline of LAR-SURF, marching cubes and the Wrapper.
//!
//! ```
//! use bricksurf_extract::{Extractor, Options};
//! use bricksurf_volume::{Size, Volume};
//!
//! let volume = Volume::new(Size::new(3, 2, 1)?, vec![1u8; 6])?;
//! let mesh = Extractor::new(Options::default()).extract(&volume)?.mesh;
//! assert_eq!((mesh.vertices().len(), mesh.triangles().len()), (24, 44));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod curvature;
mod density;
mod extractor;
mod grid;
pub mod kernels;
mod lar;
mod marching;
mod offload;
mod options;
mod planes;
mod slab;
mod smoother;
mod stages;
mod surface;

pub use curvature::image_curvature;
pub use extractor::{Extraction, Extractor};
pub use grid::{recover_grid, rounding_in_voxels};
pub use lar::patches::LabelProduct;
pub use options::{Interpolation, Method, Offload, Options};
pub use smoother::{Smoother, smooth, smooth_in_grid, smooth_mesh};
pub use stages::{Stage, Stages, add_device_time};
pub use surface::{
    Boundaries, Extracted, Products, SurfaceRequest, extract_labels, multiply_labels,
};

/// The exact boundary in two halves, for a volume that comes a slab at a time: a survey leaves a
/// record of each sheet, and records are assembled into any part of the mesh.
pub mod sheets {
    pub use crate::lar::labels::{LabelledSheet, survey_labels};
    pub use crate::lar::record::{Record, Records, Scratch, Word};
    pub use crate::lar::survey::{SlabScanner, Surveyor};
}

/// What a device needs to give the CPU's marching cubes.
pub mod cubes {
    pub use crate::marching::crossing::{crossing_margin, grey_range};
    pub use crate::marching::cubes::triangles_of_case;
}

/// The work on grey values, for a volume that comes a slab at a time.
pub mod slabs {
    pub use crate::curvature::Blur;
    pub use crate::marching::March;
    pub use crate::slab::VoxelSlab;
}

/// Why no surface was extracted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExtractError {
    /// The backend cannot run, or failed.
    #[error(transparent)]
    Backend(#[from] bricksurf_backends::BackendError),
    /// Too large a surface for this machine.
    #[error("the surface {0}")]
    Memory(#[from] bricksurf_machine::OutOfMemory),
    /// Too large a surface for 32-bit indices.
    #[error("the surface has more than 2³² − 1 vertices; extract it in parts")]
    TooManyVertices,
    /// A value that is no label, where every label is wanted.
    #[error(
        "it holds the value {0}, which is no whole number and so no label; select with a threshold"
    )]
    NotLabels(f64),
    /// The volume could not be prepared.
    #[error(transparent)]
    Volume(#[from] bricksurf_volume::VolumeError),
    /// The surface could not be made a manifold.
    #[error(transparent)]
    Mesh(#[from] bricksurf_mesh::MeshError),
    /// The work was stopped.
    #[error(transparent)]
    Cancelled(#[from] bricksurf_machine::Cancelled),
}
