//! Exact surfaces from 3D images, by sparse linear algebra.
//!
//! A file in, a smooth mesh out:
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! # let sphere = bricksurf::Synth::new(bricksurf::Shape::Sphere, bricksurf::Size::new(40, 36, 32)?);
//! # bricksurf::write_volume("liver.nii.gz", &sphere.volume()?)?;
//! use bricksurf::{Job, Smooth};
//!
//! let mut job = Job::new("liver.nii.gz", "liver.ply");
//! job.smooth = Smooth::Faithful;
//! let outcome = job.run()?;
//! println!("{} triangles", outcome.report.triangles);
//! # assert_eq!(bricksurf::read_mesh("liver.ply")?.topology()?.euler, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Job`] has a field for each flag of `bricksurf extract`, and gives the same bytes. A
//! [`Context`] adds a volume in memory, progress, warnings and cancelling.
//!
//! Beneath it, a volume is cut into bricks, each brick's voxels are a chain, and one product
//! `B = ∂₃·S` gives all their boundaries. The mesh is closed, faces outwards and shares its
//! vertices, and its bytes do not depend on the backend, the brick or the threads. Each stage can
//! be called by itself:
//!
//! ```
//! use bricksurf::{Shape, Size, Smoothing, Synth};
//!
//! let volume = Synth::new(Shape::Sphere, Size::new(40, 36, 32)?).volume()?;
//! let mut mesh = bricksurf::extract(&volume)?;
//! mesh.smooth(Smoothing::TAUBIN)?;
//! assert_eq!(mesh.topology()?.euler, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`read_volume`] and [`write_mesh`] go from and to files, and an [`Extractor`] takes [`Options`].
//! Work runs on the current rayon pool. This crate is the public interface; the `bricksurf-*`
//! crates beneath it are its parts.

pub mod command;
mod error;
mod job;
mod pipeline;

pub use error::{Fault, JobError};
pub use job::{Axes, CurvatureFrom, Job, Smooth, Threshold, Up};
#[doc(hidden)]
pub use pipeline::Resident;
pub use pipeline::{Context, Event, LabelReport, Labels, Outcome, Report, Seconds, Step};

pub use bricksurf_extract::{
    ExtractError, Extraction, Extractor, Interpolation, Method, Offload, Options, Smoother, Stage,
    Stages, extract_labels, image_curvature, recover_grid, smooth_in_grid,
};
pub use bricksurf_formats::{
    FileError, Legend, MeshFormat, Preview, RawLayout, ReadOptions, VolumeFile, WriteOptions,
    read_mesh, read_volume, write_curvature, write_labelled, write_mesh, write_preview,
    write_volume,
};
pub use bricksurf_lar::BrickShape;
pub use bricksurf_machine::{Cancel, Cancelled, Isa, UnknownIsa};
pub use bricksurf_mesh::{
    Component, Components, Constraint, Curvature, Distance, LabelledMesh, Measures, Mesh,
    MeshError, Part, Smoothing, Space, Topology,
};
pub use bricksurf_volume::{
    AutoThreshold, Census, Connectivity, Geometry, Keep, Rescale, Selection, Shape, Size, Synth,
    Volume, VolumeError, Voxel, VoxelType,
};

#[cfg(doctest)]
#[doc = include_str!("../../../docs/backends.md")]
struct TheManualsExamples;

#[cfg(doctest)]
#[doc = include_str!("../../../tests/releases/c3d60d8/examples.md")]
struct TheFirstReleasesExamples;

#[cfg(doctest)]
#[doc = include_str!("../../../tests/releases/2164be2/examples.md")]
struct TheSecondReleasesExamples;

/// Chain complexes and their operators.
pub mod lar {
    pub use bricksurf_formats::{read_matrix, write_operator};
    pub use bricksurf_lar::{Chains, Complex, Grid, LarError, Matrix, Operator, Sparse};
}

/// Voxels that are already on a CUDA device, and meshes that stay there. This has not run on hardware.
///
/// ```no_run
/// use bricksurf::cuda::{Element, Tensor};
/// use bricksurf::{Context, Geometry, Job, Size, VoxelType};
/// # let (address, owner) = (0, std::sync::Arc::new(()));
///
/// let size = Size::new(512, 512, 100)?;
/// let bytes = Element::Voxel(VoxelType::U8);
/// // SAFETY: `owner` keeps so many bytes at `address` on device 0, and they have been written.
/// let tensor = unsafe { Tensor::new(0, address, bytes, (size, 1), [1, 512, 512 * 512, 0], owner) };
///
/// let mut context = Context::default();
/// context.tensor = Some((tensor, Geometry::default()));
/// let outcome = Job::default().run_in(&context)?;
/// let vertices = &outcome.device_mesh().unwrap().vertices;
/// println!("{} vertices at {:#x}", vertices.count(), vertices.lend());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub mod cuda {
    pub use bricksurf_device::{DeviceMesh, Element, Rows, Tensor};
}

/// The ways of computing `B = ∂·S`, and the traits for adding one.
pub mod backend {
    pub use bricksurf_backends::{
        Backend, BackendError, Backends, DeviceTime, Footprint, Multiplier, Prepared, Product,
        Setup, Traffic, Worker, algebra, conformance,
    };

    /// The whole extraction on a device: voxels go up, and only the mesh comes back. A backend that
    /// can do that returns a [`Mesher`](offload::Mesher) from [`Backend::mesher`].
    pub mod offload {
        pub use bricksurf_backends::offload::{
            Counts, Lane, Limits, Mesher, Room, Route, Slab, Usage,
        };
    }
}

/// The exact boundary of the voxels that are not zero.
pub fn extract(volume: &Volume) -> Result<Mesh, ExtractError> {
    Ok(Extractor::new(Options::default()).extract(volume)?.mesh)
}
