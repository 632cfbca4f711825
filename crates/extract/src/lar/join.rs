//! Adds the bricks' boundaries into planes of the whole grid.
//!
//! Every brick's boundary is closed, so a face between two bricks' voxels comes twice, and cancels.

use super::bricks::Bricks;
use super::pass::Pass;
use super::patch::Patch;
use crate::planes::{Faces, Layout, Plane, hull};
use bricksurf_lar::bits;
use std::ops::Range;

/// Makes `faces` those of slice `z` of a slab.
pub(super) fn slice(pass: &Pass, bricks: &Bricks, z: usize, faces: &mut Faces) {
    let layout = pass.layout;
    let shape = pass.brick;
    let [a, b, c] = pass.brick.sides();
    let [nx, ny, _] = layout.sides;
    let k = z % c;
    faces.iter_mut().for_each(|plane| plane.clear(layout));
    pass.isa.run(
        #[inline(always)]
        || {
            for ([x, y], boundary) in bricks.mixed_at(z - k) {
                for (axis, plane) in faces.iter_mut().enumerate() {
                    let rows = y..(y + b).min(ny + usize::from(axis == 1));
                    let width = a.min(nx + usize::from(axis == 0) - x);
                    let first = shape.low_faces(axis) + a * b * k;
                    Patch {
                        x,
                        width,
                        rows,
                        first,
                        pitch: a,
                    }
                    .add_to(layout, plane, boundary);
                }
                if x + a <= nx {
                    add_column(
                        layout,
                        &mut faces[0],
                        x + a,
                        y..(y + b).min(ny),
                        boundary,
                        shape.far_faces(0) + b * k,
                    );
                }
                if y + b <= ny {
                    let first = shape.far_faces(1) + a * k;
                    let wall = Patch {
                        x,
                        width: a.min(nx - x),
                        rows: y + b..y + b + 1,
                        first,
                        pitch: a,
                    };
                    wall.add_to(layout, &mut faces[1], boundary);
                }
            }
            // The boundary of a run of full bricks is its six walls.
            for [x, y, width] in bricks.full_at(z - k) {
                for wall in [x, x + width] {
                    flip_rows(layout, &mut faces[0], wall, 1, y..y + b);
                }
                for wall in [y, y + b] {
                    flip_rows(layout, &mut faces[1], x, width, wall..wall + 1);
                }
                if k == 0 {
                    flip_rows(layout, &mut faces[2], x, width, y..y + b);
                }
            }
        },
    );
    tops(pass, bricks, z, &mut faces[2]);
}

/// Adds the top faces of the bricks that end just below slice `z` of a slab.
pub(super) fn tops(pass: &Pass, bricks: &Bricks, z: usize, plane: &mut Plane) {
    let layout = pass.layout;
    let [a, b, c] = pass.brick.sides();
    let Some(start) = z.checked_sub(c) else {
        return;
    };
    pass.isa.run(
        #[inline(always)]
        || {
            for ([x, y], boundary) in bricks.mixed_at(start) {
                let width = a.min(layout.sides[0] - x);
                let rows = y..(y + b).min(layout.sides[1]);
                let first = pass.brick.far_faces(2);
                Patch {
                    x,
                    width,
                    rows,
                    first,
                    pitch: a,
                }
                .add_to(layout, plane, boundary);
            }
            for [x, y, width] in bricks.full_at(start) {
                flip_rows(layout, plane, x, width, y..y + b);
            }
        },
    );
}

pub(super) fn add_plane(layout: Layout, to: &mut Plane, from: &Plane) {
    let words = layout.span(&from.rows);
    to.bits[words.clone()]
        .iter_mut()
        .zip(&from.bits[words])
        .for_each(|(to, from)| *to ^= from);
    to.rows = hull(&to.rows, &from.rows);
}

#[inline(always)]
fn rows_of<'p>(
    layout: Layout,
    plane: &'p mut Plane,
    rows: &Range<usize>,
) -> impl Iterator<Item = &'p mut [u64]> + use<'p> {
    plane.rows = hull(&plane.rows, rows);
    plane.bits[layout.span(rows)].chunks_exact_mut(layout.stride)
}

/// Adds consecutive bits of `from` down column `x`.
#[inline(always)]
fn add_column(
    layout: Layout,
    plane: &mut Plane,
    x: usize,
    rows: Range<usize>,
    from: &[u64],
    first: usize,
) {
    for y in rows.clone().step_by(64) {
        let count = (rows.end - y).min(64);
        let mut column = bits::read(from, first + y - rows.start, count);
        if column != 0 {
            for row in rows_of(layout, plane, &(y..y + count)) {
                row[x / 64] ^= (column & 1) << (x % 64);
                column >>= 1;
            }
        }
    }
}

#[inline(always)]
fn flip_rows(layout: Layout, plane: &mut Plane, x: usize, width: usize, rows: Range<usize>) {
    let rows = rows_of(layout, plane, &rows);
    if x % 64 + width <= 64 {
        rows.for_each(|row| row[x / 64] ^= bits::low(width) << (x % 64));
    } else {
        rows.for_each(|row| bits::flip_run(row, x, width));
    }
}
