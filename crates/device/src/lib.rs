//! The pipeline's stages on a CUDA device: from class scores or voxels to smooth meshes.
//!
//! # The idea
//!
//! A [`DeviceVolume`] is extracted into a [`DeviceSurface`], which is a `GridSurface` whose arrays lie on the
//! device. Each `.rs` file here launches the kernels of the `.cu` file beside it. The order of the steps,
//! the constants and the decisions between steps are those of the crates `extract` and `mesh`.
//!
//! ```text
//! volume ──→ faces ──→ numbering ──→ boundary ──→ faithful ──→ parts
//! argmax     census    prefix sums   quads        taubin       a mesh for each label
//!                                └─→ marching
//! ```
//!
//! # Invariants
//!
//! The meshes have the CPU's bytes, and [`conformance`] checks that. It takes three rules:
//!
//! - A thread gathers its floats in the order in which the CPU adds them. Atomic operations act only on
//!   integers.
//! - No multiplication is fused with an addition.
//! - Whatever is numbered, is numbered by a prefix sum.
//!
//! # Example
//!
//! ```no_run
//! use bricksurf_device::{DeviceVolume, Gpu};
//! use bricksurf_extract::{Options, Smoother};
//! use bricksurf_mesh::Smoothing;
//! use bricksurf_volume::{Size, Volume};
//!
//! let volume = Volume::new(Size::new(3, 2, 1)?, vec![1u8; 6])?;
//! let options = Options::default();
//! let (mut surface, _) = DeviceVolume::upload(&Gpu::open(0)?, &volume)?.extract_segment(&options, true)?;
//! surface.smooth(Smoother::Free(Smoothing::TAUBIN), &options.cancel)?;
//! assert_eq!(surface.download(false)?.mesh().triangles().len(), 44);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod boundary;
mod census;
pub mod conformance;
mod faces;
mod faithful;
mod gpu;
mod label_surfaces;
mod lists;
mod marching;
mod mesh;
mod numbering;
mod parts;
mod surface;
mod taubin;
mod volume;

pub use census::LabelCensus;
pub use gpu::{BorrowedStream, Gpu};
pub use mesh::{DeviceMesh, Rows};
pub use surface::{DeviceSurface, Smoothed};
pub use volume::{DeviceArgmax, DeviceVolume, Element, Tensor};

/// The source of all kernels. The tests' stand-in for the driver includes the same files.
pub const KERNELS: &str = concat!(
    include_str!("common.cu"),
    include_str!("lists.cu"),
    include_str!("volume.cu"),
    include_str!("faces.cu"),
    include_str!("census.cu"),
    include_str!("numbering.cu"),
    include_str!("boundary.cu"),
    include_str!("surface.cu"),
    include_str!("marching.cu"),
    include_str!("taubin.cu"),
    include_str!("label_surfaces.cu"),
    include_str!("parts.cu"),
    include_str!("faithful/cells.cu"),
    include_str!("faithful/plate.cu"),
    include_str!("faithful/thin_parts.cu"),
    include_str!("faithful/volumes.cu"),
    include_str!("faithful/crossing.cu"),
    include_str!("faithful/untangle.cu"),
);

type Result<T, E = bricksurf_extract::ExtractError> = std::result::Result<T, E>;
