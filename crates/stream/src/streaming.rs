//! A surface on its way through scratch files: extracted, changed by the caller's stages, delivered.

use crate::attributes::{AttributeFinder, blur_reach};
use crate::budget::Budget;
use crate::build::Builder;
use crate::deliver::{self, Deliverer};
use crate::partition::Partition;
use crate::replay::Replay;
use crate::shares::Shares;
use crate::simplify::{self, Simplified};
use crate::stored::StoredSurface;
use crate::survey::Survey;
use crate::task::Task;
use crate::work::Margin;
use crate::{Result, StreamError, balance, faithful, local, march, sweep};
use bricksurf_extract::{ExtractError, Products};
use bricksurf_formats::{Slices, Team};
use bricksurf_machine::release_memory;
use bricksurf_mesh::GridSurface;
use std::ops::Range;
use std::time::{Duration, Instant};

/// The form that the surface has at the moment.
enum Held {
    /// No stage follows, so the surface has gone straight to the shares.
    Delivered,
    /// The mesh lies in scratch files, sheet by sheet.
    Stored(Box<StoredSurface>),
    /// The triangles lie in scratch files, and may reach over many sheets.
    Simplified(Simplified),
}

/// This process's part of a surface that does not fit in memory.
///
/// The caller runs the stages that its [`Task`] has announced, and then calls
/// [`deliver`](Self::deliver). Under MPI, every process must make the same calls.
pub struct Streaming<'a> {
    partition: Partition<'a>,
    slices: &'a mut Slices,
    held: Held,
    shares: Shares,
    /// The products that found the faces.
    pub products: Products,
    /// The slices whose surface this process has extracted.
    pub own_slices: Range<usize>,
    /// The part of the extraction's wall time that went into the pass over the voxels.
    pub reading: Duration,
}

/// A surface that is ready to write.
pub struct Streamed {
    /// The one surface, or the shared faces and then each label's surface.
    pub shares: Shares,
    /// The background, and then the labels if the task has any.
    pub labels: Vec<i128>,
}

/// Makes the exact boundary's mesh from a finished survey.
fn build(partition: &Partition, survey: Survey, shares: &mut Shares) -> Result<Held> {
    let task = partition.task;
    let builder = Builder {
        partition,
        survey: &survey,
    };
    if task.stores_mesh() {
        let mut stored = StoredSurface::new(partition)?;
        builder.run(|window, slab| Ok(stored.add(&window, slab)?))?;
        return close(partition, stored);
    } else if task.extraction_margin() > 0 || task.output.bounds {
        let mut deliverer = Deliverer {
            partition,
            values: AttributeFinder::plain(task),
            shares,
        };
        builder.run(|window, slab| deliverer.add(window, slab, None))?;
    } else {
        let slabs = builder.slabs()?;
        if !partition.own().is_empty() {
            let counts = survey.counts(partition.own());
            let replay = Replay {
                survey,
                slabs,
                cancel: task.options.cancel.clone(),
            };
            shares.replay(counts, replay);
        }
    }
    Ok(Held::Delivered)
}

/// Ends the extraction. The mesh's counts are now exact, so the budget is checked once more.
fn close(partition: &Partition, mut stored: StoredSurface) -> Result<Held> {
    stored.close(partition)?;
    partition.check(&|sheets| stored.counts(sheets))?;
    Ok(Held::Stored(Box::new(stored)))
}

impl Held {
    fn stored(&mut self) -> Result<&mut StoredSurface> {
        match self {
            Held::Stored(stored) => Ok(stored),
            _ => Err(StreamError::Order),
        }
    }
}

impl<'a> Streaming<'a> {
    /// Reads this process's slices, and extracts their surface.
    pub fn extract(task: &'a Task, slices: &'a mut Slices, team: &'a dyn Team) -> Result<Self> {
        let start = Instant::now();
        let size = task.size()?;
        let mut budget = Budget::new(task, slices, size);
        if let Some(reach) = blur_reach(task)? {
            budget.reserve_for_blur(reach);
        }
        let depth = budget.depth()?;
        let mut partition = Partition {
            task,
            team,
            budget,
            size,
            owned: balance::sheets(task, slices, size, team)?,
            labels: vec![0],
        };
        let own = partition.own();
        let (held, shares, products, reading);
        if task.marches() {
            let mut stored = StoredSurface::new(&partition)?;
            let voxels = march::run(&mut partition, slices, &mut stored)?;
            reading = start.elapsed();
            products = Products::default();
            shares = Shares::new(task, &[voxels])?;
            held = close(&partition, stored)?;
        } else {
            let needed = partition.around(&own, task.extraction_margin());
            let mut survey = Survey::new(task, size, &own, needed)?;
            products = sweep::run(task, slices, &partition.budget, depth, &mut survey)?;
            survey.close();
            partition.labels = survey.agree_on_labels(team)?;
            let labels = &partition.labels;
            (partition.budget).reserve_for_labels(labels.len(), survey.label_slices);
            release_memory();
            reading = start.elapsed();
            let mut own_shares = Shares::new(task, &survey.voxels_by_place(labels))?;
            held = build(&partition, survey, &mut own_shares)?;
            shares = own_shares;
        }
        release_memory();
        let slice_count = size.sides()[2];
        Ok(Streaming {
            partition,
            slices,
            held,
            shares,
            products,
            own_slices: own.start.min(slice_count)..own.end.min(slice_count),
            reading,
        })
    }

    /// The triangles of the whole surface, before it is simplified.
    pub fn triangles(&mut self) -> Result<u64> {
        Ok(self.held.stored()?.spread().total())
    }

    /// Streams a stage that states a [`Margin`]. `apply` gets a window of the surface and a number of
    /// repetitions. It may move the window's vertices, and must change nothing else.
    pub fn move_vertices(
        &mut self,
        margin: Margin,
        apply: impl FnMut(&mut GridSurface, usize) -> Result<(), ExtractError>,
    ) -> Result<()> {
        local::run(&self.partition, self.held.stored()?, margin, apply)
            .inspect(|()| release_memory())
    }

    /// Smooths faithfully, with the same result as in memory. Returns the share of the volume that
    /// could not be kept.
    pub fn smooth_faithfully(&mut self, iterations: u32) -> Result<f64> {
        faithful::run(&mut self.partition, self.held.stored()?, iterations)
            .inspect(|_| release_memory())
    }

    /// Simplifies to a tolerance, and returns the distance that the surface stayed within. No stage
    /// that moves vertices can follow.
    pub fn simplify(&mut self, tolerance: f64) -> Result<f64> {
        let Held::Stored(stored) = std::mem::replace(&mut self.held, Held::Delivered) else {
            return Err(StreamError::Order);
        };
        let simplified = simplify::run(&self.partition, *stored, tolerance)?;
        let bound = simplified.bound;
        self.held = Held::Simplified(simplified);
        release_memory();
        Ok(bound)
    }

    /// Cuts the surface into the pieces that a writer takes, with their normals and curvature.
    pub fn deliver(mut self) -> Result<Streamed> {
        let (partition, shares) = (&mut self.partition, &mut self.shares);
        match self.held {
            Held::Delivered => {}
            Held::Stored(stored) => deliver::stored(partition, *stored, self.slices, shares)?,
            Held::Simplified(soup) => simplify::deliver(partition, soup, self.slices, shares)?,
        }
        shares.agree(partition.team)?;
        release_memory();
        Ok(Streamed {
            shares: self.shares,
            labels: self.partition.labels,
        })
    }
}

#[test]
fn a_file_that_shrinks_while_it_is_read_is_an_error() {
    use bricksurf_formats::{Alone, open_volume, write_volume};

    let folder = tempfile::tempdir().unwrap();
    let options = Default::default();
    let path = folder.path().join("block.npy");
    let size = bricksurf_volume::Size::new(5, 3, 90).unwrap();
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
    let task = Task::new(
        slices,
        options,
        crate::Resources::new(folder.path(), 1 << 30),
    );
    let error = Streaming::extract(&task, slices, &Alone)
        .err()
        .unwrap()
        .to_string();
    assert!(
        error.contains("block.npy: the file is truncated"),
        "{error}"
    );
}
