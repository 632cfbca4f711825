//! The exact boundary, as windows for the steps of the smoothing.

use crate::Result;
use crate::counts::Counts;
use crate::crew::{Crew, Pass};
use crate::layers::Layers;
use crate::window::{Frame, labelled};
use crate::work::Work;
use bricksurf_extract::indexer;
use bricksurf_mesh::Bounds;
use bricksurf_mesh::faithful::{Index, Precision, Window};
use std::ops::Range;

pub(super) struct Boundary<'a> {
    pub crew: &'a Crew<'a>,
    pub layers: &'a Layers,
    pub precision: Precision,
    /// The thin vertices below each plane; none before they are known.
    pub thin: &'a [u64],
}

/// A slab in its window, with the positions of all vertices there.
pub(super) struct Opened<'a> {
    pub frame: &'a Frame,
    pub slab: Range<usize>,
    pub window: Window<'a>,
    pub positions: &'a mut [Index],
}

pub(super) fn counts(layers: &Layers, thin: &[u64], sheets: Range<usize>) -> Counts {
    let below = |plane: usize| thin.get(plane).or(thin.last()).copied().unwrap_or(0);
    Counts {
        thin: below(sheets.end + 1) - below(sheets.start),
        ..layers.counts(sheets)
    }
}

pub(super) fn precision(crew: &Crew, layers: &Layers) -> Result<Precision> {
    let mut own = Bounds::NONE;
    for z in crew.own() {
        layers
            .exact
            .for_each(z, |&vertex| own = own.union(Bounds::at(vertex)))?;
    }
    let bounds = crew.all(own)?.into_iter().fold(own, Bounds::union);
    Ok(Precision::within(bounds, &indexer(&crew.task.grid)))
}

impl Boundary<'_> {
    /// Hands slabs that cover some sheets to `work`, each with a margin, unless that is empty too.
    pub fn sweep(
        &self,
        sheets: Range<usize>,
        margin: usize,
        mut work: impl FnMut(&Frame, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let seen = &|slab: &Range<usize>| self.crew.around(slab, margin);
        let pass = Pass {
            work: if self.thin.is_empty() {
                Work::Opening
            } else {
                Work::Faithful
            },
            census: &|sheets| counts(self.layers, self.thin, sheets),
            seen,
        };
        self.crew.sweep(&pass, sheets, |slab| {
            let frame = self.layers.frame(seen(&slab));
            if frame.vertex_count() == 0 {
                return Ok(());
            }
            work(&frame, slab)
        })
    }

    pub fn open<R>(&self, frame: &Frame, work: impl FnOnce(Window) -> Result<R>) -> Result<R> {
        let task = self.crew.task;
        let index_of = indexer(&task.grid);
        let loaded = self.layers.load(frame.sheets.clone())?;
        if task.all_labels {
            let labels = labelled(loaded.mesh, loaded.sides, &self.crew.labels);
            return work(Window::of_labels(&labels, self.precision, &index_of)?);
        }
        let window = Window::of(&loaded.mesh, self.precision, &index_of)?;
        drop(loaded);
        work(window)
    }
}
