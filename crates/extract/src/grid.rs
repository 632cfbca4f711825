//! Finds the voxel grid of a mesh from its vertices alone, and tells how well floats hold a grid.

use bricksurf_mesh::Mesh;
use bricksurf_volume::{Geometry, Size};
use rayon::prelude::*;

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
/// voxels' boundary. Returns `None` if the vertices lie on no such grid. `spacing` is used if given.
///
/// Along an axis, the ends of a marching-cubes edge differ by none, half or all of a cell, and
/// the ends of a voxel's edge by none or all. In both, the lowest vertex lies halfway between two
/// voxel centres.
pub fn recover_grid(mesh: &Mesh, spacing: Option<[f64; 3]>) -> Option<Geometry> {
    let bounds = mesh.bounds()?.map(|corner| corner.map(f64::from));
    let [x, y, z] = [0, 1, 2].map(|axis| least_step(mesh, bounds, axis));
    let steps = [x?, y?, z?];
    let candidates = match spacing {
        Some(spacing) => vec![spacing],
        None => vec![steps, steps.map(|step| 2.0 * step)],
    };
    candidates.into_iter().find_map(|spacing| {
        let origin = [0, 1, 2].map(|axis| bounds[0][axis] + spacing[axis] / 2.0);
        let grid = Geometry::aligned(origin, spacing).ok()?;
        lies_on(mesh, &grid, spacing).then_some(grid)
    })
}

/// The least distance along an axis between the two ends of an edge.
fn least_step(mesh: &Mesh, [low, high]: [[f64; 3]; 2], axis: usize) -> Option<f64> {
    let vertices = mesh.vertices();
    let noise = 2e-5 * low[axis].abs().max(high[axis].abs());
    let mut step = (mesh.triangles().par_iter())
        .flat_map_iter(|&[a, b, c]| [[a, b], [b, c], [c, a]])
        .map(|ends| ends.map(|v| f64::from(vertices[v as usize][axis])))
        .map(|[from, to]| (to - from).abs())
        .filter(|&step| step > noise)
        .min_by(f64::total_cmp)?;
    // A long span is a multiple of the step, and gives it more precisely than one edge does. Each
    // estimate is good enough to count the steps in the next, longer span.
    for steps in [4.4, 32.4, 256.4, f64::INFINITY] {
        let span = (vertices.par_iter())
            .map(|vertex| f64::from(vertex[axis]) - low[axis])
            .filter(|&offset| offset <= steps * step)
            .reduce(|| 0.0, f64::max);
        if span > step / 2.0 {
            step = span / (span / step).round();
        }
    }
    Some(step)
}

/// How many of a vertex's three indices are whole, or `None` if one is no multiple of a half.
fn whole_indices(vertex: [f32; 3], grid: &Geometry) -> Option<usize> {
    let doubled = grid.index_of(vertex.map(f64::from)).map(|i| 2.0 * i);
    let are_halves = doubled.iter().all(|i| (i - i.round()).abs() < 0.02);
    are_halves.then(|| doubled.iter().filter(|i| i.round() % 2.0 == 0.0).count())
}

/// Whether a mesh is a voxel boundary, or an unsmoothed marching-cubes surface, on this grid.
fn lies_on(mesh: &Mesh, grid: &Geometry, spacing: [f64; 3]) -> bool {
    let vertices = mesh.vertices();
    let counts = vertices.par_iter().map(|&at| whole_indices(at, grid));
    let Some(counts) = counts.collect::<Option<Vec<_>>>() else {
        return false;
    };
    let are_corners = counts.iter().all(|&count| count == 0);
    // Some marching cubes add a few vertices at the centres of cells.
    let are_on_edges = 10 * counts.iter().filter(|&&count| count == 2).count() >= 9 * counts.len();
    // A finer grid holds the vertices too, but there the faces reach over several cells, or slant.
    (are_corners || are_on_edges)
        && mesh.triangles().par_iter().all(|corners| {
            let extents = [0, 1, 2].map(|axis| {
                let [a, b, c] = corners.map(|v| vertices[v as usize][axis]);
                f64::from(a.max(b).max(c) - a.min(b).min(c)) / spacing[axis]
            });
            extents.iter().all(|&extent| extent < 1.02)
                && (!are_corners || extents.iter().any(|&extent| extent < 0.02))
        })
}
