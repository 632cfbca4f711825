//! Warnings about metadata that a reader knows but does not apply.
//!
//! Every reader keeps one rule: metadata that could move, scale or select voxels is applied, or
//! else named in a warning or a refusal. What is left unapplied here is what the format's usual
//! readers ignore too, or what has no agreed meaning, so that to apply it would be a guess.

use std::fmt::Display;

/// The warning for metadata that could move or turn the volume.
pub(super) fn position(what: impl Display) -> String {
    format!("its {what} is not applied; the voxels are placed as they are stored (see --origin)")
}

/// The warning for metadata that could change the size of a voxel.
pub(super) fn spacing(what: impl Display) -> String {
    format!("its {what} is not applied (see --spacing)")
}

/// The warning for metadata that maps the stored values to others.
pub(super) fn values(what: impl Display) -> String {
    format!("its {what} is not applied; labels and thresholds refer to the stored values")
}
