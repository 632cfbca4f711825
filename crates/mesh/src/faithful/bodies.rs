//! Gives each connected part of a skin its own volume back, by an even pressure on all of it.

use super::cells::Cells;
use super::net::area;
use super::skin::Skin;
use crate::lanes::sum;
use crate::renumber::renumber;
use crate::sets::Sets;
use rayon::prelude::*;
use std::sync::Arc;
use wide::f32x4;

/// Boxes hold some vertices back, and neighbours press on each other, so it takes several.
const MOST_PRESSES: usize = 16;
const LONGEST_MOVE: f32 = 0.1;
const TRIAL: f32 = 0.01;
/// The share by which a volume may be off; and by which that of a label may, which its neighbours
/// press back on.
const TOLERANCE: f64 = 1e-4;
const AMONG_LABELS: f64 = 2e-3;
/// A small body may be off by the larger share, up to so many voxels.
const SPECK: f64 = 0.03;
/// Sums are taken in chunks of a fixed length, so that they do not depend on the threads.
const CHUNK: usize = 1 << 12;

#[derive(Clone)]
struct Body {
    slots: usize,
    /// A point near it, from which its volume rounds little.
    apex: f32x4,
    /// In voxels; none for a surface that is not closed.
    wanted: Option<f64>,
    /// What it lacks, if that is more than it may.
    lacking: Option<f64>,
}

/// The bodies of one skin.
#[derive(Clone)]
struct Family {
    skin: Skin,
    /// Each slot's body.
    members: Arc<[u32]>,
    bodies: Vec<Body>,
    /// The last press's move of each slot.
    moves: Vec<f32x4>,
}

pub(super) struct Bodies {
    families: Vec<Family>,
    tolerance: f64,
}

/// For each body, the sum of its terms. `term` gives a body and an amount.
fn sums(
    bodies: usize,
    terms: usize,
    term: impl Fn(usize) -> Option<(u32, f32)> + Sync,
) -> Vec<f64> {
    let in_chunk = |chunk: usize| {
        let mut runs = Vec::new();
        let mut current = 0;
        let mut total = 0.0;
        for (body, amount) in (chunk * CHUNK..terms.min((chunk + 1) * CHUNK)).filter_map(&term) {
            if body != current {
                runs.push((current, std::mem::take(&mut total)));
                current = body;
            }
            total += f64::from(amount);
        }
        runs.push((current, total));
        runs
    };
    let chunks: Vec<_> = (0..terms.div_ceil(CHUNK))
        .into_par_iter()
        .map(in_chunk)
        .collect();
    let mut sums = vec![0.0; bodies];
    for (body, total) in chunks.into_iter().flatten() {
        sums[body as usize] += total;
    }
    sums
}

impl Family {
    fn new(skin: &Skin, centres: &[f32x4]) -> Family {
        let slots = skin.vertices.len();
        let mut sets = Sets::default();
        sets.reset(slots);
        // Round a slot of a closed surface, each neighbour comes as often after it as before.
        let mut balances = vec![0u32; slots];
        for &quad in skin.net.quads() {
            sets.join_all(quad);
            for k in 0..4 {
                let balance = &mut balances[quad[k] as usize];
                *balance = balance.wrapping_add(quad[(k + 1) % 4].wrapping_sub(quad[(k + 3) % 4]));
            }
        }
        let mut members = Vec::with_capacity(slots);
        let mut bodies = Vec::new();
        for (slot, balance) in balances.into_iter().enumerate() {
            // A set's root is its least member.
            let root = sets.root(slot as u32) as usize;
            if root == slot {
                members.push(bodies.len() as u32);
                bodies.push(Body {
                    slots: 0,
                    apex: centres[skin.vertices[slot] as usize],
                    wanted: Some(0.0),
                    lacking: None,
                });
            } else {
                members.push(members[root]);
            }
            bodies[members[slot] as usize].slots += 1;
            if balance != 0 {
                bodies[members[slot] as usize].wanted = None;
            }
        }
        let mut family = Family {
            skin: skin.clone(),
            members: members.into(),
            bodies,
            moves: Vec::new(),
        };
        let exact = family.volumes(centres, |_| false, |_| true);
        for (body, exact) in family.bodies.iter_mut().zip(exact) {
            body.wanted = body.wanted.and(Some(exact));
        }
        family
    }

    /// Those of the chosen bodies. `is_turned` tells whether a shared quad has its other diagonal.
    fn volumes(
        &self,
        positions: &[f32x4],
        is_turned: impl Fn(usize) -> bool + Sync,
        is_chosen: impl Fn(&Body) -> bool + Sync,
    ) -> Vec<f64> {
        let quads = self.skin.net.quads();
        let cone = |i: usize| {
            let member = self.members[quads[i][0] as usize];
            let body = &self.bodies[member as usize];
            is_chosen(body).then(|| {
                let corners = self.skin.corners(positions, quads[i]);
                let on_diagonal = corners[usize::from(is_turned(self.skin.faces[i] as usize))];
                (member, sum((on_diagonal - body.apex) * area(corners)))
            })
        };
        let thrice = sums(self.bodies.len(), quads.len(), cone);
        thrice.into_iter().map(|volume| volume / 3.0).collect()
    }

    fn is_kept(&self) -> bool {
        self.bodies.iter().all(|body| body.lacking.is_none())
    }

    fn weigh(&mut self, cells: &Cells, positions: &[f32x4], tolerance: f64, all: bool) {
        let is_chosen = |body: &Body| all || body.lacking.is_some();
        let volumes = self.volumes(positions, |face| cells.is_turned[face], is_chosen);
        for (body, volume) in self.bodies.iter_mut().zip(volumes) {
            if let Some(wanted) = body.wanted.filter(|_| is_chosen(body)) {
                let allowed = tolerance * wanted.abs() + SPECK.min(AMONG_LABELS * wanted.abs());
                body.lacking = Some(wanted - volume).filter(|lack| lack.abs() > allowed);
            }
        }
    }

    fn lack(&self, slot: usize) -> Option<f64> {
        self.bodies[self.members[slot] as usize].lacking
    }

    /// Leaves out the bodies that lack nothing, if they are most of it.
    fn narrow(&mut self) {
        let lacking = self.bodies.iter().filter(|body| body.lacking.is_some());
        if 2 * lacking.map(|body| body.slots).sum::<usize>() > self.members.len() {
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
        self.skin = Skin::new(vertices.collect(), quads, faces);
        self.members = slots
            .iter()
            .map(|&slot| self.members[slot as usize])
            .collect();
    }

    /// Finds the moves that would give the bodies what they lack.
    fn plan(&mut self, cells: &Cells, positions: &[f32x4]) {
        let mut moves = std::mem::take(&mut self.moves);
        moves.resize(self.members.len(), f32x4::ZERO);
        self.skin.net.spread(&mut moves, |quad| {
            let sense = self.lack(quad[0] as usize)?.signum() as f32;
            Some(area(self.skin.corners(positions, quad)) * (sense / 4.0))
        });
        let unit = |area: f32x4| area * sum(area * area).sqrt().max(1e-6).recip();
        // What a short move gains, where the box allows one.
        let gain = |slot: usize| {
            self.lack(slot)?;
            let vertex = self.skin.vertices[slot] as usize;
            let moved = cells.moved(vertex, positions[vertex], unit(moves[slot]) * TRIAL);
            Some((
                self.members[slot],
                sum(moves[slot] * (moved - positions[vertex])) / TRIAL,
            ))
        };
        let gains = sums(self.bodies.len(), moves.len(), gain);
        let distance = |(body, gain): (&Body, f64)| {
            ((body.lacking.unwrap_or(0.0).abs() / gain.max(1e-6)) as f32).min(LONGEST_MOVE)
        };
        let distances: Vec<_> = self.bodies.iter().zip(gains).map(distance).collect();
        let slots = moves.par_iter_mut().zip(&*self.members).with_min_len(CHUNK);
        slots.for_each(|(own, &body)| {
            if distances[body as usize] > 0.0 {
                *own = unit(*own) * distances[body as usize];
            }
        });
        self.moves = moves;
    }

    /// The vertices of the bodies that lack something, with their moves.
    fn pushes(&self) -> impl Iterator<Item = (usize, f32x4)> {
        let slots = (0..self.moves.len()).filter(|&slot| self.lack(slot).is_some());
        slots.map(|slot| (self.skin.vertices[slot] as usize, self.moves[slot]))
    }
}

impl Bodies {
    pub fn new(skins: &[Skin], centres: &[f32x4]) -> Bodies {
        let each = skins.par_iter().with_max_len(1);
        Bodies {
            families: each.map(|skin| Family::new(skin, centres)).collect(),
            tolerance: if skins.len() > 1 {
                AMONG_LABELS
            } else {
                TOLERANCE
            },
        }
    }

    /// Measures every volume, and returns whether all are kept.
    pub fn weigh(&mut self, cells: &Cells, positions: &[f32x4]) -> bool {
        let families = self.families.par_iter_mut().with_max_len(1);
        families.for_each(|family| family.weigh(cells, positions, self.tolerance, true));
        self.families.iter().all(Family::is_kept)
    }

    /// Presses the bodies that lacked something when they were weighed.
    pub fn press(&self, cells: &Cells, positions: &mut [f32x4]) {
        let mut pressed = self.families.clone();
        let mut pushers = vec![0u8; positions.len()];
        for _ in 0..MOST_PRESSES {
            pressed.retain(|family| !family.is_kept());
            if pressed.is_empty() {
                return;
            }
            let each = pressed.par_iter_mut().with_max_len(1);
            each.for_each(|family| {
                family.narrow();
                family.plan(cells, positions);
            });
            let pushes = || pressed.iter().flat_map(|family| family.pushes());
            pushes().for_each(|(vertex, _)| pushers[vertex] += 1);
            pushes().for_each(|(vertex, by)| {
                let share = f32::from(pushers[vertex]).recip();
                positions[vertex] = cells.moved(vertex, positions[vertex], by * share);
            });
            pushers.fill(0);
            let each = pressed.par_iter_mut().with_max_len(1);
            each.for_each(|family| family.weigh(cells, positions, self.tolerance, false));
        }
    }
}
