//! The one pass over the voxels, which leaves each sheet's faces in a file.

use crate::budget::{Budget, Counts};
use crate::components::Components;
use crate::reader::Reader;
use crate::spool::{Spool, Stored};
use crate::{Job, Progress, Result};
use bricksurf_extract::{Record, Stages, Surveyor, survey_labels};
use bricksurf_formats::{Slices, Team};
use bricksurf_machine::Buffer;
use bricksurf_volume::{Runs, Segment, Size, Volume};
use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

struct Sheet {
    words: Stored<[u64; 6]>,
    /// The labels on the low and the high side of each face, by their numbers in `Survey::labels`.
    sides: Stored<[u32; 2]>,
    /// Of the sheets before it.
    before: Counts,
}

pub(crate) struct Survey {
    pub size: Size,
    spool: Spool,
    /// The sheets that are kept, and those of them that are this process's own.
    kept: Range<usize>,
    own: Range<usize>,
    sheets: Vec<Sheet>,
    total: Counts,
    /// Each label's number, in the order of meeting them, and its voxels in the own slices. One segment is
    /// label 0.
    labels: BTreeMap<i128, (u32, u64)>,
    /// From those numbers to places in the team's list.
    places: Vec<u32>,
    /// The sum over the own slices of the labels in each.
    pub label_slices: u64,
}

impl Survey {
    fn add(&mut self, z: usize, record: &Record, sides: &[[u32; 2]]) -> io::Result<()> {
        if self.kept.contains(&z) {
            self.sheets.push(Sheet {
                words: self.spool.put(&record.words)?,
                sides: self.spool.put(sides)?,
                before: self.total,
            });
            let counts = [record.vertices, record.quads, record.words.len()];
            self.total = [0, 1, 2].map(|i| self.total[i] + counts[i] as u64);
        }
        Ok(())
    }

    fn label(&mut self, label: i128) -> &mut (u32, u64) {
        let number = self.labels.len() as u32;
        self.labels.entry(label).or_insert((number, 0))
    }

    fn add_slab(&mut self, surveyor: &mut Surveyor, first: usize, slab: Option<Segment>) -> Result<()> {
        for (above, (record, voxels)) in
            (first..).zip(surveyor.take(&Segment::within(self.size, first, slab), first)?)
        {
            let z = above.wrapping_sub(1);
            self.label(0).1 += if self.own.contains(&z) { voxels } else { 0 };
            self.add(z, &record, &[])?;
        }
        Ok(())
    }

    /// The slab's first slice is known already, unless it is the volume's.
    fn add_labels(&mut self, job: &Job, first: usize, slab: &Volume) -> Result<()> {
        let depth = slab.size().sides()[2];
        let sheets = usize::from(first > 0)..depth + usize::from(first + depth == self.size.sides()[2]);
        survey_labels(slab, job.options.isa, sheets, &mut |z, record, labels, sides, voxels| {
            let is_own = self.own.contains(&(first + z));
            self.label_slices += voxels.iter().filter(|&&count| is_own && count > 0).count() as u64;
            let number = |(&label, &voxels): (&i128, &u64)| {
                let known = self.label(label);
                known.1 += if is_own { voxels } else { 0 };
                known.0
            };
            let numbers: Vec<u32> = labels.iter().zip(voxels).map(number).collect();
            sides.as_flattened_mut().iter_mut().for_each(|side| *side = numbers[*side as usize]);
            Ok(self.add(first + z, record, sides)?)
        })
    }

    /// The background and then all labels of the team, or just 0 for one segment.
    pub fn agree_on_labels(&mut self, team: &dyn Team) -> io::Result<Vec<i128>> {
        self.label(0);
        let mut all = team.gather_values(&self.labels.keys().copied().collect::<Vec<_>>())?.concat();
        let order = |label: &i128| (*label != 0, *label);
        all.sort_unstable_by_key(order);
        all.dedup();
        self.places = vec![0; self.labels.len()];
        for (label, &(number, _)) in &self.labels {
            self.places[number as usize] = all.partition_point(|other| order(other) < order(label)) as u32;
        }
        Ok(all)
    }

    pub fn voxels_by_place(&self, labels: &[i128]) -> Vec<u64> {
        labels.iter().map(|label| self.labels.get(label).map_or(0, |known| known.1)).collect()
    }

    /// Of some sheets; past the volume there is nothing.
    pub fn counts(&self, sheets: Range<usize>) -> Counts {
        let [start, end] = [sheets.start, sheets.end]
            .map(|z| self.sheets.get(z - self.kept.start).map_or(self.total, |sheet| sheet.before));
        [0, 1, 2].map(|i| end[i] - start[i])
    }

    pub fn record(&self, z: usize) -> io::Result<Record> {
        let ([vertices, quads, _], sheet) =
            (self.counts(z..z + 1).map(|count| count as usize), self.sheets.get(z - self.kept.start));
        Ok(Record {
            words: self.spool.get(sheet.map(|sheet| sheet.words).unwrap_or_default())?,
            vertices,
            quads,
        })
    }

    /// The places of the labels on the low and the high side of a sheet's faces.
    pub fn sides(&self, z: usize) -> io::Result<Vec<[u32; 2]>> {
        let mut sides = self.spool.get(self.sheets[z - self.kept.start].sides)?;
        sides.as_flattened_mut().iter_mut().for_each(|side| *side = self.places[*side as usize]);
        Ok(sides)
    }
}

/// The brick and the product.
type Used = Option<([usize; 3], String)>;

/// Surveys the `needed` sheets, and the plane of corners above them.
pub(crate) fn run(
    job: &Job,
    slices: &mut Slices,
    size: Size,
    budget: &Budget,
    depth: usize,
    [own, needed]: [&Range<usize>; 2],
    progress: Progress,
) -> Result<(Survey, Stages, Used)> {
    let nz = size.sides()[2];
    let kept = needed.start..(needed.end + usize::from(!needed.is_empty())).min(nz + 1);
    let read = kept.start.saturating_sub(1)..kept.end.min(nz);
    let (sheets, total, labels, places) = Default::default();
    let mut survey = Survey {
        size,
        spool: Spool::new(job.folder)?,
        kept: kept.clone(),
        own: own.clone(),
        sheets,
        total,
        labels,
        places,
        label_slices: 0,
    };
    let (mut reader, options) = (Reader::new(job, slices, size, depth)?, job.options);
    let report =
        |what, first: usize, slab: Size| progress(what, first + slab.sides()[2] - read.start, read.len());
    if job.all_labels {
        reader.for_each(read.clone(), depth, true, |first, slab| {
            survey.add_labels(job, first, slab).map(|()| report("reading", first, slab.size()))
        })?;
        return Ok((survey, Stages::default(), None));
    }

    let mut scratch = Buffer::default();
    let mut surveyor = Surveyor::new(options, size, depth, &mut scratch)?;
    match job.keep {
        None => reader.for_each(read.clone(), depth, false, |first, slab| {
            report("reading", first, slab.size());
            survey.add_slab(&mut surveyor, first, Some(Segment::new(slab, options.selection, options.isa)))
        })?,
        Some(keep) => {
            let mut components = Components::new(job.folder, keep, size)?;
            reader.for_each(read.clone(), depth, false, |first, slab| {
                report("reading", first, slab.size());
                let segment = Segment::new(slab, options.selection, options.isa);
                let mut words = vec![0; segment.stride() * size.sides()[1]];
                (0..slab.size().sides()[2]).try_for_each(|z| {
                    let runs = Runs::of(&segment, z, &mut words);
                    let bytes = Budget::components(runs.spans.len());
                    if budget.holds(budget.survey(depth) + bytes) {
                        Ok(components.add(runs)?)
                    } else {
                        Err(budget.refusal(budget.survey(depth) + bytes))
                    }
                })
            })?;
            components.judge()?;
            for first in read.clone().step_by(depth) {
                let slab = components.kept(first..nz.min(first + depth))?;
                report("cleaning", first, slab.size());
                survey.add_slab(&mut surveyor, first, Some(slab))?;
            }
        }
    }
    // A sheet is finished by the slab after it.
    for first in (read.start + read.len().next_multiple_of(depth)..=kept.end).step_by(depth) {
        survey.add_slab(&mut surveyor, first, None)?;
    }
    let used = (surveyor.brick.sides(), surveyor.product.to_string());
    Ok((survey, surveyor.stages, Some(used)))
}
