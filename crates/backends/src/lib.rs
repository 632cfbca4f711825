//! Ways of computing `B = ∂·S` mod 2, behind one trait.
//!
//! A [`Backend`] is prepared once for an operator. Each thread then takes a [`Worker`] and feeds it
//! batches of chains. Chains go in and come out as bits, so backends differ in nothing but the
//! algebra.
//!
//! ```
//! use bricksurf_backends::{Backends, Multiplier, Setup};
//! use bricksurf_lar::{BrickShape, Chains, Operator};
//!
//! let boundary = Operator::from(BrickShape::new(3, 2, 1)?);
//! let mut two_voxels = Chains::new(6, 1);
//! two_voxels.add(0, 0);
//! two_voxels.add(0, 1);
//! let sprs = Backends::builtin().get("sprs")?;
//! let faces = Multiplier::new(&*sprs, &Setup::new(&boundary, sprs.products()[0]))?.apply(&two_voxels)?;
//! assert_eq!(faces.support(0).count(), 10);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod algebra;
mod backend;
mod batch;
mod bitpacked;
mod bitsliced;
mod compressed;
pub mod conformance;
mod cuda;
mod dense;
mod devices;
mod error;
mod faer;
mod graphblas;
mod lanes;
mod multiplier;
pub mod offload;
mod plugin;
mod product;
mod registry;
mod sprs;
mod stencil;
mod timeline;
mod transpose;
mod usage;
mod wgpu;

pub use backend::{Backend, Footprint, Prepared, Setup, Worker};
pub use cuda::{
    ContextGuard, KERNELS as CUDA_KERNELS, compile_for_device, compile_to_ptx,
    has_driver as has_cuda_driver, new_pool as new_cuda_pool,
};
pub use devices::Opened;
pub use error::BackendError;
pub use multiplier::Multiplier;
pub use product::Product;
pub use registry::Backends;
#[doc(hidden)]
pub use timeline::Timeline;
pub use usage::{DeviceTime, Traffic};
