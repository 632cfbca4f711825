//! The result of the pass over the voxels: each sheet's faces in a scratch file, and the labels.

use crate::Result;
use crate::compress::{compressed, expanded};
use crate::counts::Counts;
use crate::spool::{Spool, Stored};
use crate::task::Task;
use bricksurf_extract::sheets::{LabelledSheet, Record, Records, Scratch, survey_labels};
use bricksurf_extract::{LabelProduct, Stages};
use bricksurf_formats::Team;
use bricksurf_machine::Isa;
use bricksurf_volume::{Geometry, Size, Volume};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Default)]
struct Sheet {
    words: Stored<u8>,
    /// The labels on the low and the high side of each face, by their numbers in `Survey::labels`.
    sides: Stored<[u32; 2]>,
    /// This sheet's counts while sheets are added. Once the survey is closed, the sums over the
    /// sheets before it.
    counts: Counts,
}

/// A record as it goes to the file.
pub(crate) struct CompressedRecord {
    words: Vec<u8>,
    counts: Counts,
}

impl CompressedRecord {
    pub fn of(record: &Record) -> CompressedRecord {
        let counts = Counts {
            vertices: record.vertices as u64,
            quads: record.quads as u64,
            words: record.words.len() as u64,
            thin: 0,
        };
        CompressedRecord {
            words: compressed(&record.words),
            counts,
        }
    }
}

/// A label that the survey has met.
struct SeenLabel {
    /// The label's number, in the order in which labels were met.
    number: u32,
    /// The label's voxels in this process's slices.
    voxels: u64,
}

pub(crate) struct Survey {
    pub size: Size,
    spool: Spool,
    /// The sheets that are kept. `own` are the ones among them that belong to this process.
    pub kept: Range<usize>,
    own: Range<usize>,
    sheets: Vec<Sheet>,
    total: Counts,
    /// The labels that have been met. One segment counts as label 0.
    labels: BTreeMap<i128, SeenLabel>,
    /// For each label's number here, its place in the list that all processes agree on.
    places: Vec<u32>,
    /// The number of labels in a slice, summed over this process's slices.
    pub label_slices: u64,
    grid: Geometry,
    isa: Isa,
    scratch: Scratch,
    timers: Arc<Stages>,
}

impl Survey {
    /// An empty survey of the `needed` sheets, and of the plane of corners above them.
    pub fn new(
        task: &Task,
        size: Size,
        own: &Range<usize>,
        needed: Range<usize>,
    ) -> io::Result<Survey> {
        let kept =
            needed.start..(needed.end + usize::from(!needed.is_empty())).min(size.sides()[2] + 1);
        Ok(Survey {
            size,
            spool: Spool::new(task.resources.folder)?,
            sheets: vec![Sheet::default(); kept.len()],
            kept,
            own: own.clone(),
            total: Counts::default(),
            labels: BTreeMap::new(),
            places: Vec::new(),
            label_slices: 0,
            grid: task.grid.clone(),
            isa: task.options.isa,
            scratch: Scratch::default(),
            timers: task.resources.timers.clone(),
        })
    }

    /// Sheets may come in any order.
    pub fn add(
        &mut self,
        z: usize,
        record: &CompressedRecord,
        sides: &[[u32; 2]],
    ) -> io::Result<()> {
        if self.kept.contains(&z) {
            let words = self.spool.put(&record.words)?;
            let sides = self.spool.put(sides)?;
            self.sheets[z - self.kept.start] = Sheet {
                words,
                sides,
                counts: record.counts,
            };
        }
        Ok(())
    }

    /// Ends the adding of sheets, and turns their counts into running sums.
    pub fn close(&mut self) {
        for sheet in &mut self.sheets {
            let own = std::mem::replace(&mut sheet.counts, self.total);
            self.total = self.total + own;
        }
    }

    fn label(&mut self, label: i128) -> &mut SeenLabel {
        let number = self.labels.len() as u32;
        self.labels
            .entry(label)
            .or_insert(SeenLabel { number, voxels: 0 })
    }

    /// Counts the one segment's voxels in a slice.
    pub fn add_voxels(&mut self, z: usize, voxels: u64) {
        self.label(0).voxels += if self.own.contains(&z) { voxels } else { 0 };
    }

    /// Adds the faces between the labels of a slab. The slab's first slice is known already, unless
    /// it is the volume's first.
    pub fn add_labels(
        &mut self,
        first: usize,
        slab: &Volume,
        product: Option<&LabelProduct>,
    ) -> Result<()> {
        let depth = slab.size().sides()[2];
        let sheets =
            usize::from(first > 0)..depth + usize::from(first + depth == self.size.sides()[2]);
        let timers = self.timers.clone();
        survey_labels(slab, self.isa, &timers, product, sheets, &mut |sheet| {
            let LabelledSheet {
                z,
                record,
                labels,
                mut sides,
                voxels,
            } = sheet;
            let is_own = self.own.contains(&(first + z));
            self.label_slices += voxels.iter().filter(|&&count| is_own && count > 0).count() as u64;
            let number = |(&label, &voxels): (&i128, &u64)| {
                let known = self.label(label);
                known.voxels += if is_own { voxels } else { 0 };
                known.number
            };
            let numbers: Vec<u32> = labels.iter().zip(&voxels).map(number).collect();
            sides
                .as_flattened_mut()
                .iter_mut()
                .for_each(|side| *side = numbers[*side as usize]);
            Ok(self.add(first + z, &CompressedRecord::of(record), &sides)?)
        })
    }

    /// Returns the background and then the labels of all processes, or just 0 for one segment.
    pub fn agree_on_labels(&mut self, team: &dyn Team) -> io::Result<Vec<i128>> {
        self.label(0);
        let mut all = team
            .gather_values(&self.labels.keys().copied().collect::<Vec<_>>())?
            .concat();
        let order = |label: &i128| (*label != 0, *label);
        all.sort_unstable_by_key(order);
        all.dedup();
        self.places = vec![0; self.labels.len()];
        for (label, &SeenLabel { number, .. }) in &self.labels {
            self.places[number as usize] =
                all.partition_point(|other| order(other) < order(label)) as u32;
        }
        Ok(all)
    }

    pub fn voxels_by_place(&self, labels: &[i128]) -> Vec<u64> {
        labels
            .iter()
            .map(|label| self.labels.get(label).map_or(0, |known| known.voxels))
            .collect()
    }

    /// The counts of some sheets. Sheets past the volume are empty.
    pub fn counts(&self, sheets: Range<usize>) -> Counts {
        let [start, end] = [sheets.start, sheets.end].map(|z| {
            self.sheets
                .get(z - self.kept.start)
                .map_or(self.total, |sheet| sheet.counts)
        });
        end - start
    }

    fn record(&self, z: usize) -> io::Result<Record> {
        let counts = self.counts(z..z + 1);
        let stored = self
            .sheets
            .get(z - self.kept.start)
            .map(|sheet| sheet.words)
            .unwrap_or_default();
        Ok(Record {
            words: expanded(&self.spool.get(stored)?, counts.words as usize),
            vertices: counts.vertices as usize,
            quads: counts.quads as usize,
        })
    }

    /// The records of some planes.
    pub fn records(&self, planes: Range<usize>) -> io::Result<Vec<Record>> {
        planes.into_par_iter().map(|z| self.record(z)).collect()
    }

    /// Records from sheet `first` on, ready to assemble.
    pub fn placed<'s>(&'s self, first: usize, list: &'s [Record]) -> Records<'s> {
        Records {
            size: self.size,
            geometry: &self.grid,
            isa: self.isa,
            first,
            list,
            scratch: &self.scratch,
            timers: &self.timers,
        }
    }

    /// The places of the labels on the low and the high side of a sheet's faces.
    pub fn sides(&self, z: usize) -> io::Result<Vec<[u32; 2]>> {
        let mut sides = self.spool.get(self.sheets[z - self.kept.start].sides)?;
        sides
            .as_flattened_mut()
            .iter_mut()
            .for_each(|side| *side = self.places[*side as usize]);
        Ok(sides)
    }
}
