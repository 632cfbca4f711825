//! Marching cubes and the Wrapper, a slab at a time.
//!
//! Plane z has the vertices of the cubes between the slices z − 1 and z, and sheet z the triangles of the
//! next cubes. Sheet 0 also has those that close the surface below the first slice.

use crate::Result;
use crate::counts::Counts;
use crate::partition::{Partition, Pass};
use crate::stored::StoredSurface;
use crate::task::{Phase, around};
use crate::voxels::Voxels;
use crate::window::{Layout, Window};
use crate::work::Work;
use bricksurf_extract::slabs::March;
use bricksurf_formats::Slices;
use std::ops::Range;

/// A slab's cubes, by the numbers that they have in the volume.
struct Cubes<'a> {
    march: March<'a>,
    first: usize,
    /// The layers of the volume.
    all: usize,
}

impl Cubes<'_> {
    fn within(&self, layers: Range<usize>) -> Range<usize> {
        layers.start - self.first..layers.end.min(self.all) - self.first
    }

    fn counts(&self, sheets: Range<usize>) -> Counts {
        let layers = self.within(sheets.start..sheets.end + 1);
        Counts {
            vertices: self.march.vertices(layers.clone()) as u64,
            quads: self.march.triangles(layers).div_ceil(2) as u64,
            ..Counts::default()
        }
    }

    fn window(&self, sheets: Range<usize>) -> Result<Window> {
        let up_to = |end: usize| self.within(sheets.start..end);
        let triangles = |z: usize| {
            if z == 0 {
                0
            } else {
                self.march.triangles(up_to(z + 1))
            }
        };
        Ok(Window {
            mesh: self.march.mesh(up_to(sheets.end + 1))?,
            layout: Layout::new(
                sheets.clone(),
                |z| self.march.vertices(up_to(z)) as u32,
                triangles,
            ),
            sides: Default::default(),
            corners: Default::default(),
        })
    }
}

/// Fills the stored surface, and returns the number of selected voxels in this process's slices.
pub(crate) fn run(
    partition: &mut Partition,
    slices: &mut Slices,
    stored: &mut StoredSurface,
) -> Result<u64> {
    let task = partition.task;
    let own = partition.own();
    let nz = partition.size.sides()[2];
    let depth = partition.budget.depth_beside(2, 2);
    let slices_of = |sheets: &Range<usize>| around(sheets, 1, nz);
    let mut voxels = Voxels::new(
        task,
        slices,
        &partition.budget,
        partition.size,
        &slices_of(&own),
        depth + 2,
    )?;
    let whole_budget = partition.budget.clone();
    partition.budget.reserve(whole_budget.survey(depth + 2));
    let mut inside = 0;
    for start in own.clone().step_by(depth) {
        let sheets = start..own.end.min(start + depth);
        voxels.with(slices_of(&sheets), |slab, segment| {
            let cubes = Cubes {
                march: March::new(segment, slab, &task.options, &task.resources.timers)?,
                first: slab.first,
                all: partition.sheets(),
            };
            inside += cubes
                .march
                .voxels(start - slab.first..sheets.end.min(nz) - slab.first);
            let pass = Pass {
                work: Work::Marching,
                counts_of: &|sheets| cubes.counts(sheets),
                seen: &Range::clone,
            };
            // A later slab may be denser still.
            let parts = partition.slabs(&pass, sheets.clone());
            for part in parts.map_err(|_| whole_budget.refusal(2 * task.resources.budget))? {
                stored.add(&cubes.window(part.clone())?, part)?;
            }
            Ok(())
        })?;
        task.report(Phase::Reading, sheets.end - own.start, own.len())?;
    }
    partition.budget = whole_budget;
    Ok(inside)
}
