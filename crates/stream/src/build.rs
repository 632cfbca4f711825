//! From the survey's sheets to windows of the exact boundary.

use crate::Result;
use crate::counts::Counts;
use crate::crew::{Crew, Pass};
use crate::survey::Survey;
use crate::window::{Frame, Window};
use crate::work::Work;
use std::io;
use std::ops::Range;

pub(crate) struct Builder<'a> {
    pub crew: &'a Crew<'a>,
    pub survey: &'a Survey,
}

impl Builder<'_> {
    /// What some sheets hold at most, as far as they have been surveyed.
    fn counts(&self, sheets: Range<usize>) -> Counts {
        let task = self.crew.task;
        let mut counts = self
            .survey
            .counts(sheets.start.max(self.survey.kept.start)..sheets.end + 1);
        if task.options.manifold || task.splits_late() {
            counts.vertices = counts.vertices.max(4 * counts.quads / 3);
        }
        counts
    }

    fn seen(&self, slab: &Range<usize>) -> Range<usize> {
        self.crew.around(slab, self.crew.task.margins.surface)
    }

    fn window(&self, sheets: Range<usize>) -> Result<Window> {
        let task = self.crew.task;
        let survey = self.survey;
        let sides = sheets
            .clone()
            .filter(|_| task.all_labels)
            .map(|z| survey.sides(z))
            .collect::<io::Result<Vec<_>>>()?;
        let sides_of =
            |z: usize, out: &mut [[u32; 2]]| out.copy_from_slice(&sides[z - sheets.start]);
        let list = survey.records(sheets.start..sheets.end + 1)?;
        let records = survey.placed(sheets.start, &list);
        let (mesh, sides) = records.assemble(task.all_labels.then_some(&sides_of))?;
        let before = |z: usize| survey.counts(sheets.start..z);
        let frame = Frame::new(
            sheets.clone(),
            |z| before(z).vertices as u32,
            |z| 2 * before(z).quads as usize,
        );
        Ok(Window { frame, mesh, sides })
    }

    fn with_pass<R>(&self, work: impl FnOnce(&Pass) -> Result<R>) -> Result<R> {
        let census = |sheets| self.counts(sheets);
        self.crew.check(&census)?;
        work(&Pass {
            work: Work::Assembling,
            census: &census,
            seen: &|slab| self.seen(slab),
        })
    }

    /// Slabs that cover the own sheets.
    pub fn slabs(&self) -> Result<Vec<Range<usize>>> {
        self.with_pass(|pass| self.crew.slabs(pass, self.crew.own()))
    }

    /// Hands each of those to `take`, in a window that is wide enough for it to be as in the whole.
    /// Labels are not split yet.
    pub fn run(&self, mut take: impl FnMut(Window, Range<usize>) -> Result<()>) -> Result<()> {
        let task = self.crew.task;
        let build = |slab: Range<usize>| {
            let mut window = self.window(self.seen(&slab))?;
            if task.options.manifold && !task.all_labels {
                window.split(None)?;
            }
            take(window, slab)
        };
        self.with_pass(|pass| self.crew.sweep(pass, self.crew.own(), build))
    }
}
