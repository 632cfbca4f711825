//! The passes, in order.

use crate::budget::Budget;
use crate::build::Builder;
use crate::crew::Crew;
use crate::deliver::{self, Deliverer};
use crate::layers::Layers;
use crate::replay::Replay;
use crate::shares::Shares;
use crate::survey::Survey;
use crate::sweep::{self, Surveyed};
use crate::task::{Phase, Smoothing, Task};
use crate::values::{Values, blur_reach};
use crate::{Result, balance, faithful, march, relax, thin};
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
    /// Those before any simplifying.
    pub triangles_before: Option<u64>,
    /// The distance that it stayed within.
    pub error_bound: Option<f64>,
    /// The wall time of each part of the work, in order.
    pub times: Vec<(Phase, Duration)>,
}

struct Clock {
    since: Instant,
    times: Vec<(Phase, Duration)>,
}

impl Clock {
    /// Ends a part of the work.
    fn lap(&mut self, phase: Phase) {
        release_memory();
        let start = std::mem::replace(&mut self.since, Instant::now());
        self.times.push((phase, self.since - start));
    }
}

/// What the voxels have given.
struct Found {
    /// Without layers, they have the surface already.
    shares: Shares,
    layers: Option<Layers>,
    surveyed: Surveyed,
}

fn by_bricks(
    crew: &mut Crew,
    slices: &mut Slices,
    depth: usize,
    clock: &mut Clock,
) -> Result<Found> {
    let task = crew.task;
    let own = crew.own();
    let mut survey = Survey::new(
        task,
        crew.size,
        &own,
        crew.around(&own, task.margins.surface),
    )?;
    let surveyed = sweep::run(task, slices, &crew.budget, depth, &mut survey)?;
    survey.close();
    crew.labels = survey.agree_on_labels(crew.team)?;
    crew.budget
        .reserve_for_labels(crew.labels.len(), survey.label_slices);
    clock.lap(Phase::Reading);

    let mut shares = Shares::new(task, &survey.voxels_by_place(&crew.labels))?;
    let mut layers = task.needs_layers().then(|| Layers::new(crew)).transpose()?;
    let builder = Builder {
        crew,
        survey: &survey,
    };
    if let Some(layers) = &mut layers {
        builder.run(|window, slab| Ok(layers.add(&window, slab)?))?;
    } else if task.margins.surface > 0 || task.needs_bounds {
        let mut deliverer = Deliverer {
            crew,
            values: Values::plain(task),
            shares: &mut shares,
        };
        builder.run(|window, slab| deliverer.add(window, slab, None))?;
    } else {
        let slabs = builder.slabs()?;
        let cancel = task.options.cancel.clone();
        if !own.is_empty() {
            shares.replay(
                survey.counts(own),
                Replay {
                    survey,
                    slabs,
                    cancel,
                },
            );
        }
    }
    clock.lap(Phase::Building);
    Ok(Found {
        shares,
        layers,
        surveyed,
    })
}

fn by_marching(crew: &mut Crew, slices: &mut Slices, clock: &mut Clock) -> Result<Found> {
    let surveyed = Surveyed::default();
    let mut layers = Layers::new(crew)?;
    let voxels = march::run(crew, slices, &mut layers, &surveyed.stages)?;
    clock.lap(Phase::Reading);
    Ok(Found {
        shares: Shares::new(crew.task, &[voxels])?,
        layers: Some(layers),
        surveyed,
    })
}

/// Makes this process's share of the surface.
pub fn run(task: &Task, slices: &mut Slices, team: &dyn Team) -> Result<Streamed> {
    let mut clock = Clock {
        since: Instant::now(),
        times: Vec::new(),
    };
    let [nx, ny, nz] = task.crop.each_ref().map(Range::len);
    let size = Size::new(nx, ny, nz)?;
    let mut budget = Budget::new(task, slices, size);
    if let Some(reach) = blur_reach(task)? {
        budget.reserve_for_blur(reach);
    }
    let depth = budget.depth()?;
    let mut crew = Crew {
        task,
        team,
        budget,
        size,
        owned: balance::sheets(task, slices, size, team)?,
        labels: vec![0],
    };
    let own = crew.own();
    let found = match task.marches() {
        true => by_marching(&mut crew, slices, &mut clock),
        false => by_bricks(&mut crew, slices, depth, &mut clock),
    }?;
    let mut streamed = Streamed {
        shares: found.shares,
        labels: crew.labels.clone(),
        surveyed: found.surveyed,
        slices: own.start.min(nz)..own.end.min(nz),
        triangles_before: None,
        error_bound: None,
        times: Vec::new(),
    };
    if let Some(layers) = found.layers {
        finish(&mut crew, layers, slices, &mut streamed, &mut clock)?;
    }
    streamed.shares.agree(team)?;
    clock.lap(Phase::Building);
    streamed.times = clock.times;
    Ok(streamed)
}

/// The stages on the mesh.
fn finish(
    crew: &mut Crew,
    mut layers: Layers,
    slices: &mut Slices,
    streamed: &mut Streamed,
    clock: &mut Clock,
) -> Result<()> {
    layers.close(crew)?;
    crew.check(&|sheets| layers.counts(sheets))?;
    if let Some(smoothing) = crew.task.smoothing {
        match smoothing {
            Smoothing::Free(smoothing) => relax::run(crew, &mut layers, smoothing),
            Smoothing::Faithful(iterations) => faithful::run(crew, &mut layers, iterations),
        }?;
        clock.lap(Phase::Smoothing);
    }
    let Some(tolerance) = crew.task.simplify else {
        return deliver::layers(crew, layers, slices, &mut streamed.shares);
    };
    streamed.triangles_before = Some(layers.spread().total());
    let simplified = thin::run(crew, layers, tolerance)?;
    streamed.error_bound = Some(simplified.bound);
    clock.lap(Phase::Simplifying);
    thin::deliver(crew, simplified, slices, &mut streamed.shares)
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
