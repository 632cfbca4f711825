//! Keeps a surface from passing over a *speck*: a connected component so small that it could end up on
//! the other side, with no intersection to show for it.

use super::cells::Cells;
use crate::extent::Extent;
use crate::lanes::{dot, greatest, narrow};
use crate::sets::Sets;
use rayon::prelude::*;
use std::collections::HashMap;
use wide::f32x4;

/// One vertex of each speck, with the speck's number. Also returns each vertex's component.
fn specks(cells: &Cells, largest: f32) -> (Vec<(u32, usize)>, Vec<u32>) {
    let mut sets = Sets::default();
    sets.reset(cells.centres.len());
    cells
        .net
        .quads()
        .iter()
        .for_each(|&quad| sets.join_all(quad));
    let (members, count) = sets.numbered();
    let mut extents = vec![(Extent::NONE, 0); count];
    for (vertex, (&member, &centre)) in members.iter().zip(&*cells.centres).enumerate() {
        let own = Extent {
            low: centre,
            high: centre,
        };
        extents[member as usize] = (extents[member as usize].0.union(own), vertex);
    }
    let is_small = |extent: &Extent| {
        narrow(extent.high - extent.low)
            .iter()
            .any(|&side| side <= largest)
    };
    let small = (0..)
        .zip(extents)
        .filter(|(_, (extent, _))| is_small(extent));
    (
        small
            .map(|(number, (_, vertex))| (number, vertex))
            .collect(),
        members,
    )
}

/// Shortens the moves from `starts` to `goals`, so that the surface does not pass one vertex of each
/// speck. If it passes another, the speck then intersects it, which the search finds.
pub(super) fn keep_clear_of_specks(cells: &Cells, starts: &[f32x4], goals: &mut [f32x4]) {
    let moves = goals
        .par_iter()
        .zip(starts)
        .map(|(&goal, &start)| greatest((goal - start).abs()));
    let reach = moves.reduce(|| 0.0, f32::max) + 2.0;
    let (specks, members) = specks(cells, reach);
    let block_of = |position: f32x4| narrow(position).map(|index| (index / reach).floor() as i32);
    let mut near = HashMap::<[i32; 3], Vec<(u32, f32x4, f32x4)>>::new();
    for (number, vertex) in specks {
        let [x, y, z] = block_of(starts[vertex]);
        for i in 0..27 {
            let block = [x + i % 3 - 1, y + i / 3 % 3 - 1, z + i / 9 - 1];
            near.entry(block)
                .or_default()
                .push((number, starts[vertex], goals[vertex]));
        }
    }
    if near.is_empty() {
        return;
    }
    goals
        .par_iter_mut()
        .zip(starts)
        .zip(members)
        .for_each(|((goal, &start), member)| {
            for &(number, before, after) in near.get(&block_of(start)).into_iter().flatten() {
                let gap = before - start;
                let closed = dot(gap, *goal - start);
                let room = (dot(gap, after - start) - 0.5 * dot(gap, gap).sqrt()).max(0.0);
                if number != member && closed > room {
                    *goal = start + (*goal - start) * (room / closed);
                }
            }
        });
}
