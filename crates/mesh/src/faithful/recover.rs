//! Finds the corners and quads of a voxel boundary of which only the positions are known.
//!
//! The extractor hands over both. A mesh from a file, or from a caller of the library, has neither.

use super::cells::{Cells, Map, centres_of, normal_of};
use super::precision::Precision;
use crate::arrays::tabulate;
use crate::grid_surface::indexer;
use crate::lanes::{ROUNDER, sum};
use crate::{Corner, Mesh, MeshError};
use bricksurf_machine::Buffer;
use bricksurf_volume::Geometry;
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};
use wide::f32x4;

/// Each vertex's nearest corner of the grid, or `None` if a vertex is halfway between two.
pub fn recover_corners(mesh: &Mesh, geometry: &Geometry) -> Option<Buffer<Corner>> {
    nearest_corners(mesh, &indexer(geometry))
}

/// The cells of a mesh, or an error if the mesh is no voxel boundary on this grid.
pub(super) fn cells(
    mesh: &Mesh,
    precision: Precision,
    index_of: &impl Map,
) -> Result<Cells, MeshError> {
    let centres = centres_of(&nearest_corners(mesh, index_of).ok_or_else(foreign)?);
    if let Some(quads) = quads_in_order(mesh, &centres) {
        return Ok(Cells::new(centres, quads, precision));
    }
    // Labels are stored for each pair of triangles, so a mesh of quads cannot be paired anew.
    let pairs = pairs_across_diagonals(mesh, &centres).filter(|_| !mesh.is_quads());
    let (quads, places): (Vec<_>, _) = pairs.ok_or_else(foreign)?.into_iter().unzip();
    let mut cells = Cells::new(centres, quads.into(), precision);
    cells.triangle_places = Some(places);
    Ok(cells)
}

fn foreign() -> MeshError {
    MeshError::Parameter(
        "this smoothing needs the exact boundary of the voxels, unsmoothed and on its own grid"
            .into(),
    )
}

fn nearest_corners(mesh: &Mesh, index_of: &impl Map) -> Option<Buffer<Corner>> {
    /// An index beyond this is on no grid.
    const FURTHEST: f64 = (1u64 << 31) as f64;
    let is_ambiguous = AtomicBool::new(false);
    let vertices = mesh.vertices();
    let corners = tabulate(vertices.len(), |vertex| {
        index_of(vertices[vertex].map(f64::from)).map(|index| {
            // `f64::round` would be a library call, since the processor is not known.
            let corner = (index + 0.5 + ROUNDER) - ROUNDER;
            let is_near = ((index + 0.5 - corner).abs() <= 0.4995) & (index.abs() < FURTHEST);
            if !is_near {
                is_ambiguous.store(true, Ordering::Relaxed);
            }
            corner as i32
        })
    });
    (!is_ambiguous.into_inner()).then_some(corners)
}

/// The quad of two triangles (a, b, c) and (a, c, d), if it is the side of a voxel.
fn joined([[a, b, c], [first, third, d]]: [[u32; 3]; 2], centres: &[f32x4]) -> Option<[u32; 4]> {
    let quad = [a, b, c, d];
    ([a, c] == [first, third] && normal_of(centres, quad).is_some()).then_some(quad)
}

/// The quads of a mesh whose triangles come in pairs, as an extractor writes them.
fn quads_in_order(mesh: &Mesh, centres: &[f32x4]) -> Option<Buffer<[u32; 4]>> {
    let (pairs, []) = mesh.triangles().as_chunks::<2>() else {
        return None;
    };
    let are_paired = AtomicBool::new(true);
    let quads = tabulate(pairs.len(), |i| {
        joined(pairs[i], centres).unwrap_or_else(|| {
            are_paired.store(false, Ordering::Relaxed);
            [0; 4]
        })
    });
    are_paired.into_inner().then_some(quads)
}

/// A triangle, rotated so that its quad's diagonal runs from its last corner to its first.
fn ending_in_diagonal([a, b, c]: [u32; 3], centres: &[f32x4]) -> Option<[u32; 3]> {
    let mut rotations = [[a, b, c], [b, c, a], [c, a, b]].into_iter();
    rotations.find(|&[a, _, c]| sum((centres[a as usize] - centres[c as usize]).abs()) == 2.0)
}

/// Joins each triangle to the one across its diagonal, whatever their order. Each quad comes with
/// the places that its two triangles have in the mesh.
fn pairs_across_diagonals(mesh: &Mesh, centres: &[f32x4]) -> Option<Vec<([u32; 4], [usize; 2])>> {
    let mut halves: Vec<_> = (mesh.triangles().par_iter().enumerate())
        .map(|(place, &triangle)| Some((ending_in_diagonal(triangle, centres)?, place)))
        .collect::<Option<_>>()?;
    halves.par_sort_unstable_by_key(|&([a, _, c], _)| [a.min(c), a.max(c), a]);
    let (pairs, []) = halves.as_chunks::<2>() else {
        return None;
    };
    (pairs.par_iter())
        .map(|&[(first, here), ([c, d, a], there)]| {
            Some((joined([first, [a, c, d]], centres)?, [here, there]))
        })
        .collect()
}

#[test]
fn a_vertex_beyond_any_grid_has_no_corner() {
    let index_of = |position: [f64; 3]| position.map(|c| c + 0.5);
    for (z, corner) in [(-7.0, Some([1, 1, -6])), (4e9, None), (-4e9, None)] {
        let mesh = Mesh::new(vec![[0.0, 0.0, z]], Vec::new()).unwrap();
        assert_eq!(nearest_corners(&mesh, &index_of).map(|all| all[0]), corner);
    }
}
