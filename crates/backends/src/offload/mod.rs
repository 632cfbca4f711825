//! The whole extraction on a device: voxels go up, and only the mesh comes back.
//!
//! A backend that can do that returns a [`Mesher`] from
//! [`Backend::mesher`](crate::Backend::mesher). A [`Meshing`] cuts the volume into slabs, and keeps
//! several of the mesher's [`Lane`]s busy with them.

mod meshing;
pub(crate) mod staging;
mod traits;

pub use meshing::{Meshed, Meshing, Scene, Target};
pub use traits::{Counts, Lane, Limits, Mesher, Room, Route, Slab, Usage};
