//! From the survey's sheets to each slab's share of the mesh.
//!
//! A smoothing pass reaches one sheet, so a slab comes out exactly as in the whole mesh if it is
//! smoothed with a margin of as many sheets as there are passes. Where that does not fit, the
//! passes are done in rounds, and the positions wait in a file between them.

use crate::Result;
use crate::budget::Budget;
use crate::piece::{Cut, Span};
use crate::shares::Shares;
use crate::spool::{Spool, Stored};
use crate::survey::Survey;
use crate::task::{Phase, Task, around};
use bricksurf_mesh::{LabelledArrays, LabelledMesh, Mesh, Smoothing};
use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

/// Larger slabs are no faster, since they leave the caches.
const QUADS: u64 = 1 << 18;

/// The positions after a round: for each plane, those of its vertices and of their copies.
struct Positions {
    spool: Spool,
    planes: BTreeMap<usize, [Stored<[f32; 3]>; 2]>,
}

/// The mesh of a slab and its margin.
struct Window<'a> {
    survey: &'a Survey,
    sheets: Range<usize>,
    /// For each copy that splitting made, its vertex.
    originals: Vec<u32>,
}

impl Window<'_> {
    fn first_vertex(&self, plane: usize) -> u32 {
        self.survey.counts(self.sheets.start..plane).vertices as u32
    }

    fn cut(&self, slab: &Range<usize>) -> Cut {
        let Range { start, end } = self.sheets.clone();
        let quads = |z: usize| self.survey.counts(self.sheets.start..z).quads as usize;
        Cut {
            vertices: Span {
                start: self.first_vertex(slab.start),
                end: self.first_vertex(slab.end),
                reach: self.first_vertex(slab.end + 1),
            },
            quads: quads(slab.start)..quads(slab.end),
            complete: self.first_vertex(start + usize::from(start > 0))..self.first_vertex(end),
        }
    }

    /// Where a plane's vertices and their copies are.
    fn places(&self, plane: usize) -> [Range<usize>; 2] {
        let [start, end] = [plane, plane + 1].map(|z| self.first_vertex(z));
        let first_copy = self.first_vertex(self.sheets.end + 1) as usize;
        let copy = |vertex: u32| {
            first_copy
                + self
                    .originals
                    .partition_point(|&original| original < vertex)
        };
        [start as usize..end as usize, copy(start)..copy(end)]
    }

    /// At the margin's edge the copies can differ from those that were stored, but no share depends
    /// on them.
    fn restore(&self, mesh: &mut Mesh, positions: &Positions) -> io::Result<()> {
        let mut buffer = Vec::new();
        for (&plane, stored) in positions.planes.range(self.sheets.start..=self.sheets.end) {
            for (place, &stored) in self
                .places(plane)
                .into_iter()
                .zip(stored)
                .filter(|(place, stored)| place.len() == stored.len)
            {
                mesh.vertices_mut()[place]
                    .copy_from_slice(positions.spool.get_in(stored, &mut buffer)?);
            }
        }
        Ok(())
    }

    fn store(&self, mesh: &Mesh, slab: &Range<usize>, positions: &mut Positions) -> io::Result<()> {
        for plane in slab.clone() {
            let [vertices, copies] = self
                .places(plane)
                .map(|place| positions.spool.put(&mesh.vertices()[place]));
            positions.planes.insert(plane, [vertices?, copies?]);
        }
        Ok(())
    }
}

pub(crate) struct Builder<'a> {
    pub task: &'a Task<'a>,
    pub survey: &'a Survey,
    pub labels: &'a [i128],
    pub budget: &'a Budget<'a>,
}

/// Where a round's work goes.
enum Goal<'a> {
    Positions(&'a mut Positions),
    Shares(&'a mut Shares),
}

impl Builder<'_> {
    /// A slab with its margin for some iterations.
    fn widened(&self, slab: &Range<usize>, iterations: usize) -> Range<usize> {
        around(
            slab,
            iterations * self.task.reach() + self.task.margins.surface,
            self.survey.size.sides()[2] + 1,
        )
    }

    fn bytes(&self, slab: &Range<usize>, iterations: usize) -> u64 {
        let sheets = self.widened(slab, iterations);
        let counts = self.survey.counts(sheets.start..sheets.end + 1);
        if counts.vertices < u64::from(u32::MAX / 4) {
            self.budget.window(counts)
        } else {
            u64::MAX / 2
        }
    }

    /// The iterations of a round: the most whose margins leave room for slabs at least as deep.
    fn round(&self, own: &Range<usize>) -> Result<usize> {
        let iterations = self.task.iterations();
        let reach = self.task.reach();
        let most_bytes = |round: usize, depth: usize| {
            let sheets = if round < iterations {
                self.widened(own, iterations - round)
            } else {
                own.clone()
            };
            sheets
                .clone()
                .map(|z| self.bytes(&(z..sheets.end.min(z + depth)), round))
                .max()
                .unwrap_or(0)
        };
        let halves = std::iter::successors(Some(iterations), |&round| {
            (round > 1).then(|| round.div_ceil(2))
        });
        let fitting = halves
            .filter(|&round| round > 1)
            .find(|&round| self.budget.holds(most_bytes(round, round * reach)));
        let least = most_bytes(iterations.min(1), 1);
        fitting
            .or(self.budget.holds(least).then_some(iterations.min(1)))
            .ok_or_else(|| self.budget.exact_refusal(least))
    }

    /// Slabs that cover some sheets.
    fn slabs(&self, sheets: Range<usize>, iterations: usize) -> Vec<Range<usize>> {
        let from =
            |start: usize| (start < sheets.end).then(|| self.slab(start..sheets.end, iterations));
        std::iter::successors(from(sheets.start), |slab| from(slab.end)).collect()
    }

    /// The next slab from the start of `sheets` on.
    fn slab(&self, sheets: Range<usize>, iterations: usize) -> Range<usize> {
        let start = sheets.start;
        let margin = iterations * self.task.reach() + self.task.margins.surface;
        let grows = |&end: &usize| {
            (end - start <= 8 * margin || self.survey.counts(start..end).quads <= QUADS)
                && self.budget.holds(self.bytes(&(start..end), iterations))
        };
        start
            ..(start + 2..=sheets.end)
                .take_while(grows)
                .last()
                .unwrap_or(start + 1)
    }

    fn build(
        &self,
        slab: &Range<usize>,
        iterations: usize,
        before: Option<&Positions>,
        goal: &mut Goal,
    ) -> Result<()> {
        let task = self.task;
        let survey = self.survey;
        let sheets = self.widened(slab, iterations);
        let (mut mesh, sides) = {
            let sides = sheets
                .clone()
                .filter(|_| task.all_labels)
                .map(|z| survey.sides(z))
                .collect::<io::Result<Vec<_>>>()?;
            let sides_of =
                |z: usize, out: &mut [[u32; 2]]| out.copy_from_slice(&sides[z - sheets.start]);
            let list = survey.records(sheets.start..sheets.end + 1)?;
            survey
                .placed(sheets.start, &list)
                .assemble(task.all_labels.then_some(&sides_of))?
        };
        let mut window = Window {
            survey,
            sheets,
            originals: Vec::new(),
        };
        let cut = window.cut(slab);
        let smooth = |window: &Window, mesh: &mut Mesh, smoothing: Smoothing| -> Result<()> {
            if let Some(before) = before {
                window.restore(mesh, before)?;
            }
            let smoothing = smoothing.with_iterations(iterations as u32);
            Ok(bricksurf_mesh::smooth(
                mesh,
                smoothing,
                &task.options.cancel,
            )?)
        };
        if !task.all_labels {
            if task.options.manifold {
                window.originals = bricksurf_mesh::split(&mut mesh, None, cut.complete.clone())?;
            }
            if let Some(smoothing) = task.smoothing {
                smooth(&window, &mut mesh, smoothing)?;
            }
            return Ok(match goal {
                Goal::Positions(positions) => window.store(&mesh, slab, positions),
                Goal::Shares(shares) => shares.add(0, &cut.piece(&mesh, &window.originals), &[]),
            }?);
        }
        let mut whole = LabelledMesh::from(LabelledArrays {
            mesh,
            labels: self.labels.to_vec(),
            sides,
        });
        if let Some(smoothing) = task.smoothing {
            smooth(&window, whole.mesh_mut(), smoothing)?;
        }
        match goal {
            Goal::Positions(positions) => window.store(whole.mesh(), slab, positions)?,
            Goal::Shares(shares) => {
                if task.shared_faces {
                    shares.add(
                        0,
                        &cut.piece(whole.mesh(), &[]),
                        &whole.sides()[cut.quads.clone()],
                    )?;
                }
                for (place, piece) in cut.pieces(&whole, task.options.manifold)? {
                    shares.add(place, &piece, &[])?;
                }
            }
        }
        Ok(())
    }

    /// The slabs of a surface that needs no margin.
    pub fn plain_slabs(&self, own: &Range<usize>) -> Result<Vec<Range<usize>>> {
        Ok(self.slabs(own.clone(), self.round(own)?))
    }

    pub fn run(&self, own: &Range<usize>, shares: &mut Shares) -> Result<()> {
        let round = self.round(own)?;
        let mut left = self.task.iterations();
        let mut before = None;
        loop {
            let iterations = round.min(left);
            left -= iterations;
            let mut after = Positions {
                spool: Spool::new(self.task.folder)?,
                planes: BTreeMap::new(),
            };
            let sheets = if left > 0 {
                self.widened(own, left)
            } else {
                own.clone()
            };
            let mut goal = if left > 0 {
                Goal::Positions(&mut after)
            } else {
                Goal::Shares(shares)
            };
            let phase = if left > 0 {
                Phase::Smoothing
            } else {
                Phase::Building
            };
            for slab in self.slabs(sheets.clone(), iterations) {
                self.build(&slab, iterations, before.as_ref(), &mut goal)?;
                // What the allocator keeps counts against a tight budget.
                if !self.budget.holds(4 * self.bytes(&slab, iterations)) {
                    bricksurf_machine::release_memory();
                }
                self.task
                    .report(phase, slab.end - sheets.start, sheets.len())?;
            }
            if left == 0 {
                return Ok(());
            }
            before = Some(after);
        }
    }
}
