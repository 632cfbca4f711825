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

use super::cells::{Cells, Map, normal_of};
use crate::Bounds;
use crate::lanes::{Region, narrow};
use crate::meeting::cross;
use crate::triangle::point;
use glam::DVec3;
use rayon::prelude::*;
use wide::f32x4;

/// What each step back leaves of the way from home. Most need only the first, which hardly shows.
const STEPS: [f32; 8] = [0.98, 0.95, 0.9, 0.85, 0.75, 0.6, 0.4, 0.0];

pub(super) struct Untangler<'a, P> {
    position_of: &'a P,
    /// −1 if the grid is mirrored.
    handedness: f64,
    /// The vertices as the mesh will have them.
    pub placed: Vec<[f32; 3]>,
    /// Whether they have been tested.
    has_run: bool,
    steps_taken: Vec<u8>,
    /// The quads round each cell that a quad with a split vertex reaches, as the cell's first vertex
    /// and the quad.
    crowds: Vec<[u32; 2]>,
}

fn has_split(cells: &Cells, quad: &[u32; 4]) -> bool {
    quad.iter().any(|&vertex| cells.is_split[vertex as usize])
}

fn crowds_of(cells: &Cells) -> Vec<[u32; 2]> {
    let mut is_reached = vec![false; cells.firsts.len()];
    for quad in cells.quads.iter().filter(|quad| has_split(cells, quad)) {
        quad.iter()
            .for_each(|&vertex| is_reached[cells.firsts[vertex as usize] as usize] = true);
    }
    let memberships = |(i, quad): (usize, &[u32; 4])| {
        let firsts = quad.map(|vertex| cells.firsts[vertex as usize]).into_iter();
        firsts
            .filter(|&first| is_reached[first as usize])
            .map(move |first| [first, i as u32])
    };
    let mut crowds: Vec<_> = cells
        .quads
        .par_iter()
        .enumerate()
        .flat_map_iter(memberships)
        .collect();
    crowds.par_sort_unstable();
    crowds
}

impl<'a, P: Map> Untangler<'a, P> {
    /// Also splits each quad along its shorter diagonal.
    pub fn new(cells: &mut Cells, positions: &[f32x4], position_of: &'a P) -> Untangler<'a, P> {
        let at = |index: DVec3| DVec3::from(position_of(index.into()));
        let start = point(narrow(cells.centres[0]));
        let [x, y, z] = DVec3::AXES.map(|axis| at(start + axis) - at(start));
        let mut untangler = Untangler {
            position_of,
            handedness: x.cross(y).dot(z).signum(),
            placed: Vec::new(),
            has_run: false,
            steps_taken: vec![0; positions.len()],
            crowds: crowds_of(cells),
        };
        untangler.placed = positions
            .par_iter()
            .map(|&index| untangler.place(index))
            .collect();
        cells.quads.par_iter_mut().for_each(|quad| {
            let [a, b, c, d] = quad.map(|vertex| point(untangler.placed[vertex as usize]));
            if a.distance_squared(c) > b.distance_squared(d) {
                quad.rotate_left(1);
            }
        });
        untangler
    }

    fn place(&self, index: f32x4) -> [f32; 3] {
        (self.position_of)(narrow(index).map(f64::from)).map(|coordinate| coordinate as f32)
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
        let halves = |[a, b, c, d]: [u32; 4]| [[a, b, c], [a, c, d]];
        bounds(first).touches(bounds(second))
            && halves(first).into_iter().any(|one| {
                halves(second)
                    .into_iter()
                    .any(|other| cross(&self.placed, one, other))
            })
    }

    /// The vertices of the quads that fail a test, among those with a vertex that has moved. A quad
    /// takes its other diagonal where that is enough.
    fn suspects(&self, cells: &mut Cells, has_moved: &[bool]) -> Vec<u32> {
        let is_new = |quad: &[u32; 4]| quad.iter().any(|&vertex| has_moved[vertex as usize]);
        let fits = |quad: [u32; 4]| self.is_enveloped(&cells.centres, cells.rounding, quad);
        let stray = |quad: &mut [u32; 4]| {
            let [a, b, c, d] = *quad;
            if !is_new(quad) || fits(*quad) {
                None
            } else if fits([b, c, d, a]) {
                *quad = [b, c, d, a];
                None
            } else {
                Some(*quad)
            }
        };
        let mut failed: Vec<_> = cells.quads.par_iter_mut().filter_map(stray).collect();

        let cells = &*cells;
        let crossing = |crowd: &[[u32; 2]]| {
            let quads = || crowd.iter().map(|&[_, quad]| cells.quads[quad as usize]);
            let mut found = Vec::new();
            if !quads().any(|quad| is_new(&quad)) {
                return found;
            }
            for (i, first) in quads().enumerate() {
                for second in quads().take(i) {
                    let is_open = (is_new(&first) || is_new(&second))
                        && (has_split(cells, &first) || has_split(cells, &second));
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

    /// A vertex that steps back is held there from then on.
    pub fn run(&mut self, cells: &mut Cells, positions: &mut [f32x4]) {
        let placed: Vec<_> = positions
            .par_iter()
            .map(|&index| self.place(index))
            .collect();
        let mut has_moved: Vec<_> = match self.has_run {
            true => placed
                .iter()
                .zip(&self.placed)
                .map(|(new, old)| new != old)
                .collect(),
            false => vec![true; placed.len()],
        };
        self.placed = placed;
        self.has_run = true;
        while has_moved.contains(&true) {
            let suspects = self.suspects(cells, &has_moved);
            has_moved.fill(false);
            for vertex in suspects.into_iter().map(|vertex| vertex as usize) {
                // Only coordinates that cannot hold the mesh leave a fault at home.
                let Some(&share) = STEPS.get(usize::from(self.steps_taken[vertex])) else {
                    continue;
                };
                let home = cells.homes[vertex];
                positions[vertex] = home + (positions[vertex] - home) * f32x4::splat(share);
                cells.regions[vertex] = Region {
                    centre: positions[vertex],
                    reach: f32x4::ZERO,
                };
                self.placed[vertex] = self.place(positions[vertex]);
                self.steps_taken[vertex] += 1;
                has_moved[vertex] = true;
            }
        }
    }
}
