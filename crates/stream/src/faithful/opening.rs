//! The first pass: which quads hang together, and which parts are thin.

use super::boundary::Boundary;
use super::roster::{Numbering, Roster};
use crate::Result;
use crate::column::Column;
use crate::window::Frame;
use bricksurf_mesh::faithful::{Entry, Step};
use std::io;
use std::ops::Range;

/// The accounts of the thin parts, plane by plane. Their vertices are numbered within the plane.
pub(super) struct Entries(pub Column<Entry>);

impl Entries {
    pub fn read(&self, frame: &Frame) -> io::Result<Vec<Entry>> {
        let mut entries = Vec::with_capacity(frame.planes().map(|z| self.0.len(z)).sum());
        for z in frame.planes() {
            let local = frame.local(z..z + 1);
            self.0.for_each(z, |&(mut entry)| {
                entry.vertex = local.in_window(entry.vertex);
                entries.push(entry);
            })?;
        }
        Ok(entries)
    }

    /// Puts those of some planes.
    pub fn put(
        &mut self,
        frame: &Frame,
        planes: Range<usize>,
        mut all: Vec<Entry>,
    ) -> io::Result<()> {
        all.sort_unstable_by_key(|entry| entry.vertex);
        let first = |vertex: usize| all.partition_point(|entry| (entry.vertex as usize) < vertex);
        for z in planes {
            let local = frame.local(z..z + 1);
            let mut row = frame
                .vertices(z..z + 1)
                .map(|own| &all[first(own.start)..first(own.end)])
                .concat();
            for entry in &mut row {
                entry.vertex = local.within(entry.vertex);
            }
            self.0.put(z, &[&row])?;
        }
        Ok(())
    }
}

pub(super) struct Opening {
    pub roster: Roster,
    pub entries: Entries,
    /// The entries below each plane, of all processes.
    pub thin: Vec<u64>,
}

pub(super) fn run(boundary: &Boundary) -> Result<Opening> {
    let crew = boundary.crew;
    let mut numbering = Numbering::new(crew)?;
    let mut entries = Entries(crew.column()?);
    boundary.sweep(crew.around(&crew.own(), 1), Step::OPENING, |frame, slab| {
        boundary.open(frame, |window| {
            let (parts, found) = rayon::join(|| window.parts(), || window.entries());
            numbering.add(frame, slab.clone(), parts)?;
            Ok(entries.put(frame, slab, found)?)
        })
    })?;
    entries.0.commit();
    let own: Vec<_> = crew.own().map(|z| entries.0.len(z) as u64).collect();
    let mut thin = vec![0];
    for count in crew.team.gather_values(&own)?.into_iter().flatten() {
        thin.push(thin[thin.len() - 1] + count);
    }
    Ok(Opening {
        roster: numbering.into_roster(crew)?,
        entries,
        thin,
    })
}
