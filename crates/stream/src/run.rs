//! The survey and the building, in order.

use crate::budget::Budget;
use crate::replay::Replay;
use crate::shares::Shares;
use crate::survey::Survey;
use crate::sweep::{self, Surveyed};
use crate::task::{Task, around};
use crate::{Result, balance, build::Builder};
use bricksurf_formats::{Slices, Team};
use bricksurf_machine::release_memory;
use bricksurf_volume::Size;
use std::ops::Range;
use std::time::{Duration, Instant};

/// A surface that is ready to write.
pub struct Streamed {
    /// The one surface, or the shared faces and then each label's surface.
    pub shares: Shares,
    /// With every label: the background, then the labels.
    pub labels: Vec<i128>,
    /// How the faces were found.
    pub surveyed: Surveyed,
    /// The slices that this process made the surface of.
    pub slices: Range<usize>,
    /// The wall time of the survey.
    pub survey_time: Duration,
    /// That of building.
    pub build_time: Duration,
}

/// Makes this process's share of the surface.
pub fn run(task: &Task, slices: &mut Slices, team: &dyn Team) -> Result<Streamed> {
    let start = Instant::now();
    let [nx, ny, nz] = task.crop.each_ref().map(Range::len);
    let size = Size::new(nx, ny, nz)?;
    let mut budget = Budget::new(task, slices, size);
    let depth = budget.depth()?;
    let own = balance::sheets(task, slices, size, team)?;
    let needed = around(
        &own,
        task.margins.smoothing + 2 * task.margins.surface,
        nz + 1,
    );
    let mut survey = Survey::new(task, size, &own, needed)?;
    let surveyed = sweep::run(task, slices, &budget, depth, &mut survey)?;
    survey.close();
    let labels = survey.agree_on_labels(team)?;
    release_memory();
    let survey_time = start.elapsed();

    let mut shares = Shares::new(task, &survey.voxels_by_place(&labels))?;
    budget.reserve_for_labels(labels.len(), survey.label_slices);
    let builder = Builder {
        task,
        survey: &survey,
        labels: &labels,
        budget: &budget,
    };
    if task.margins.surface > 0 || task.smoothing.is_some() || task.needs_bounds {
        builder.run(&own, &mut shares)?;
    } else if !own.is_empty() {
        let slabs = builder.plain_slabs(&own)?;
        let cancel = task.options.cancel.clone();
        shares.replay(
            survey.counts(own.clone()),
            Replay {
                survey,
                slabs,
                cancel,
            },
        );
    }
    shares.agree(team)?;
    release_memory();
    Ok(Streamed {
        shares,
        labels,
        surveyed,
        slices: own.start.min(nz)..own.end.min(nz),
        survey_time,
        build_time: start.elapsed() - survey_time,
    })
}

#[test]
fn a_file_that_shrinks_while_it_is_read_is_an_error() {
    use bricksurf_formats::{Alone, open_volume, write_volume};

    let folder = tempfile::tempdir().unwrap();
    let options = Default::default();
    let path = folder.path().join("block.npy");
    let size = Size::new(5, 3, 90).unwrap();
    write_volume(
        &path,
        &bricksurf_volume::Volume::new(size, vec![1u8; size.voxels()]).unwrap(),
    )
    .unwrap();
    let mut opened = open_volume(&path, &Default::default()).unwrap();
    let slices = opened.slices().unwrap();
    std::fs::File::options()
        .write(true)
        .open(&path)
        .unwrap()
        .set_len(1400)
        .unwrap();
    let task = Task::new(slices, options, folder.path(), 1 << 30);
    let error = run(&task, slices, &Alone).err().unwrap().to_string();
    assert!(
        error.contains("block.npy: the file is truncated"),
        "{error}"
    );
}
