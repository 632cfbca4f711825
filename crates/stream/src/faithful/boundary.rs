//! The exact boundary, as windows for the steps of the smoothing.

use crate::counts::Counts;
use crate::partition::{Partition, Pass};
use crate::stored::StoredSurface;
use crate::window::Layout;
use crate::work::Work;
use crate::{Result, StreamError};
use bricksurf_mesh::Bounds;
use bricksurf_mesh::faithful::{FaithfulWindow, Index, Precision};
use std::ops::Range;

pub(super) struct Boundary<'a> {
    pub partition: &'a Partition<'a>,
    pub stored: &'a StoredSurface,
    pub precision: Precision,
    /// The thin vertices below each plane; none before they are known.
    pub thin: &'a [u64],
}

/// A slab in its window, with the positions of all vertices there.
pub(super) struct OpenSlab<'a> {
    pub layout: &'a Layout,
    pub slab: Range<usize>,
    pub window: FaithfulWindow,
    pub positions: &'a mut [Index],
}

pub(super) fn counts(stored: &StoredSurface, thin: &[u64], sheets: Range<usize>) -> Counts {
    let below = |plane: usize| thin.get(plane).or(thin.last()).copied().unwrap_or(0);
    Counts {
        thin: below(sheets.end + 1) - below(sheets.start),
        ..stored.counts(sheets)
    }
}

pub(super) fn precision(partition: &Partition, stored: &StoredSurface) -> Result<Precision> {
    let mut own = Bounds::NONE;
    for z in partition.own() {
        stored
            .positions
            .for_each(z, |&vertex| own = own.union(Bounds::at(vertex)))?;
    }
    let bounds = partition.all(own)?.into_iter().fold(own, Bounds::union);
    Ok(Precision::of(bounds, &partition.task.grid))
}

impl Boundary<'_> {
    /// Hands slabs that cover some sheets to `work`, each with a margin, unless that is empty too.
    pub fn sweep(
        &self,
        sheets: Range<usize>,
        margin: usize,
        mut work: impl FnMut(&Layout, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let seen = &|slab: &Range<usize>| self.partition.around(slab, margin);
        let pass = Pass {
            work: if self.thin.is_empty() {
                Work::Faithful(0)
            } else {
                Work::Bending
            },
            counts_of: &|sheets| counts(self.stored, self.thin, sheets),
            seen,
        };
        self.partition.sweep(&pass, sheets, |slab| {
            let layout = self.stored.layout(seen(&slab));
            if layout.vertex_count() == 0 {
                return Ok(());
            }
            work(&layout, slab)
        })
    }

    /// Loads a window of the boundary, and prepares it for the smoothing.
    pub fn open(&self, layout: &Layout) -> Result<FaithfulWindow> {
        let sheets = layout.sheets.clone();
        let (_, surface) = self.stored.load_surface(self.partition, sheets)?;
        FaithfulWindow::of(&surface, self.precision).ok_or(StreamError::Order)
    }
}
