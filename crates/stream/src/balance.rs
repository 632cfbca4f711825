//! Divides the sheets among the MPI processes, so that each has about the same work.

use crate::Result;
use crate::reader::Reader;
use crate::task::Task;
use crate::work::Work;
use bricksurf_formats::{Slices, Team};
use bricksurf_mesh::faithful::BendingStep;
use bricksurf_volume::{Size, Volume};
use std::ops::Range;

/// Samples for each process, and the fewest slices for each sample.
const SAMPLES: usize = 8;
const SPARSEST: usize = 16;
/// The cost of extracting a face, in bytes of the volume that could be read in the same time. The
/// next two are what a smoothing pass and simplifying add.
const FACE: u64 = 150;
const PASS: u64 = 8;
const SIMPLIFYING: u64 = 8000;

fn cost_of_face(task: &Task) -> u64 {
    let stages = task.stages.iter().map(|work| match *work {
        Work::Local(margin) => PASS * (margin.sheets * margin.repetitions) as u64,
        Work::Faithful(iterations) => PASS * BendingStep::reach_of_all(iterations) as u64,
        Work::Simplifying => SIMPLIFYING,
        _ => 0,
    });
    FACE + stages.sum::<u64>()
}

/// About the faces of a slice: three for each change along x.
fn faces(task: &Task, slice: &Volume) -> Result<u64> {
    let slice = if task.has_labels() {
        slice.clone()
    } else {
        slice.mask(task.options.selection)?
    };
    let voxels = || slice.bytes().chunks(slice.voxel_type().bytes());
    Ok(3 * voxels()
        .zip(voxels().skip(1))
        .filter(|(a, b)| a != b)
        .count() as u64)
}

/// The sheet at which the fraction `share` of the work is done. `costs` are those of equally long
/// runs of sheets.
fn split(costs: &[u64], sheets: usize, share: f64) -> usize {
    let mut left = share * costs.iter().sum::<u64>() as f64;
    let runs = costs.iter().map(|&cost| {
        left -= cost as f64;
        (1.0 + left / cost as f64).clamp(0.0, 1.0)
    });
    (runs.sum::<f64>() / costs.len() as f64 * sheets as f64).round() as usize
}

/// Each process's sheets. The work is estimated from a few slices that each process reads, unless
/// reaching them would cost more than it saves.
pub(crate) fn sheets(
    task: &Task,
    slices: &mut Slices,
    size: Size,
    team: &dyn Team,
) -> Result<Vec<Range<usize>>> {
    let (rank, ranks) = team.place();
    let nz = size.sides()[2];
    let count = (SAMPLES * ranks).min(nz / SPARSEST.max(4 * slices.costs.grain));
    let mut costs = vec![1];
    if ranks > 1 && count > 1 && !slices.costs.in_order {
        let bytes = slices.slice_bytes() as u64;
        let mut own = Vec::new();
        let mut reader = Reader::new(task, slices, size, 1)?;
        for z in (rank * count / ranks..(rank + 1) * count / ranks)
            .map(|i| (2 * i + 1) * nz / (2 * count))
        {
            reader.for_each(z..z + 1, 1, false, |_, slice| {
                own.push(bytes + faces(task, slice)? * cost_of_face(task));
                Ok(())
            })?;
        }
        costs = team.gather_values(&own)?.concat();
    }
    let start = |rank: usize| split(&costs, nz + 1, rank as f64 / ranks as f64);
    Ok((0..ranks)
        .map(|rank| start(rank)..start(rank + 1))
        .collect())
}

#[test]
fn dense_slices_go_to_more_processes() {
    assert_eq!(
        [0.0, 0.25, 0.5, 1.0].map(|share| split(&[1, 1, 1, 9], 120, share)),
        [0, 90, 100, 120]
    );
}
