//! From the survey's sheets to windows of the exact boundary.

use crate::Result;
use crate::counts::Counts;
use crate::partition::{Partition, Pass};
use crate::survey::Survey;
use crate::window::{Layout, Window};
use crate::work::Work;
use std::io;
use std::ops::Range;

pub(crate) struct Builder<'a> {
    pub partition: &'a Partition<'a>,
    pub survey: &'a Survey,
}

impl Builder<'_> {
    /// An upper bound on the vertices and quads of some sheets, as far as the survey has them.
    fn counts(&self, sheets: Range<usize>) -> Counts {
        let task = self.partition.task;
        let mut counts = self
            .survey
            .counts(sheets.start.max(self.survey.kept.start)..sheets.end + 1);
        if task.splits_vertices() {
            counts.vertices = counts.vertices.max(4 * counts.quads / 3);
        }
        counts
    }

    fn seen(&self, slab: &Range<usize>) -> Range<usize> {
        self.partition
            .around(slab, self.partition.task.extraction_margin())
    }

    fn window(&self, sheets: Range<usize>) -> Result<Window> {
        let task = self.partition.task;
        let survey = self.survey;
        let sides = sheets
            .clone()
            .filter(|_| task.has_labels())
            .map(|z| survey.sides(z))
            .collect::<io::Result<Vec<_>>>()?;
        let sides_of =
            |z: usize, out: &mut [[u32; 2]]| out.copy_from_slice(&sides[z - sheets.start]);
        let list = survey.records(sheets.start..sheets.end + 1)?;
        let records = survey.placed(sheets.start, &list);
        let (mesh, sides) = records.assemble(task.has_labels().then_some(&sides_of))?;
        let before = |z: usize| survey.counts(sheets.start..z);
        let layout = Layout::new(
            sheets.clone(),
            |z| before(z).vertices as u32,
            |z| 2 * before(z).quads as usize,
        );
        let corners = task.has_corners().then(|| records.corners()).transpose()?;
        Ok(Window {
            layout,
            mesh,
            sides,
            corners: corners.unwrap_or_default(),
        })
    }

    fn with_pass<R>(&self, work: impl FnOnce(&Pass) -> Result<R>) -> Result<R> {
        let counts_of = |sheets| self.counts(sheets);
        self.partition.check(&counts_of)?;
        work(&Pass {
            work: Work::Assembling,
            counts_of: &counts_of,
            seen: &|slab| self.seen(slab),
        })
    }

    /// Cuts this process's sheets into slabs that fit the budget.
    pub fn slabs(&self) -> Result<Vec<Range<usize>>> {
        self.with_pass(|pass| self.partition.slabs(pass, self.partition.own()))
    }

    /// Hands each slab to `take`, in a window wide enough for the slab to be as in the whole mesh.
    /// A label's own pinches are not split yet.
    pub fn run(&self, mut take: impl FnMut(Window, Range<usize>) -> Result<()>) -> Result<()> {
        let task = self.partition.task;
        let build = |slab: Range<usize>| {
            let mut window = self.window(self.seen(&slab))?;
            if task.options.manifold && !task.has_labels() {
                window.split(None)?;
            } else if task.parts_labels {
                window.part_labels()?;
            }
            take(window, slab)
        };
        self.with_pass(|pass| self.partition.sweep(pass, self.partition.own(), build))
    }
}
