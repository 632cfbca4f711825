//! Smoothing that needs the voxel grid, and finding that grid from a mesh alone.

use bricksurf_machine::Cancel;
use bricksurf_mesh::{Constraint, InGrid, Mesh, MeshError};
use bricksurf_volume::{Geometry, Size};
use glam::{DMat3, DVec3};
use rayon::prelude::*;

type Point = [f64; 3];

/// Smooths a mesh within its voxel grid, and returns the number of iterations.
///
/// `grid` must be in the mesh's frame, as [`Options::grid`](crate::Options::grid) or
/// [`recover_grid`] give it. Without `iterations`, it runs until no vertex moves 0.002 cells;
/// [`Constraint::Faithful`] takes 12.
pub fn smooth_in_grid(
    mesh: &mut Mesh,
    grid: &Geometry,
    constraint: Constraint,
    iterations: Option<u32>,
) -> Result<u32, MeshError> {
    in_grid(mesh, grid, constraint, iterations).smooth(mesh, &Cancel::default())
}

/// [`Geometry::index_of`] but for rounding, and faster where the slices are even.
pub fn indexer(grid: &Geometry) -> impl Fn(Point) -> Point + Sync {
    let inverse = DMat3::from_cols_array_2d(&grid.steps()).inverse();
    let origin = DVec3::from(grid.origin());
    let is_even = grid.uneven_slices().is_none();
    move |position| match is_even {
        true => (inverse * (DVec3::from(position) - origin)).into(),
        false => grid.index_of(position),
    }
}

pub(crate) fn in_grid<'g>(
    mesh: &Mesh,
    grid: &'g Geometry,
    constraint: Constraint,
    iterations: Option<u32>,
) -> InGrid<impl Fn(Point) -> Point + use<'g>, impl Fn(Point) -> Point + use<'g>> {
    // Positions are f32, so far from the origin a vertex misses its grid plane by a little. Those of a
    // voxel boundary lie in none.
    let near_planes = match constraint {
        Constraint::Faithful => &[],
        _ => mesh.vertices(),
    };
    let furthest = near_planes
        .par_iter()
        .map(|[x, y, z]| x.abs().max(y.abs()).max(z.abs()))
        .reduce(|| 0.0, f32::max);
    let rounding =
        f64::from(furthest) * 4e-7 / grid.spacing().into_iter().fold(f64::INFINITY, f64::min);
    let snap = move |index: f64| {
        // `round` is a call, where the processor is not known.
        let nearest = (index + 0.5f64.copysign(index)) as i64 as f64;
        if (index - nearest).abs() < rounding {
            nearest
        } else {
            index
        }
    };
    let index_of = indexer(grid);
    InGrid {
        constraint,
        iterations,
        index_of: move |position| match constraint {
            Constraint::Faithful => index_of(position),
            _ => grid.index_of(position).map(snap),
        },
        position_of: |index| grid.position(index),
    }
}

/// The spacing of 32-bit floats at the furthest corner of a volume, as a share of its finest step.
pub fn rounding_in_voxels(grid: &Geometry, size: Size) -> f64 {
    let corner = |i: usize| {
        grid.position(
            [0, 1, 2].map(|axis| (i >> axis & 1) as f64 * size.sides()[axis] as f64 - 0.5),
        )
    };
    let furthest = (0..8)
        .flat_map(corner)
        .fold(0f32, |most, c| most.max(c.abs() as f32));
    let slices = grid.uneven_slices().unwrap_or_default().windows(2);
    let gaps = slices.map(|pair| {
        (0..3)
            .map(|i| (pair[1][i] - pair[0][i]).powi(2))
            .sum::<f64>()
            .sqrt()
    });
    f64::from(furthest.next_up() - furthest)
        / gaps.chain(grid.spacing()).fold(f64::INFINITY, f64::min)
}

/// The axis-aligned grid of an unsmoothed mesh from a binary volume, by marching cubes or as the
/// voxels' boundary; `None` if its vertices lie on none. `spacing` is taken if it is known.
///
/// Along an axis, the ends of a marching-cubes edge differ by none, half or all of a cell, and
/// those of a voxel's edge by none or all. The lowest vertex lies halfway between two voxel centres
/// in both.
pub fn recover_grid(mesh: &Mesh, spacing: Option<[f64; 3]>) -> Option<Geometry> {
    let [low, high] = mesh.bounds()?.map(|corner| corner.map(f64::from));
    let vertices = mesh.vertices();
    let noise = |axis: usize| 2e-5 * low[axis].abs().max(high[axis].abs());
    let least_step = |axis: usize| {
        let steps = mesh
            .triangles()
            .par_iter()
            .flat_map_iter(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        let steps = steps
            .map(|ends| ends.map(|v| f64::from(vertices[v as usize][axis])))
            .map(|[from, to]| (to - from).abs());
        let least = steps
            .filter(|&step| step > noise(axis))
            .min_by(f64::total_cmp)?;
        // The whole extent is a multiple of the step, and knows it far better. It is approached by
        // doubling.
        let farthest_within = |reach: f64| {
            vertices
                .par_iter()
                .map(|vertex| f64::from(vertex[axis]) - low[axis])
                .filter(|&offset| offset <= reach)
                .reduce(|| 0.0, f64::max)
        };
        let refine = |step: f64, reach: f64| {
            Some(farthest_within(reach * step))
                .filter(|&span| span > step / 2.0)
                .map_or(step, |span| span / (span / step).round())
        };
        Some(
            [4.4, 32.4, 256.4, f64::INFINITY]
                .into_iter()
                .fold(least, refine),
        )
    };
    let steps = [least_step(0)?, least_step(1)?, least_step(2)?];
    let fitting = |spacing: [f64; 3]| {
        let grid = Geometry::aligned(
            [0, 1, 2].map(|axis| low[axis] + spacing[axis] / 2.0),
            spacing,
        )
        .ok()?;
        // For each vertex on the half grid, how many of its indices are whole.
        let whole = |vertex: &[f32; 3]| {
            let doubled = grid
                .index_of(vertex.map(f64::from))
                .map(|index| 2.0 * index);
            doubled
                .iter()
                .all(|index| (index - index.round()).abs() < 0.02)
                .then(|| {
                    doubled
                        .iter()
                        .filter(|index| index.round() % 2.0 == 0.0)
                        .count()
                })
        };
        let counts: Vec<_> = vertices.par_iter().map(whole).collect::<Option<_>>()?;
        // Some marching cubes add a few vertices at the centres of cells.
        let on_edges = counts.iter().filter(|&&count| count == 2).count();
        let are_corners = counts.iter().all(|&count| count == 0);
        // A finer lattice holds the vertices too, but then faces reach over several cells, or
        // slant.
        let fits = |corners: &[u32; 3]| {
            let extent = |axis: usize| {
                let [a, b, c] = corners.map(|v| vertices[v as usize][axis]);
                f64::from(a.max(b).max(c) - a.min(b).min(c)) / spacing[axis]
            };
            (0..3).all(|axis| extent(axis) < 1.02)
                && (!are_corners || (0..3).any(|axis| extent(axis) < 0.02))
        };
        ((are_corners || 10 * on_edges >= 9 * counts.len())
            && mesh.triangles().par_iter().all(fits))
        .then_some(grid)
    };
    spacing.map_or_else(
        || fitting(steps).or_else(|| fitting(steps.map(|step| 2.0 * step))),
        fitting,
    )
}
