//! Makes sure that no triangles cross, in the very floats that the mesh gets.
//!
//! A quad lies between two voxel centres. Its *envelope* is the double pyramid from its four edges to
//! those two, and the envelopes of different quads do not overlap. A quad lies inside its envelope if
//! each of its triangles has one centre behind it and the other in front. So four determinants clear
//! a quad against every other. The idea is from Ju and Udeshi, "Intersection-free Contouring on an
//! Octree Grid".
//!
//! That takes one vertex in each cell. A quad with a split vertex is also tested exactly against those
//! that share a cell with it, which are all that it can reach.
//!
//! Where a test fails, the vertices step back towards their homes. There nothing crosses, and a few
//! steps reach them, so this ends.

use super::cells::{Cells, Map, halves, normal_of, turned};
use super::net::{area, at};
use crate::Bounds;
use crate::lanes::{self, narrow, sum, wide};
use crate::meeting::cross;
use crate::triangle::point;
use glam::DVec3;
use rayon::prelude::*;
use wide::f32x4;

/// What each step back leaves of the way from home. Most need only the first, which hardly shows.
const STEPS: [f32; 8] = [0.98, 0.95, 0.9, 0.85, 0.75, 0.6, 0.4, 0.0];

/// The quads that a thread tests at once.
const CHUNK: usize = 1 << 12;

pub(super) struct Untangler<'a, P> {
    position_of: &'a P,
    /// −1 if the grid is mirrored.
    handedness: f64,
    /// The vertices as the mesh will have them.
    placed: &'a mut [[f32; 3]],
    /// Whether they have been tested.
    has_run: bool,
    pub steps_taken: Vec<u8>,
    /// The quads round each cell that a quad with a split vertex reaches, as the cell's first vertex
    /// and the quad.
    crowds: Vec<[u32; 2]>,
}

#[inline(always)]
fn any_of(flags: &[bool], quad: [u32; 4]) -> bool {
    let [a, b, c, d] = at(flags, quad);
    a | b | c | d
}

fn crowds_of(cells: &Cells) -> Vec<[u32; 2]> {
    if !cells.is_split.contains(&true) {
        return Vec::new();
    }
    let quads = cells.net.quads();
    let mut is_reached = vec![false; cells.firsts.len()];
    for &quad in quads.iter().filter(|&&quad| any_of(&cells.is_split, quad)) {
        for first in at(&cells.firsts, quad) {
            is_reached[first as usize] = true;
        }
    }
    let memberships = |(i, &quad): (usize, &[u32; 4])| {
        let firsts = at(&cells.firsts, quad).into_iter();
        firsts
            .filter(|&first| is_reached[first as usize])
            .map(move |first| [first, i as u32])
    };
    let mut crowds: Vec<_> = quads
        .par_iter()
        .enumerate()
        .flat_map_iter(memberships)
        .collect();
    crowds.par_sort_unstable();
    crowds
}

#[inline(always)]
fn place(position_of: &impl Map, index: f32x4) -> [f32; 3] {
    let [x, y, z] = narrow(index);
    let [x, y, z] = position_of([x.into(), y.into(), z.into()]);
    [x as f32, y as f32, z as f32]
}

pub(super) fn place_all(position_of: &impl Map, positions: &[f32x4], placed: &mut [[f32; 3]]) {
    let both = placed.par_iter_mut().zip(positions);
    both.for_each(|(placed, &index)| *placed = place(position_of, index));
}

/// Splits each quad along its shorter diagonal.
pub(super) fn turn(cells: &mut Cells, placed: &[[f32; 3]]) {
    let quads = cells.is_turned.par_iter_mut().zip(cells.net.quads());
    quads.for_each(|(is_turned, &quad)| {
        let [a, b, c, d] = at(placed, quad).map(wide);
        *is_turned = sum((c - a) * (c - a)) > sum((d - b) * (d - b));
    });
}

impl<'a, P: Map> Untangler<'a, P> {
    pub fn new(cells: &Cells, position_of: &'a P, placed: &'a mut [[f32; 3]]) -> Untangler<'a, P> {
        let in_space = |index: DVec3| DVec3::from(position_of(index.into()));
        let [x, y, z] = DVec3::AXES.map(|axis| in_space(axis) - in_space(DVec3::ZERO));
        Untangler {
            position_of,
            handedness: x.cross(y).dot(z).signum(),
            has_run: false,
            steps_taken: vec![0; placed.len()],
            placed,
            crowds: crowds_of(cells),
        }
    }

    /// The same test as `is_enveloped`, in 32-bit floats and with a margin wide enough for their
    /// rounding. Nearly every quad passes it.
    #[inline(always)]
    fn is_well_enveloped(&self, centres: &[f32x4], rounding: f32, quad: [u32; 4]) -> bool {
        let square = at(centres, quad);
        let middle = (square[0] + square[2]) * f32x4::HALF;
        let half_step = area(square) * f32x4::HALF;
        let [a, b, c, d] = at(self.placed, quad);
        let a = wide(a);
        let [b, c, d] = [wide(b) - a, wide(c) - a, wide(d) - a];
        let ahead = wide(place(self.position_of, middle + half_step)) - a;
        let behind = wide(place(self.position_of, middle - half_step)) - a;
        let arms = (b.abs().fast_max(c.abs())).fast_max(d.abs());
        let extent = sum(arms + ahead.abs().fast_max(behind.abs()));
        let margin = (8.0 * rounding + 4e-6 * extent) * extent * extent;
        let sense = self.handedness as f32;
        let parts = |normal: f32x4| {
            (sense * sum(normal * ahead) > margin) & (sense * sum(normal * behind) < -margin)
        };
        parts(lanes::cross(b, c)) & parts(lanes::cross(c, d))
    }

    /// The margin allows for one more rounding of each vertex, as a change of unit makes.
    fn is_enveloped(&self, centres: &[f32x4], rounding: f64, quad: [u32; 4]) -> bool {
        let normal = normal_of(centres, quad).unwrap_or_default();
        let middle = (centres[quad[0] as usize] + centres[quad[2] as usize]) * f32x4::HALF;
        [-0.5, 0.5].into_iter().all(|ahead: f32| {
            let index = narrow(middle + normal * f32x4::splat(ahead));
            let centre = DVec3::from((self.position_of)(index.map(f64::from)));
            let [a, b, c, d] = quad.map(|vertex| point(self.placed[vertex as usize]) - centre);
            let sense = -self.handedness * f64::from(ahead.signum());
            [[a, b, c], [a, c, d]].into_iter().all(|[a, b, c]| {
                let areas = [b.cross(c), c.cross(a), a.cross(b)];
                let slack = (areas[0].abs() + areas[1].abs() + areas[2].abs()).element_sum();
                sense * a.dot(areas[0]) > rounding * slack
            })
        })
    }

    fn quads_cross(&self, first: [u32; 4], second: [u32; 4]) -> bool {
        let bounds = |quad: [u32; 4]| Bounds::of(quad.map(|vertex| self.placed[vertex as usize]));
        bounds(first).touches(bounds(second))
            && halves(first).into_iter().any(|one| {
                halves(second)
                    .into_iter()
                    .any(|other| cross(self.placed, one, other))
            })
    }

    /// The quads that leave their envelopes, among those with a vertex that has moved. A quad takes its
    /// other diagonal where that is enough.
    fn strays(&self, cells: &mut Cells, has_moved: &[bool]) -> Vec<[u32; 4]> {
        let centres = &*cells.centres;
        let fits = |quad: [u32; 4]| self.is_enveloped(centres, cells.rounding, quad);
        let in_chunk = |(quads, turns): (&[[u32; 4]], &mut [bool])| {
            let mut strays = Vec::new();
            for (&quad, is_turned) in quads.iter().zip(turns) {
                if !any_of(has_moved, quad) {
                    continue;
                }
                let own = turned(quad, *is_turned);
                if self.is_well_enveloped(centres, cells.rounding as f32, own) || fits(own) {
                    continue;
                } else if fits(turned(quad, !*is_turned)) {
                    *is_turned = !*is_turned;
                } else {
                    strays.push(quad);
                }
            }
            strays
        };
        let chunks = cells
            .net
            .quads()
            .par_chunks(CHUNK)
            .zip(cells.is_turned.par_chunks_mut(CHUNK));
        chunks.flat_map_iter(in_chunk).collect()
    }

    /// The vertices of the quads that fail a test, among those with a vertex that has moved.
    fn suspects(&self, cells: &mut Cells, has_moved: &[bool]) -> Vec<u32> {
        let mut failed = self.strays(cells, has_moved);
        let cells = &*cells;
        let is_new = |quad: [u32; 4]| any_of(has_moved, quad);
        let has_split = |quad: [u32; 4]| any_of(&cells.is_split, quad);
        let crossing = |crowd: &[[u32; 2]]| {
            let quads = || crowd.iter().map(|&[_, face]| cells.quad(face as usize));
            let mut found = Vec::new();
            if !quads().any(is_new) {
                return found;
            }
            // Two quads that share several cells are tested in the first of them.
            let is_first_shared = |first: [u32; 4], second: [u32; 4]| {
                let others = at(&cells.firsts, second);
                let own = at(&cells.firsts, first);
                !own.iter()
                    .any(|cell| *cell < crowd[0][0] && others.contains(cell))
            };
            for (i, first) in quads().enumerate() {
                for second in quads().take(i) {
                    let is_open = (is_new(first) || is_new(second))
                        && (has_split(first) || has_split(second))
                        && is_first_shared(first, second);
                    if is_open && self.quads_cross(first, second) {
                        found.extend([first, second]);
                    }
                }
            }
            found
        };
        failed.par_extend(
            self.crowds
                .par_chunk_by(|a, b| a[0] == b[0])
                .flat_map_iter(crossing),
        );
        let mut suspects = failed.into_flattened();
        suspects.sort_unstable();
        suspects.dedup();
        suspects
    }

    /// Tests and steps back, at most so many times, and returns which vertices moved in the last. A
    /// vertex that steps back is held there from then on.
    pub fn run(&mut self, cells: &mut Cells, positions: &mut [f32x4], most: usize) -> Vec<bool> {
        let is_first_run = !std::mem::replace(&mut self.has_run, true);
        let position_of = self.position_of;
        let replace = |(placed, &index): (&mut [f32; 3], &f32x4)| {
            let new = place(position_of, index);
            (std::mem::replace(placed, new) != new) | is_first_run
        };
        let mut has_moved: Vec<_> = self
            .placed
            .par_iter_mut()
            .zip(&*positions)
            .map(replace)
            .collect();
        for _ in 0..most {
            if !has_moved.contains(&true) {
                break;
            }
            let suspects = self.suspects(cells, &has_moved);
            has_moved.fill(false);
            for vertex in suspects.into_iter().map(|vertex| vertex as usize) {
                // Only coordinates that cannot hold the mesh leave a fault at home.
                let Some(&share) = STEPS.get(usize::from(self.steps_taken[vertex])) else {
                    continue;
                };
                let home = cells.home(vertex);
                positions[vertex] = home + (positions[vertex] - home) * share;
                cells.is_held[vertex] = true;
                self.placed[vertex] = place(position_of, positions[vertex]);
                self.steps_taken[vertex] += 1;
                has_moved[vertex] = true;
            }
        }
        has_moved
    }
}
