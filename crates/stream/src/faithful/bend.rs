//! The bending, in rounds of as many steps as a margin allows.

use super::boundary::Boundary;
use crate::Result;
use crate::column::Column;
use crate::window::Frame;
use bricksurf_mesh::faithful::{Bent, Entry, Index, Step};
use std::io;
use std::ops::Range;

/// What waits between two rounds.
struct Waiting {
    positions: Column<Index>,
    ahead: Column<Index>,
    /// Their vertices are numbered within the plane.
    entries: Column<Entry>,
}

impl Waiting {
    fn read(&self, frame: &Frame) -> Result<Bent> {
        let mut entries = Vec::new();
        for z in frame.planes() {
            let local = frame.local(z..z + 1);
            self.entries.for_each(z, |&(mut entry)| {
                entry.vertex = local.in_window(entry.vertex);
                entries.push(entry);
            })?;
        }
        Ok(Bent {
            positions: frame.read(&self.positions)?,
            ahead: frame.read(&self.ahead)?,
            entries,
        })
    }

    fn put(&mut self, frame: &Frame, slab: Range<usize>, mut bent: Bent) -> io::Result<()> {
        frame.put(&mut self.ahead, slab.clone(), &bent.ahead)?;
        bent.entries.sort_unstable_by_key(|entry| entry.vertex);
        let first = |vertex: usize| {
            bent.entries
                .partition_point(|entry| (entry.vertex as usize) < vertex)
        };
        for z in slab {
            let local = frame.local(z..z + 1);
            let parts = frame
                .vertices(z..z + 1)
                .map(|own| &bent.entries[first(own.start)..first(own.end)]);
            let mut row = parts.concat();
            for entry in &mut row {
                entry.vertex = local.within(entry.vertex);
            }
            self.entries.put(z, &[&row])?;
        }
        Ok(())
    }
}

fn reach(steps: &[Step]) -> usize {
    steps.iter().map(|step| step.reach()).sum()
}

/// Returns the positions of the own planes.
pub(super) fn run(boundary: &Boundary, iterations: u32, most: usize) -> Result<Column<Index>> {
    let crew = boundary.crew;
    let mut waiting = Waiting {
        positions: crew.column()?,
        ahead: crew.column()?,
        entries: crew.column()?,
    };
    let mut left = Step::all(iterations).peekable();
    let mut is_first = true;
    while left.peek().is_some() {
        let mut steps = Vec::new();
        while let Some(step) = left.next_if(|step| reach(&steps) + step.reach() <= most) {
            steps.push(step);
        }
        let is_last = left.peek().is_none();
        let margin = reach(&steps).max(if is_first { Step::OPENING } else { 0 });
        if !is_first {
            crew.fetch(&mut waiting.positions, margin)?;
            crew.fetch(&mut waiting.ahead, margin)?;
            crew.fetch(&mut waiting.entries, margin)?;
        }
        boundary.sweep_own(margin, |frame, slab| {
            let bent = boundary.open(frame, |window| {
                let before = (!is_first).then(|| waiting.read(frame)).transpose()?;
                Ok(window.bend(&steps, before, &crew.task.options.cancel)?)
            })?;
            frame.put(&mut waiting.positions, slab.clone(), &bent.positions)?;
            if !is_last {
                waiting.put(frame, slab, bent)?;
            }
            Ok(())
        })?;
        waiting.positions.commit();
        waiting.ahead.commit();
        waiting.entries.commit();
        is_first = false;
    }
    Ok(waiting.positions)
}
