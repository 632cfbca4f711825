//! How the sheets are divided among the MPI processes, and into slabs that fit the budget.

use crate::Result;
use crate::budget::Budget;
use crate::column::Column;
use crate::counts::Counts;
use crate::task::{Phase, Task, around};
use crate::work::Work;
use bricksurf_formats::Team;
use bricksurf_volume::Size;
use bytemuck::Pod;
use std::io;
use std::ops::Range;

/// The most quads in a slab. Larger slabs are no faster, since they do not fit the caches.
const QUADS: u64 = 1 << 18;

/// A function that counts the vertices and quads of some sheets, with the plane above them.
pub(crate) type CountsOf<'a> = &'a dyn Fn(Range<usize>) -> Counts;

pub(crate) struct Partition<'a> {
    pub task: &'a Task<'a>,
    pub team: &'a dyn Team,
    pub budget: Budget<'a>,
    pub size: Size,
    /// Each process's sheets. Sheet z has faces between the planes z and z + 1, and goes with the first.
    pub owned: Vec<Range<usize>>,
    /// The background, and then the labels if the task has any.
    pub labels: Vec<i128>,
}

/// One pass over some sheets.
pub(crate) struct Pass<'a> {
    pub work: Work,
    pub counts_of: CountsOf<'a>,
    /// The sheets that a slab is worked on with.
    pub seen: &'a dyn Fn(&Range<usize>) -> Range<usize>,
}

impl Partition<'_> {
    pub fn sheets(&self) -> usize {
        self.size.sides()[2] + 1
    }

    pub fn own(&self) -> Range<usize> {
        self.owned[self.team.place().0].clone()
    }

    pub fn around(&self, sheets: &Range<usize>, margin: usize) -> Range<usize> {
        around(sheets, margin, self.sheets())
    }

    pub fn column<T: Pod>(&self) -> io::Result<Column<T>> {
        Column::new(self.task.resources.folder, self.sheets())
    }

    /// For each process, the rows that it needs: the sheets that it sees, and the plane above them.
    pub fn wants(&self, seen: impl Fn(&Range<usize>) -> Range<usize>) -> Vec<Range<usize>> {
        let rows = |own: &Range<usize>| match own.is_empty() {
            true => 0..0,
            false => seen(own).start..seen(own).end + 1,
        };
        self.owned.iter().map(rows).collect()
    }

    /// Gets from the other processes a column's rows within `margin` of this process's sheets.
    pub fn fetch<T: Pod>(&self, column: &mut Column<T>, margin: usize) -> io::Result<()> {
        column.fetch(
            self.team,
            &self.owned,
            &self.wants(|own| self.around(own, margin)),
        )
    }

    /// Every process's value.
    pub fn all<T: Pod>(&self, own: T) -> io::Result<Vec<T>> {
        Ok(self.team.gather_values(&[own])?.concat())
    }

    pub fn greatest(&self, own: f64) -> io::Result<f64> {
        Ok(self.all(own)?.into_iter().fold(own, f64::max))
    }

    /// The most memory that a slab of this depth takes, anywhere among this process's sheets.
    fn densest(&self, work: Work, counts_of: CountsOf, depth: usize, margin: usize) -> u64 {
        let bytes = |z: usize| {
            self.budget
                .window(work, counts_of(self.around(&(z..z + depth), margin)))
        };
        self.own().map(bytes).max().unwrap_or(0)
    }

    /// Refuses a budget that any of the work to come would not fit.
    pub fn check(&self, counts_of: CountsOf) -> Result<()> {
        let task = self.task;
        let least =
            |work: Work| self.densest(work, counts_of, work.least_depth(), work.least_margin(task));
        let own = Work::all(task).map(least).max().unwrap_or(0);
        self.budget.ensure(self.greatest(own as f64)? as u64)
    }

    /// The widest margin, up to `most`, that leaves room on all processes for slabs three times as
    /// deep.
    pub fn widest_margin(&self, work: Work, counts_of: CountsOf, most: usize) -> io::Result<usize> {
        let least = work.least_margin(self.task);
        let share = match self.team.place() {
            (_, 1) => most,
            (_, ranks) => self.sheets() / ranks / 3,
        };
        let fits = |&margin: &usize| {
            self.budget
                .holds(self.densest(work, counts_of, 3 * margin, margin))
        };
        let own = (least..=most.min(share).min(self.sheets()))
            .rfind(fits)
            .unwrap_or(least);
        Ok(self.all(own)?.into_iter().fold(own, usize::min))
    }

    fn bytes(&self, pass: &Pass, slab: &Range<usize>) -> u64 {
        self.budget
            .window(pass.work, (pass.counts_of)((pass.seen)(slab)))
    }

    /// Slabs that cover some sheets.
    pub fn slabs(&self, pass: &Pass, sheets: Range<usize>) -> Result<Vec<Range<usize>>> {
        // The correction of many labels' volumes makes dozens of passes, and keeps a lone window open.
        let is_reopened = pass.work == Work::Bending && self.task.has_labels();
        if is_reopened && !sheets.is_empty() && self.budget.holds(self.bytes(pass, &sheets)) {
            return Ok(vec![sheets]);
        }
        let mut slabs = Vec::new();
        let mut start = sheets.start;
        while start < sheets.end {
            let grows = |&end: &usize| {
                let margins = (pass.seen)(&(start..end)).len().saturating_sub(end - start);
                (end - start <= 4 * margins || (pass.counts_of)(start..end).quads <= QUADS)
                    && self.budget.holds(self.bytes(pass, &(start..end)))
            };
            let end = (start + 2..=sheets.end)
                .take_while(grows)
                .last()
                .unwrap_or(start + 1);
            self.budget.ensure(self.bytes(pass, &(start..end)))?;
            slabs.push(start..end);
            start = end;
        }
        Ok(slabs)
    }

    /// Works on slabs that cover some sheets.
    pub fn sweep(
        &self,
        pass: &Pass,
        sheets: Range<usize>,
        mut work: impl FnMut(Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let phase = match pass.work {
            Work::Assembling | Work::Marching | Work::Delivering => Phase::Building,
            _ => Phase::Stage,
        };
        for slab in self.slabs(pass, sheets.clone())? {
            work(slab.clone())?;
            self.tidy(self.bytes(pass, &slab));
            self.task
                .report(phase, slab.end - sheets.start, sheets.len())?;
        }
        Ok(())
    }

    /// Returns freed memory to the system after work on `bytes` bytes, since what the allocator
    /// keeps counts against a tight budget.
    pub fn tidy(&self, bytes: u64) {
        if !self.budget.holds(4 * bytes) {
            bricksurf_machine::release_memory();
        }
    }
}
