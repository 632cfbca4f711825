//! What VTK's files of images and of meshes share.

pub mod array;
pub mod document;
pub mod legacy;
mod streams;
