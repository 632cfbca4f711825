//! Smoothing within the voxel grid, after Bade, Konrad and Preim, "Reducing Artifacts in Surface
//! Meshes Extracted from Binary Volumes".
//!
//! It works in voxel indices, where cells are unit cubes between voxel centres on any grid.

use crate::faithful;
use crate::lanes::{Region, sum, wide};
use crate::rings::Rings;
use crate::{LabelledMesh, Mesh, MeshError};
use bricksurf_machine::{Cancel, Cancelled};
use rayon::prelude::*;
use wide::f32x4;

/// The paper's threshold: smoothing stops when no vertex moves this many cells.
const CONVERGED: f32 = 0.002;
const MOST_ITERATIONS: u32 = 10_000;
/// The paper moves vertices all the way, one after another. Moved all at once, a mesh of quads
/// would swing to and fro for ever, so they go most of the way.
const SHARE: f32 = 0.9;

/// Where a vertex may go. A cell is the cube between eight voxel centres.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Constraint {
    /// Half a cell from where it was, along each axis.
    CellSize,
    /// Within one cell. A marching-cubes vertex, which lies between four, takes the highest.
    CellCentre,
    /// Along its cell edge, between two voxel centres; for marching cubes only.
    CellEdge,
    /// Within the octahedron of one cell's size round its edge's middle, or its cell's.
    Diamond,
    /// Gibson's constrained elastic surface nets: within its cell; for voxel boundaries only.
    Cesn,
    /// Within its cell, bent as little as can be, while the volume is kept; for voxel boundaries
    /// only. Every voxel centre stays on its side, a vessel one voxel thick keeps its thickness, and
    /// no triangles cross. A quad may be split along its other diagonal.
    Faithful,
}

/// Rounding must not decide between a cell's edge and its inside.
const ON_GRID: f32 = 5e-4;

fn is_whole(index: f32) -> bool {
    (index - index.round()).abs() < ON_GRID
}

/// The middle of the edge or the cell that a vertex lies in.
fn middle(index: [f32; 3]) -> [f32; 3] {
    index.map(|i| {
        if is_whole(i) {
            i.round()
        } else {
            i.floor() + 0.5
        }
    })
}

impl Constraint {
    fn region(self, index: [f32; 3]) -> Result<Region, &'static str> {
        let whole = index.into_iter().filter(|&i| is_whole(i)).count();
        Ok(match self {
            Constraint::CellSize => Region::new(index, [0.5; 3]),
            Constraint::CellCentre => Region::new(middle(index).map(|i| i.floor() + 0.5), [0.5; 3]),
            // The margin keeps two vertices from meeting in a voxel centre.
            Constraint::CellEdge if whole >= 2 => Region::new(
                middle(index),
                index.map(|i| if is_whole(i) { 0.0 } else { 0.499 }),
            ),
            // Some marching cubes add a vertex inside a cell.
            Constraint::CellEdge | Constraint::Diamond => Region::new(middle(index), [0.5; 3]),
            Constraint::Cesn if whole == 0 => Region::new(middle(index), [0.5; 3]),
            _ => {
                return Err(
                    "this smoothing needs the exact boundary of the voxels, unsmoothed and on its own grid",
                );
            }
        })
    }
}

/// A smoothing under a constraint, in a grid that two functions describe.
pub struct InGrid<I, P> {
    /// Where a vertex may go.
    pub constraint: Constraint,
    /// By default, as many as it takes to converge.
    pub iterations: Option<u32>,
    /// From a position to a voxel index.
    pub index_of: I,
    /// And back.
    pub position_of: P,
}

impl<I, P> InGrid<I, P>
where
    I: Fn([f64; 3]) -> [f64; 3] + Sync,
    P: Fn([f64; 3]) -> [f64; 3] + Sync,
{
    /// Smooths, with the same result on any number of threads, and returns the number of
    /// iterations. `cancel` is asked for each.
    pub fn smooth(&self, mesh: &mut Mesh, cancel: &Cancel) -> Result<u32, MeshError> {
        bricksurf_machine::ensure_memory(300 * mesh.vertices.len() as u64)?;
        if self.constraint == Constraint::Faithful {
            let maps = (&self.index_of, &self.position_of);
            return faithful::smooth(mesh, None, self.iterations, maps, cancel);
        }
        let regions = self.regions(mesh)?;
        let rings = mesh.rings()?;
        let mut indices: Vec<_> = mesh
            .vertices
            .par_iter()
            .map(|vertex| wide(self.index(vertex)))
            .collect();
        let done = rayon::scope(|_| self.relax(&rings, &regions, &mut indices, cancel))?;
        mesh.vertices
            .par_iter_mut()
            .zip(indices)
            .for_each(|(vertex, index)| {
                let position = (self.position_of)([0, 1, 2].map(|i| index.to_array()[i].into()));
                *vertex = position.map(|coordinate| coordinate as f32);
            });
        Ok(done)
    }

    /// The same for the faces that labels share. [`Constraint::Faithful`] keeps each label's volume.
    pub fn smooth_labels(
        &self,
        labels: &mut LabelledMesh,
        cancel: &Cancel,
    ) -> Result<u32, MeshError> {
        if self.constraint != Constraint::Faithful || !labels.mesh().is_quads() {
            return self.smooth(labels.mesh_mut(), cancel);
        }
        bricksurf_machine::ensure_memory(400 * labels.mesh().vertices.len() as u64)?;
        let skins = labels.skins();
        let maps = (&self.index_of, &self.position_of);
        faithful::smooth(
            labels.mesh_mut(),
            Some(skins),
            self.iterations,
            maps,
            cancel,
        )
    }

    fn index(&self, vertex: &[f32; 3]) -> [f32; 3] {
        (self.index_of)(vertex.map(f64::from)).map(|i| i as f32)
    }

    fn regions(&self, mesh: &Mesh) -> Result<Vec<Region>, MeshError> {
        let is_on_edge = |vertex| {
            self.index(vertex)
                .into_iter()
                .filter(|&i| is_whole(i))
                .count()
                >= 2
        };
        if self.constraint == Constraint::CellEdge {
            let on_edges = mesh
                .vertices
                .par_iter()
                .filter(|vertex| is_on_edge(vertex))
                .count();
            if 10 * on_edges < 9 * mesh.vertices.len() {
                return Err(MeshError::Parameter(
                    "cell-edge smoothing needs an unsmoothed marching-cubes mesh on its own grid"
                        .into(),
                ));
            }
        }
        let regions = mesh
            .vertices
            .par_iter()
            .map(|vertex| self.constraint.region(self.index(vertex)));
        regions
            .collect::<Result<_, _>>()
            .map_err(|cause| MeshError::Parameter(cause.into()))
    }

    fn relax(
        &self,
        rings: &[Rings],
        regions: &[Region],
        from: &mut Vec<f32x4>,
        cancel: &Cancel,
    ) -> Result<u32, Cancelled> {
        let is_diamond = self.constraint == Constraint::Diamond;
        let mut to = from.clone();
        let block_len = rings.first().map_or(1, Rings::len);
        let most = self.iterations.unwrap_or(MOST_ITERATIONS);
        for done in 1..=most {
            cancel.check()?;
            let step = |(i, (to, rings)): (usize, (&mut [f32x4], &Rings))| {
                rings.pass(SHARE, from, to);
                let mut furthest = 0f32;
                for ((position, &before), &region) in to
                    .iter_mut()
                    .zip(&from[i * block_len..])
                    .zip(&regions[i * block_len..])
                {
                    let offset = *position - region.centre;
                    *position = if is_diamond {
                        region.centre + offset * f32x4::splat(0.499 / sum(offset.abs()).max(0.499))
                    } else {
                        region.clamp(*position)
                    };
                    furthest = furthest.max(sum((*position - before) * (*position - before)));
                }
                furthest
            };
            let furthest = to
                .par_chunks_mut(block_len)
                .zip(rings)
                .enumerate()
                .map(step)
                .reduce(|| 0.0, f32::max);
            std::mem::swap(from, &mut to);
            if self.iterations.is_none() && furthest < CONVERGED * CONVERGED {
                return Ok(done);
            }
        }
        Ok(most)
    }
}
