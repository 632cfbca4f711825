//! Finds a threshold from the values, before the survey.

use crate::budget::Budget;
use crate::reader::Reader;
use crate::task::{Phase, Task};
use crate::{Result, StreamError};
use bricksurf_formats::Slices;
use bricksurf_machine::release_memory;
use bricksurf_volume::{AutoThreshold, Slabs, Volume, threshold_of};

struct Passes<'a> {
    task: &'a Task<'a>,
    slices: &'a mut Slices,
}

impl Slabs for Passes<'_> {
    type Error = StreamError;

    fn pass(&mut self, held: u64, visit: &mut (dyn FnMut(&Volume) + Send)) -> Result<()> {
        let task = self.task;
        let size = task.size()?;
        let nz = size.sides()[2];
        let mut budget = Budget::new(task, self.slices, size);
        budget.reserve(held);
        let depth = budget.depth()?;
        Reader::new(task, self.slices, size, depth)?.for_each(0..nz, depth, false, |first, slab| {
            visit(slab);
            task.report(Phase::Reading, first + slab.size().sides()[2], nz)
        })
    }
}

/// Finds the threshold of the cropped and filtered volume. Under MPI, each process reads the whole
/// volume.
pub fn threshold(task: &Task, slices: &mut Slices, method: AutoThreshold) -> Result<f64> {
    threshold_of(Passes { task, slices }, method).inspect(|_| release_memory())
}
