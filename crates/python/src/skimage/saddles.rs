//! Ambiguous faces of marching cubes, decided by their saddles.
//!
//! Our marching cubes parts two inside voxels that lie diagonally in a face. Lewiner's joins them where the
//! bilinear interpolant does. So the two cubes at each such face are filled again.

use super::{Field, Index, cube_of};

/// An edge of the grid: its first corner, and its axis.
type Edge = (Index, usize);

fn stepped(mut corner: Index, axis: usize) -> Index {
    corner[axis] += 1;
    corner
}

/// The corners of the face across an axis that starts at a corner, counter-clockwise about that axis.
fn ring(corner: Index, axis: usize) -> [Index; 4] {
    let (along, across) = ((axis + 1) % 3, (axis + 2) % 3);
    [
        corner,
        stepped(corner, along),
        stepped(stepped(corner, along), across),
        stepped(corner, across),
    ]
}

/// Whether, of the heights above the level round a face, two diagonal ones alone are inside and connected.
fn joins([a, b, c, d]: [f64; 4]) -> bool {
    match [a, b, c, d].map(|height| height > 0.0) {
        [true, false, true, false] => a * c > b * d,
        [false, true, false, true] => b * d > a * c,
        _ => false,
    }
}

/// Each crossed edge of a cube, with the one that follows it round the surface's rim.
fn rims(cube: Index, height: impl Fn(Index) -> f64) -> Vec<[Edge; 2]> {
    let mut following = Vec::with_capacity(12);
    for axis in 0..3 {
        let mut near = ring(cube, axis);
        near.reverse();
        for corners in [near, ring(stepped(cube, axis), axis)] {
            let heights = corners.map(&height);
            let is_inside = |place: usize| heights[place % 4] > 0.0;
            let edge = |place: usize| {
                let (from, to) = (corners[place % 4], corners[(place + 1) % 4]);
                (
                    from.min(to),
                    (0..3).find(|&axis| from[axis] != to[axis]).unwrap_or(0),
                )
            };
            let step = if joins(heights) { 3 } else { 1 };
            for entry in (0..4).filter(|&place| !is_inside(place) && is_inside(place + 1)) {
                let later = (1..4).map(|count| entry + count * step);
                let exit = later
                    .into_iter()
                    .find(|&place| is_inside(place) != is_inside(place + 1));
                following.extend(exit.map(|exit| [edge(entry), edge(exit)]));
            }
        }
    }
    following
}

/// Joins a surface's saddles. A loop that is no triangle gets a vertex in its middle.
pub(super) fn join(
    field: &Field,
    level: f64,
    points: &mut Vec<[f32; 3]>,
    faces: &mut Vec<[u32; 3]>,
) {
    let height = |corner| field.at(corner) - level;
    let [_, ny, nz] = field.shape;
    let number = |[x, y, z]: Index| (x * ny + y) * nz + z;
    let is_cube = |cube: &Index| (0..3).all(|axis| cube[axis] < field.shape[axis] - 1);
    let edges = || {
        let within = (0..)
            .zip(points.iter())
            .filter(|(_, point)| field.holds(**point));
        within.map(|(vertex, point)| {
            let start = point.map(|own| own as usize);
            (
                vertex,
                start,
                (0..3)
                    .find(|&axis| point[axis] != start[axis] as f32)
                    .unwrap_or(0),
            )
        })
    };
    let mut cubes = Vec::new();
    // All four sides of an ambiguous face are crossed, so each is found by its first.
    for (_, start, along) in edges() {
        let axis = (along + 2) % 3;
        let corners = ring(start, axis);
        if (0..3).all(|own| corners[2][own] < field.shape[own]) && joins(corners.map(height)) {
            let mut before = start;
            before[axis] = before[axis].wrapping_sub(1);
            cubes.extend([start, before].into_iter().filter(is_cube));
        }
    }
    if cubes.is_empty() {
        return;
    }
    cubes.sort_unstable();
    cubes.dedup();
    let mut vertices: Vec<(usize, u32)> = edges()
        .map(|(vertex, start, axis)| (3 * number(start) + axis, vertex))
        .collect();
    vertices.sort_unstable();
    let vertex_on = |(start, axis): Edge| {
        let place = vertices.partition_point(|own| own.0 < 3 * number(start) + axis);
        vertices[place.min(vertices.len() - 1)].1
    };
    let mut is_refilled = vec![false; field.shape.iter().product()];
    cubes
        .iter()
        .for_each(|&cube| is_refilled[number(cube)] = true);
    faces.retain(|&face| !is_refilled[number(cube_of(points, face))]);
    let mut rim = Vec::new();
    for cube in cubes {
        let mut following = rims(cube, height);
        while let Some([first, mut next]) = following.pop() {
            rim.clear();
            rim.push(vertex_on(first));
            while let Some(place) = following.iter().position(|[edge, _]| *edge == next) {
                rim.push(vertex_on(next));
                next = following.swap_remove(place)[1];
            }
            if let [a, b, c] = rim[..] {
                faces.push([a, b, c]);
                continue;
            }
            let middle = [0, 1, 2].map(|axis| {
                rim.iter()
                    .map(|&own| points[own as usize][axis])
                    .sum::<f32>()
                    / rim.len() as f32
            });
            faces.extend(
                (0..rim.len()).map(|i| [points.len() as u32, rim[i], rim[(i + 1) % rim.len()]]),
            );
            points.push(middle);
        }
    }
}
