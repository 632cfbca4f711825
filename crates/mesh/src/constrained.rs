//! Smoothing within the voxel grid, after Bade, Konrad and Preim, "Reducing Artifacts in Surface
//! Meshes Extracted from Binary Volumes".
//!
//! It works in voxel indices, where cells are unit cubes between voxel centres on any grid.

use crate::faithful::{self, Map};
use crate::lanes::{Region, narrow, sum, wide};
use crate::rings::Rings;
use crate::{GridSurface, Mesh, MeshError};
use bricksurf_machine::{Cancel, Cancelled};
use bricksurf_volume::Geometry;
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

/// Smooths a surface within its voxel grid, with the same result on any number of threads. Returns
/// the number of iterations, which by default is as many as it takes to converge.
pub fn smooth_constrained(
    surface: &mut GridSurface,
    constraint: Constraint,
    iterations: Option<u32>,
    cancel: &Cancel,
) -> Result<u32, MeshError> {
    if constraint == Constraint::Faithful {
        return faithful::smooth(surface, iterations, 0.0, cancel);
    }
    let geometry = &surface.geometry().clone();
    let index_of = snapping_indexer(surface.mesh(), geometry);
    let maps = (&index_of, &|index| geometry.position(index));
    relax_mesh(surface.mesh_mut(), constraint, iterations, maps, cancel)
}

/// The map from a position to its voxel index, which rounds an index that is nearly whole. Far from
/// the origin, a 32-bit vertex misses its grid plane by a little.
fn snapping_indexer<'g>(mesh: &Mesh, geometry: &'g Geometry) -> impl Map + use<'g> {
    let furthest = (mesh.vertices().par_iter())
        .map(|[x, y, z]| x.abs().max(y.abs()).max(z.abs()))
        .reduce(|| 0.0, f32::max);
    let finest_step = geometry.spacing().into_iter().fold(f64::INFINITY, f64::min);
    let rounding = f64::from(furthest) * 4e-7 / finest_step;
    move |position| {
        geometry
            .index_of(position)
            .map(|index| snap(index, rounding))
    }
}

fn snap(index: f64, rounding: f64) -> f64 {
    // `f64::round` would be a library call, since the processor is not known at compile time.
    let nearest = (index + 0.5f64.copysign(index)) as i64 as f64;
    if (index - nearest).abs() < rounding {
        nearest
    } else {
        index
    }
}

/// Laplacian smoothing with each vertex held in its region, in a grid that two maps describe.
pub(crate) fn relax_mesh(
    mesh: &mut Mesh,
    constraint: Constraint,
    iterations: Option<u32>,
    (index_of, position_of): (&impl Map, &impl Map),
    cancel: &Cancel,
) -> Result<u32, MeshError> {
    bricksurf_machine::ensure_memory(300 * mesh.vertices.len() as u64)?;
    let mut indices: Vec<_> = (mesh.vertices.par_iter())
        .map(|vertex| wide(index_of(vertex.map(f64::from)).map(|i| i as f32)))
        .collect();
    let regions = constraint.regions(&indices)?;
    let rings = mesh.rings()?;
    let done =
        rayon::scope(|_| constraint.relax(iterations, &rings, &regions, &mut indices, cancel))?;
    let both = mesh.vertices.par_iter_mut().zip(indices);
    both.for_each(|(vertex, index)| {
        *vertex = position_of(narrow(index).map(f64::from)).map(|coordinate| coordinate as f32);
    });
    Ok(done)
}

fn is_on_edge(index: f32x4) -> bool {
    narrow(index).into_iter().filter(|&i| is_whole(i)).count() >= 2
}

impl Constraint {
    fn regions(self, indices: &[f32x4]) -> Result<Vec<Region>, MeshError> {
        if self == Constraint::CellEdge {
            let on_edges = indices.par_iter().filter(|&&at| is_on_edge(at)).count();
            if 10 * on_edges < 9 * indices.len() {
                return Err(MeshError::Parameter(
                    "cell-edge smoothing needs an unsmoothed marching-cubes mesh on its own grid"
                        .into(),
                ));
            }
        }
        let regions = indices.par_iter().map(|&index| self.region(narrow(index)));
        regions
            .collect::<Result<_, _>>()
            .map_err(|cause| MeshError::Parameter(cause.into()))
    }

    /// Moves vertices back into their regions, and returns the square of the longest move since
    /// `before`.
    fn confine(self, positions: &mut [f32x4], before: &[f32x4], regions: &[Region]) -> f32 {
        let mut furthest = 0f32;
        for ((position, &before), &region) in positions.iter_mut().zip(before).zip(regions) {
            let offset = *position - region.centre;
            *position = if self == Constraint::Diamond {
                region.centre + offset * f32x4::splat(0.499 / sum(offset.abs()).max(0.499))
            } else {
                region.clamp(*position)
            };
            furthest = furthest.max(sum((*position - before) * (*position - before)));
        }
        furthest
    }

    fn relax(
        self,
        iterations: Option<u32>,
        rings: &[Rings],
        regions: &[Region],
        from: &mut Vec<f32x4>,
        cancel: &Cancel,
    ) -> Result<u32, Cancelled> {
        let mut to = from.clone();
        let block_len = rings.first().map_or(1, Rings::len);
        let most = iterations.unwrap_or(MOST_ITERATIONS);
        for done in 1..=most {
            cancel.check()?;
            let blocks = to.par_chunks_mut(block_len).zip(rings).enumerate();
            let furthest = blocks
                .map(|(i, (to, rings))| {
                    rings.pass(SHARE, from, to);
                    self.confine(to, &from[i * block_len..], &regions[i * block_len..])
                })
                .reduce(|| 0.0, f32::max);
            std::mem::swap(from, &mut to);
            if iterations.is_none() && furthest < CONVERGED * CONVERGED {
                return Ok(done);
            }
        }
        Ok(most)
    }
}
