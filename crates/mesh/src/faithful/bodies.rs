//! Gives each connected part of a skin its own volume back, by an even pressure on all of it.

use super::body::{Body, MOST_PRESSES, Tally};
use super::cells::{Cells, turned};
use super::net::area;
use super::skin::Skin;
use crate::lanes::{narrow, sum};
use crate::renumber::renumber;
use crate::sets::Sets;
use rayon::prelude::*;
use std::sync::Arc;
use wide::f32x4;

const TRIAL: f32 = 0.01;
/// The terms that a thread adds at once.
const CHUNK: usize = 1 << 12;

/// The bodies of one skin.
#[derive(Clone)]
pub(super) struct Family {
    pub skin: Skin,
    /// Each slot's body.
    pub members: Arc<[u32]>,
    pub bodies: Vec<Body>,
    /// Each slot's area, turned to where a press moves it; after a push, its move.
    areas: Vec<f32x4>,
}

pub(super) struct Bodies(Vec<Family>);

/// For each body, the sum of its terms. `term` gives a body and an amount.
fn sums(
    bodies: usize,
    terms: usize,
    term: impl Fn(usize) -> Option<(u32, f64)> + Sync,
) -> Vec<Tally> {
    let in_chunk = |chunk: usize| {
        let mut runs = Vec::new();
        let mut current = 0;
        let mut total = Tally::default();
        for (body, amount) in (chunk * CHUNK..terms.min((chunk + 1) * CHUNK)).filter_map(&term) {
            if body != current {
                runs.push((current, std::mem::take(&mut total)));
                current = body;
            }
            total += Tally::of(amount);
        }
        runs.push((current, total));
        runs
    };
    let chunks: Vec<_> = (0..terms.div_ceil(CHUNK))
        .into_par_iter()
        .map(in_chunk)
        .collect();
    let mut sums = vec![Tally::default(); bodies];
    for (body, total) in chunks.into_iter().flatten() {
        sums[body as usize] += total;
    }
    sums
}

/// The volume between the triangles a b c and a c d and the plane z = 0.
#[inline(always)]
fn prism([a, b, c, d]: [f32x4; 4]) -> f64 {
    let height = |corner: f32x4| f64::from(narrow(corner)[2]);
    let shadow = |first: f32x4, second: f32x4| {
        let [x, y, _] = narrow(first - a).map(f64::from);
        let [u, v, _] = narrow(second - a).map(f64::from);
        x * v - y * u
    };
    let diagonal = height(a) + height(c);
    (shadow(b, c) * (diagonal + height(b)) + shadow(c, d) * (diagonal + height(d))) * (1.0 / 6.0)
}

#[inline(always)]
fn unit(area: f32x4) -> f32x4 {
    area * sum(area * area).sqrt().max(1e-6).recip()
}

/// Each slot's connected part, numbered from 0, and their number.
pub(super) fn parts_of(skin: &Skin) -> (Vec<u32>, usize) {
    let mut sets = Sets::default();
    sets.reset(skin.vertices.len());
    for &quad in skin.net.quads() {
        sets.join_all(quad);
    }
    sets.numbered()
}

impl Family {
    pub fn of(skin: &Skin, members: Vec<u32>, bodies: Vec<Body>) -> Family {
        Family {
            skin: skin.clone(),
            members: members.into(),
            bodies,
            areas: Vec::new(),
        }
    }

    fn new(skin: &Skin, centres: &[f32x4]) -> Family {
        let (members, count) = parts_of(skin);
        let mut family = Family::of(skin, members, vec![Body::default(); count]);
        let exact = family.volumes(centres, |_| false, |_, _| true);
        family.bodies = exact.into_iter().map(Body::enclosing).collect();
        // Round a slot of a closed surface, each neighbour comes as often after it as before.
        let mut balances = vec![0u32; skin.vertices.len()];
        for &quad in skin.net.quads() {
            for k in 0..4 {
                let balance = &mut balances[quad[k] as usize];
                *balance = balance.wrapping_add(quad[(k + 1) % 4].wrapping_sub(quad[(k + 3) % 4]));
            }
        }
        for (&member, balance) in family.members.iter().zip(balances) {
            if balance != 0 {
                family.bodies[member as usize] = Body::default();
            }
        }
        family
    }

    /// `is_turned` tells whether a shared quad has its other diagonal, and `counts` whether it adds to
    /// its body.
    pub fn volumes(
        &self,
        positions: &[f32x4],
        is_turned: impl Fn(usize) -> bool + Sync,
        counts: impl Fn(usize, &Body) -> bool + Sync,
    ) -> Vec<Tally> {
        let quads = self.skin.net.quads();
        let term = |i: usize| {
            let member = self.members[quads[i][0] as usize];
            let face = self.skin.faces[i] as usize;
            counts(face, &self.bodies[member as usize]).then(|| {
                let quad = turned(quads[i], is_turned(face));
                (member, prism(self.skin.corners(positions, quad)))
            })
        };
        sums(self.bodies.len(), quads.len(), term)
    }

    fn is_kept(&self) -> bool {
        self.bodies.iter().all(Body::is_kept)
    }

    fn weigh(&mut self, cells: &Cells, positions: &[f32x4], skins: usize, all: bool) {
        let counts = |_, body: &Body| all || !body.is_kept();
        let volumes = self.volumes(positions, |face| cells.is_turned[face], counts);
        for (body, volume) in self.bodies.iter_mut().zip(volumes) {
            if all || !body.is_kept() {
                body.weigh(volume, skins);
            }
        }
    }

    fn lack(&self, slot: usize) -> Option<f64> {
        self.bodies[self.members[slot] as usize].lacking
    }

    /// Leaves out the bodies that lack nothing, if they are most of it.
    fn narrow(&mut self) {
        let lacking = (0..self.members.len()).filter(|&slot| self.lack(slot).is_some());
        if 2 * lacking.count() > self.members.len() {
            return;
        }
        let mut quads = Vec::new();
        let mut faces = Vec::new();
        for (&quad, &face) in self.skin.net.quads().iter().zip(&*self.skin.faces) {
            if self.lack(quad[0] as usize).is_some() {
                quads.push(quad);
                faces.push(face);
            }
        }
        let slots = renumber(quads.as_flattened_mut());
        let vertices = slots.iter().map(|&slot| self.skin.vertices[slot as usize]);
        self.skin = Skin::new(self.skin.place, vertices.collect(), quads, faces);
        self.members = slots
            .iter()
            .map(|&slot| self.members[slot as usize])
            .collect();
    }

    /// Finds the directions of a press.
    pub fn face(&mut self, positions: &[f32x4]) {
        let mut areas = std::mem::take(&mut self.areas);
        areas.resize(self.members.len(), f32x4::ZERO);
        self.skin.net.spread(&mut areas, |quad| {
            let sense = self.lack(quad[0] as usize)?.signum() as f32;
            Some(area(self.skin.corners(positions, quad)) * (sense / 4.0))
        });
        self.areas = areas;
    }

    /// What a move in those directions gains for each body, where the box allows one and the vertex
    /// `counts`.
    pub fn gains(
        &self,
        cells: &Cells,
        positions: &[f32x4],
        counts: impl Fn(usize) -> bool + Sync,
    ) -> Vec<Tally> {
        let gain = |slot: usize| {
            let vertex = self.skin.vertices[slot] as usize;
            self.lack(slot).filter(|_| counts(vertex))?;
            let area = self.areas[slot];
            let moved = cells.moved(vertex, positions[vertex], unit(area) * TRIAL);
            let gain = sum(area * (moved - positions[vertex])) / TRIAL;
            Some((self.members[slot], gain.into()))
        };
        sums(self.bodies.len(), self.areas.len(), gain)
    }

    /// The slots of the bodies that lack something, with their vertices.
    fn pressed(&self) -> impl Iterator<Item = (usize, usize)> {
        let slots = (0..self.areas.len()).filter(|&slot| self.lack(slot).is_some());
        slots.map(|slot| (slot, self.skin.vertices[slot] as usize))
    }
}

/// Moves the bodies as they have been faced and aimed. Those that share a vertex share its move.
pub(super) fn push(families: &mut [Family], cells: &Cells, positions: &mut [f32x4]) {
    families.par_iter_mut().with_max_len(1).for_each(|family| {
        let slots = family.areas.par_iter_mut().zip(&*family.members);
        slots.with_min_len(CHUNK).for_each(|(area, &body)| {
            *area = unit(*area) * family.bodies[body as usize].distance;
        });
    });
    let mut pushers = vec![0u8; positions.len()];
    for (_, vertex) in families.iter().flat_map(Family::pressed) {
        pushers[vertex] += 1;
    }
    for family in families {
        for (slot, vertex) in family.pressed() {
            let share = f32::from(pushers[vertex]).recip();
            positions[vertex] = cells.moved(vertex, positions[vertex], family.areas[slot] * share);
        }
    }
}

impl Bodies {
    pub fn new(skins: &[Skin], centres: &[f32x4]) -> Bodies {
        let each = skins.par_iter().with_max_len(1);
        Bodies(each.map(|skin| Family::new(skin, centres)).collect())
    }

    /// Measures every volume, and returns whether all are kept.
    pub fn weigh(&mut self, cells: &Cells, positions: &[f32x4]) -> bool {
        let skins = self.0.len();
        let families = self.0.par_iter_mut().with_max_len(1);
        families.for_each(|family| family.weigh(cells, positions, skins, true));
        self.0.iter().all(Family::is_kept)
    }

    /// Presses the bodies that lacked something when they were weighed.
    pub fn press(&self, cells: &Cells, positions: &mut [f32x4]) {
        let mut pressed = self.0.clone();
        for _ in 0..MOST_PRESSES {
            pressed.retain(|family| !family.is_kept());
            if pressed.is_empty() {
                return;
            }
            let each = pressed.par_iter_mut().with_max_len(1);
            each.for_each(|family| {
                family.narrow();
                family.face(positions);
                let gains = family.gains(cells, positions, |_| true);
                for (body, gain) in family.bodies.iter_mut().zip(gains) {
                    body.aim(gain);
                }
            });
            push(&mut pressed, cells, positions);
            let each = pressed.par_iter_mut().with_max_len(1);
            each.for_each(|family| family.weigh(cells, positions, self.0.len(), false));
        }
    }
}
