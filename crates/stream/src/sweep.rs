//! The one pass over the voxels.

use crate::Result;
use crate::bands::Bands;
use crate::budget::Budget;
use crate::components::Components;
use crate::reader::Reader;
use crate::survey::{CompressedRecord, Survey};
use crate::task::{Phase, Task};
use bricksurf_extract::sheets::{SlabScanner, Surveyor};
use bricksurf_extract::{Boundaries, LabelProduct, Products};
use bricksurf_formats::Slices;
use bricksurf_machine::Buffer;
use bricksurf_volume::{Segment, Size};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

struct Sweep<'a> {
    task: &'a Task<'a>,
    size: Size,
    /// The slices in a slab.
    depth: usize,
    /// The sheets to find.
    kept: Range<usize>,
    survey: Mutex<&'a mut Survey>,
}

impl<'a> Sweep<'a> {
    /// The slices that some sheets depend on.
    fn slices(&self, sheets: &Range<usize>) -> Range<usize> {
        sheets.start.saturating_sub(1)..sheets.end.min(self.size.sides()[2])
    }

    fn survey(&self) -> MutexGuard<'_, &'a mut Survey> {
        self.survey.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Says that a pass over `slices` has come to the end of the slab from `first` on.
    fn report(&self, phase: Phase, slices: &Range<usize>, first: usize, slab: Size) -> Result<()> {
        self.task
            .report(phase, first + slab.sides()[2] - slices.start, slices.len())
    }

    /// A segment of the volume's size, which `pack` fills in the `known` slices and which is empty
    /// elsewhere.
    fn segment<'s>(
        &self,
        known: Range<usize>,
        pack: impl Fn(usize, &mut [u64]) -> Range<usize> + Send + Sync + 's,
    ) -> Segment<'s> {
        Segment::packed_by(self.size, move |z, words| {
            if known.contains(&z) {
                return pack(z, words);
            }
            words.fill(0);
            0..0
        })
    }

    /// Takes the slab from slice `first` on, and keeps what it finds of `sheets`.
    fn take(
        &self,
        scanner: &mut SlabScanner,
        segment: &Segment,
        first: usize,
        sheets: &Range<usize>,
    ) -> Result<()> {
        let (records, voxels) = scanner.take(segment, first)?;
        let records = records
            .into_iter()
            .map(|record| CompressedRecord::of(&record))
            .collect::<Vec<_>>();
        let mut survey = self.survey();
        for (z, &voxels) in (first..).zip(voxels).filter(|(z, _)| sheets.contains(z)) {
            survey.add_voxels(z, voxels);
        }
        let found = (first..).map(|above| above.wrapping_sub(1)).zip(&records);
        Ok(found
            .filter(|(z, _)| sheets.contains(z))
            .try_for_each(|(z, record)| survey.add(z, record, &[]))?)
    }

    /// Scans one range of sheets. `done` counts the sheets of all scanners, and `has_failed` stops them all.
    fn scan(
        &self,
        surveyor: &Surveyor,
        bands: &Bands,
        sheets: Range<usize>,
        done: &Mutex<usize>,
        has_failed: &AtomicBool,
    ) -> Result<()> {
        let Range { start, end } = sheets;
        let slices = self.slices(&(start..end));
        let mut scratch = Buffer::default();
        let segment = self.segment(slices.clone(), |z, words| bands.pack_slice(z, words));
        let mut scanner = surveyor.scanner(&mut scratch)?;
        // A sheet is finished by the slab after it.
        for first in (slices.start..=end)
            .step_by(self.depth)
            .take_while(|_| !has_failed.load(Relaxed))
        {
            self.take(&mut scanner, &segment, first, &(start..end))
                .and(bands.check())?;
            let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
            *done = self.kept.len().min(*done + self.depth);
            // The progress is reported under the lock, so that the count never falls. Each
            // scanner checks for cancelling by itself.
            (self.task.resources.progress)(Phase::Reading, *done, self.kept.len());
        }
        Ok(())
    }

    /// Runs several scanners, each of which reads its own range of slices. A thread that has no
    /// scanner, or has finished its own, helps the others.
    fn with_scanners(&self, surveyor: &Surveyor, scanners: &[Bands]) -> Result<()> {
        let done = Mutex::new(0);
        let has_failed = AtomicBool::new(false);
        scanners
            .par_iter()
            .enumerate()
            .with_max_len(1)
            .try_for_each(|(i, bands)| {
                let [start, end] =
                    [i, i + 1].map(|i| self.kept.start + i * self.kept.len() / scanners.len());
                self.scan(surveyor, bands, start..end, &done, &has_failed)
                    .inspect_err(|_| has_failed.store(true, Relaxed))
            })
    }

    /// Runs one scanner on the slabs in the reader's order, after dropping any components that are
    /// not kept.
    fn in_order(&self, surveyor: &Surveyor, reader: &mut Reader, budget: &Budget) -> Result<()> {
        let slices = self.slices(&self.kept);
        let options = &self.task.options;
        let mut scratch = Buffer::default();
        let mut scanner = surveyor.scanner(&mut scratch)?;
        let mut take = |phase, first: usize, slab: Segment| {
            self.report(phase, &slices, first, slab.size())?;
            let known = first..first + slab.size().sides()[2];
            self.take(
                &mut scanner,
                &self.segment(known, |z, words| slab.pack_slice(z - first, words)),
                first,
                &self.kept,
            )
        };
        match self.task.filters.keep {
            None => reader.for_each(slices.clone(), self.depth, false, |first, slab| {
                take(
                    Phase::Reading,
                    first,
                    Segment::new(slab, options.selection, options.isa),
                )
            })?,
            Some(keep) => {
                let components =
                    Components::find(self.task, keep, reader, budget, &slices, self.depth)?;
                for first in slices.clone().step_by(self.depth) {
                    take(
                        Phase::Cleaning,
                        first,
                        components.kept(first..slices.end.min(first + self.depth))?,
                    )?;
                }
            }
        }
        let past = slices.start + slices.len().next_multiple_of(self.depth);
        let nothing = self.segment(0..0, |_, _| 0..0);
        (past..=self.kept.end)
            .step_by(self.depth)
            .try_for_each(|first| self.take(&mut scanner, &nothing, first, &self.kept))
    }
}

/// Fills the survey, with slabs of at most `depth` slices.
pub(crate) fn run(
    task: &Task,
    slices: &mut Slices,
    budget: &Budget,
    depth: usize,
    survey: &mut Survey,
) -> Result<Products> {
    let size = survey.size;
    let kept = survey.kept.clone();
    let bands = Bands::new(task, slices, survey.size);
    let depth = if bands.is_some() {
        depth.min(Surveyor::best_depth(&task.options))
    } else {
        depth
    };
    let sweep = Sweep {
        task,
        size,
        depth,
        kept,
        survey: Mutex::new(survey),
    };
    if task.has_labels() {
        let [nx, ny, _] = size.sides();
        let slab = Size::new(nx, ny, depth + 1)?;
        let product = (task.boundaries == Boundaries::LabelsByProduct)
            .then(|| LabelProduct::new(&task.options, slab, &task.resources.timers))
            .transpose()?;
        let read = sweep.slices(&sweep.kept);
        Reader::new(task, slices, size, depth)?.for_each(
            read.clone(),
            depth,
            true,
            |first, slab| {
                sweep.report(Phase::Reading, &read, first, slab.size())?;
                sweep.survey().add_labels(first, slab, product.as_ref())
            },
        )?;
        return Ok(product.map(|own| own.products()).unwrap_or_default());
    }
    let surveyor = Surveyor::new(&task.options, size, depth, &task.resources.timers)?;
    match bands {
        Some(bands) => {
            let scanners = (0..budget.scanners(depth, sweep.kept.len(), bands.bytes()))
                .flat_map(|_| Bands::new(task, slices, size));
            sweep.with_scanners(&surveyor, &scanners.collect::<Vec<_>>())
        }
        None => sweep.in_order(
            &surveyor,
            &mut Reader::new(task, slices, size, depth)?,
            budget,
        ),
    }?;
    Ok(surveyor.products())
}
