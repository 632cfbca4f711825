//! Makes the surface a manifold while it is written, with the same bytes as [`Mesh::make_manifold`].
//!
//! ```text
//! find     while a plane is numbered: find its pinched corners, and the rule for each
//! split    while a sheet is in the cache: place the copies, and give them their faces
//! finish   at the end: append the copies to the vertices
//! ```
//!
//! The copies follow all other vertices, whose number is not known before the end. Until then, copy `i`
//! has the provisional number `!i`. One bit for every few faces tells where to look for such numbers.
//!
//! [`Mesh::make_manifold`]: bricksurf_mesh::Mesh::make_manifold

mod find;
mod rule;
mod split;

pub(super) use find::{Layer, Pinches, Voxels};
pub(super) use split::{Site, Splits};
