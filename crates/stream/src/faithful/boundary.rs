//! The exact boundary, as windows for the steps of the smoothing.

use crate::Result;
use crate::crew::{Crew, Pass};
use crate::layers::Layers;
use crate::window::{Frame, labelled};
use crate::work::Work;
use bricksurf_mesh::Bounds;
use bricksurf_mesh::faithful::{Precision, Window};
use std::ops::Range;

pub(super) struct Boundary<'a> {
    pub crew: &'a Crew<'a>,
    pub layers: &'a Layers,
    pub precision: Precision,
}

pub(super) fn precision(crew: &Crew, layers: &Layers) -> Result<Precision> {
    let mut own = Bounds::NONE;
    for z in crew.own() {
        layers
            .exact
            .for_each(z, |&vertex| own = own.union(Bounds::at(vertex)))?;
    }
    let bounds = crew.all(own)?.into_iter().fold(own, Bounds::union);
    Ok(Precision::within(bounds, &|position| {
        crew.task.grid.index_of(position)
    }))
}

impl Boundary<'_> {
    /// Hands slabs that cover some sheets to `work`, each with those that it `sees`, unless these are
    /// empty.
    pub fn sweep(
        &self,
        sheets: Range<usize>,
        seen: &dyn Fn(&Range<usize>) -> Range<usize>,
        mut work: impl FnMut(&Frame, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let pass = Pass {
            work: Work::Faithful,
            census: &|sheets| self.layers.counts(sheets),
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

    /// The same for the own sheets, with a margin.
    pub fn sweep_own(
        &self,
        margin: usize,
        work: impl FnMut(&Frame, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        self.sweep(
            self.crew.own(),
            &|slab| self.crew.around(slab, margin),
            work,
        )
    }

    pub fn open<R>(&self, frame: &Frame, work: impl FnOnce(Window) -> Result<R>) -> Result<R> {
        let task = self.crew.task;
        let index_of = |position| task.grid.index_of(position);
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
