//! Makes the surface a manifold while it is written, with the bytes of [`Mesh::make_manifold`].
//!
//! ```text
//! find     while a plane is numbered: its pinched corners, each with the rule for its eight voxels
//! split    while a sheet is in the cache: the copies get their places, and faces their copies
//! finish   at the end: the copies join the vertices
//! ```
//!
//! Copies follow all other vertices, whose number is not known before the end. Until then copy `i` is
//! called `!i`, and a bit for every few faces tells where to look for such names.
//!
//! [`Mesh::make_manifold`]: bricksurf_mesh::Mesh::make_manifold

mod find;
mod rule;
mod split;

pub(super) use find::{Layer, Pinches, Voxels};
pub(super) use split::{Site, Splits};
