//! The numbers of vertices and faces in some sheets.

use std::ops::{Add, Sub};

#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub vertices: u64,
    pub quads: u64,
    /// The number of 64-bit words in the sheets' records.
    pub words: u64,
    /// The vertices in thin parts, once smoothing has found them; one for each label that is thin there.
    pub thin: u64,
}

impl Add for Counts {
    type Output = Counts;

    fn add(self, other: Counts) -> Counts {
        Counts {
            vertices: self.vertices + other.vertices,
            quads: self.quads + other.quads,
            words: self.words + other.words,
            thin: self.thin + other.thin,
        }
    }
}

impl Sub for Counts {
    type Output = Counts;

    fn sub(self, other: Counts) -> Counts {
        Counts {
            vertices: self.vertices - other.vertices,
            quads: self.quads - other.quads,
            words: self.words - other.words,
            thin: self.thin - other.thin,
        }
    }
}
