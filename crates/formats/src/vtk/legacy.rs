//! The first lines and the types of VTK's legacy format.

use crate::error::{Result, cause, excerpt};
use bricksurf_volume::VoxelType;

/// The kinds of data set that are read as volumes.
pub(crate) const IMAGE_KINDS: [&str; 2] = ["STRUCTURED_POINTS", "RECTILINEAR_GRID"];

pub(crate) fn recognises(head: &[u8]) -> bool {
    head.to_ascii_lowercase().starts_with(b"# vtk datafile")
}

pub(crate) fn is_image(head: &[u8]) -> bool {
    let text = String::from_utf8_lossy(head).to_uppercase();
    let mut words = text.lines().skip(2).flat_map(str::split_whitespace);
    let kind = words.find(|word| *word == "DATASET").and(words.next());
    kind.is_some_and(|kind| IMAGE_KINDS.contains(&kind))
}

pub(crate) fn kind(name: &str) -> Result<VoxelType> {
    use VoxelType::*;
    let name = name.to_lowercase();
    let older = [
        ("char", I8),
        ("signed_char", I8),
        ("unsigned_char", U8),
        ("short", I16),
        ("unsigned_short", U16),
        ("int", I32),
        ("vtkidtype", I32),
        ("unsigned_int", U32),
        ("long", I64),
        ("unsigned_long", U64),
        ("float", F32),
        ("double", F64),
    ];
    let known = older
        .into_iter()
        .find(|known| known.0 == name)
        .map(|known| known.1)
        .or(name.trim_start_matches("vtktype").parse().ok());
    known.ok_or_else(|| cause!("`{}` is no VTK type that is supported", excerpt(&name)))
}
