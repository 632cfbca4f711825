//! Removes the self-intersections of a smoothed surface, in the very floats that the mesh will have.
//!
//! ```text
//! repeat:
//!     for each quad with a vertex that has moved:
//!         if it lies inside its envelope, on either diagonal: it passes
//!         if it has a split vertex: also test it exactly against the quads in the same cells
//!     move the vertices of the quads that failed one step back towards their homes
//! ```
//!
//! A quad inside its [envelope](super::envelope) intersects no other quad, provided that each cell has
//! one vertex. Split vertices break that condition, which is why their quads get the exact test.
//!
//! The loop ends: a vertex is at home after eight steps, and no quads at home intersect.

use super::cells::{Cells, Map, any_of, halves, turned};
use super::envelope::Envelopes;
use super::net::at;
use crate::Bounds;
use crate::arrays::CHUNK;
use crate::crossings::Probe;
use crate::lanes::{narrow, sum, wide};
use bricksurf_machine::Isa;
use rayon::prelude::*;
use wide::f32x4;

/// The fraction of a vertex's distance from home that each step back leaves. Most vertices need
/// only the first step, which hardly shows.
pub const STEPS_BACK: [f32; 8] = [0.98, 0.95, 0.9, 0.85, 0.75, 0.6, 0.4, 0.0];

pub(super) struct Untangler<'a, P> {
    position_of: &'a P,
    envelopes: Envelopes<'a, P>,
    /// The vertices in millimetres, with the very floats that the mesh will have.
    placed: &'a mut [[f32; 3]],
    /// Whether the quads have been tested before.
    has_run: bool,
    pub steps_taken: Vec<u8>,
    /// The quads round each cell that a quad with a split vertex reaches, as the cell's first vertex
    /// and the quad.
    cell_quads: Vec<[u32; 2]>,
}

/// The vertices that have moved since the last test.
struct Moved {
    flags: Vec<bool>,
    /// After a step back, a short list that holds every moved vertex. It lets the test skip most
    /// quads.
    few: Option<Vec<u32>>,
}

fn quads_round_split_cells(cells: &Cells) -> Vec<[u32; 2]> {
    if !cells.is_split.contains(&true) {
        return Vec::new();
    }
    let quads = cells.net.quads();
    let mut is_reached = vec![false; cells.firsts.len()];
    let splits = quads
        .par_iter()
        .filter(|&&quad| any_of(&cells.is_split, quad));
    for quad in splits.copied().collect::<Vec<_>>() {
        for vertex in quad {
            is_reached[cells.firsts[vertex as usize] as usize] = true;
        }
    }
    let memberships = |(chunk, quads): (usize, &[[u32; 4]])| {
        let mut found = Vec::new();
        for (face, &quad) in ((chunk * CHUNK) as u32..).zip(quads) {
            let firsts = at(&cells.firsts, quad);
            if any_of(&is_reached, firsts) {
                let reached = firsts
                    .into_iter()
                    .filter(|&first| is_reached[first as usize]);
                found.extend(reached.map(|first| [first, face]));
            }
        }
        found
    };
    let mut cell_quads: Vec<_> = quads
        .par_chunks(CHUNK)
        .enumerate()
        .flat_map_iter(memberships)
        .collect();
    cell_quads.par_sort_unstable();
    cell_quads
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
        Untangler {
            position_of,
            envelopes: Envelopes::new(cells, position_of),
            has_run: false,
            steps_taken: vec![0; placed.len()],
            placed,
            cell_quads: quads_round_split_cells(cells),
        }
    }

    fn quads_cross(&self, first: [u32; 4], second: [u32; 4]) -> bool {
        let bounds = |quad: [u32; 4]| Bounds::of(quad.map(|vertex| self.placed[vertex as usize]));
        bounds(first).touches(bounds(second))
            && halves(first).into_iter().any(|one| {
                let probe = Probe::new(self.placed, one);
                halves(second).into_iter().any(|other| probe.crosses(other))
            })
    }

    /// The quads that leave their envelopes, among those with a vertex that has moved. A quad takes its
    /// other diagonal where that is enough.
    fn outside_envelopes(
        &self,
        cells: &mut Cells,
        positions: &[f32x4],
        moved: &Moved,
    ) -> Vec<[u32; 4]> {
        let centres = &*cells.centres;
        let fits = |quad: [u32; 4]| self.envelopes.holds(centres, self.placed, quad);
        let isa = Isa::best();
        let in_chunk = |(chunk, (quads, turns)): (usize, (&[[u32; 4]], &mut [bool]))| {
            let mut outside_envelopes = Vec::new();
            let own = chunk * CHUNK..chunk * CHUNK + quads.len();
            if (moved.few.as_ref()).is_some_and(|few| !cells.net.route.may_name(own, few)) {
                return outside_envelopes;
            }
            let doubtful = isa.run(
                #[inline(always)]
                || self.doubtful(centres, positions, (quads, turns), &moved.flags),
            );
            for i in doubtful {
                if fits(turned(quads[i], turns[i])) {
                    continue;
                } else if fits(turned(quads[i], !turns[i])) {
                    turns[i] = !turns[i];
                } else {
                    outside_envelopes.push(quads[i]);
                }
            }
            outside_envelopes
        };
        let quads = cells.net.quads().par_chunks(CHUNK);
        let chunks = quads.zip(cells.is_turned.par_chunks_mut(CHUNK)).enumerate();
        chunks.flat_map_iter(in_chunk).collect()
    }

    /// The places in a chunk of the quads that have a moved vertex and that the quick test does not
    /// clear.
    #[inline(always)]
    fn doubtful(
        &self,
        centres: &[f32x4],
        positions: &[f32x4],
        (quads, turns): (&[[u32; 4]], &[bool]),
        has_moved: &[bool],
    ) -> Vec<usize> {
        let mut places = [0u16; CHUNK + 4];
        let mut count = 0;
        for (i, &quad) in (0..).zip(quads) {
            places[count] = i;
            count += usize::from(any_of(has_moved, quad));
        }
        let mut doubtful = Vec::new();
        for (first, four) in (0..count).step_by(4).zip(places.as_chunks::<4>().0) {
            let quad = |lane: usize| turned(quads[four[lane] as usize], turns[four[lane] as usize]);
            let own = [quad(0), quad(1), quad(2), quad(3)];
            let sure = self.envelopes.surely_hold(centres, positions, own);
            if sure != 0b1111 {
                let lanes = (0..4.min(count - first)).filter(|lane| sure >> lane & 1 == 0);
                doubtful.extend(lanes.map(|lane| usize::from(four[lane])));
            }
        }
        doubtful
    }

    /// The pairs of intersecting quads round one cell, of which one has a split vertex and one has moved.
    fn crossing_quads(&self, cells: &Cells, moved: &Moved, crowd: &[[u32; 2]]) -> Vec<[u32; 4]> {
        let is_new = |quad: [u32; 4]| any_of(&moved.flags, quad);
        let has_split = |quad: [u32; 4]| any_of(&cells.is_split, quad);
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
    }

    /// The vertices of the quads that fail a test, among those with a vertex that has moved.
    fn suspects(&self, cells: &mut Cells, positions: &[f32x4], moved: &Moved) -> Vec<u32> {
        let mut failed = self.outside_envelopes(cells, positions, moved);
        let cells = &*cells;
        failed.par_extend(
            self.cell_quads
                .par_chunk_by(|a, b| a[0] == b[0])
                .flat_map_iter(|crowd| self.crossing_quads(cells, moved, crowd)),
        );
        let mut suspects = failed.into_flattened();
        suspects.par_sort_unstable();
        suspects.dedup();
        suspects
    }

    /// Tests the quads and steps vertices back, at most `most` times. Returns which vertices moved
    /// in the last round. A vertex that has stepped back is held there from then on.
    pub fn run(&mut self, cells: &mut Cells, positions: &mut [f32x4], most: usize) -> Vec<bool> {
        let is_first_run = !std::mem::replace(&mut self.has_run, true);
        let position_of = self.position_of;
        let replace = |(placed, &index): (&mut [f32; 3], &f32x4)| {
            let new = place(position_of, index);
            (std::mem::replace(placed, new) != new) | is_first_run
        };
        let both = self.placed.par_iter_mut().zip(&*positions);
        let mut moved = Moved {
            flags: both.with_min_len(CHUNK).map(replace).collect(),
            few: None,
        };
        for _ in 0..most {
            if !moved.flags.contains(&true) {
                break;
            }
            let suspects = self.suspects(cells, positions, &moved);
            moved.flags.fill(false);
            for vertex in suspects.iter().map(|&vertex| vertex as usize) {
                // Only coordinates that cannot hold the mesh leave a fault at home.
                let Some(&share) = STEPS_BACK.get(usize::from(self.steps_taken[vertex])) else {
                    continue;
                };
                let home = cells.home(vertex);
                positions[vertex] = home + (positions[vertex] - home) * share;
                cells.is_held[vertex] = true;
                self.placed[vertex] = place(position_of, positions[vertex]);
                self.steps_taken[vertex] += 1;
                moved.flags[vertex] = true;
            }
            moved.few = Some(suspects);
        }
        moved.flags
    }
}
