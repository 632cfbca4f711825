//! Gives each connected part of a skin its own volume back, by an even pressure on all of it.

use super::body::{Body, MOST_PRESSES};
use super::cells::{Cells, turned};
use super::net::{Streams, area, at};
use super::prisms::{BATCH, Prisms};
use super::skin::Skin;
use super::tally::{Tally, sums};
use crate::arrays::{CHUNK, chosen, for_places, share_of, within, zeros};
use crate::lanes::sum;
use crate::sets::Sets;
use crate::weld::scrambled;
use bricksurf_machine::Buffer;
use rayon::prelude::*;
use std::sync::Arc;
use wide::f32x4;

const TRIAL: f32 = 0.01;

/// The bodies of one skin.
#[derive(Clone)]
pub(super) struct Family {
    pub skin: Skin,
    /// Each slot's body.
    pub members: Arc<Vec<u32>>,
    pub bodies: Vec<Body>,
    /// Each slot's area, turned to where a press moves it.
    areas: Buffer<f32x4>,
}

pub(super) struct Bodies(Vec<Family>);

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
            areas: Buffer::default(),
        }
    }

    fn new(skin: &Skin, centres: &[f32x4]) -> Family {
        let (members, count) = parts_of(skin);
        let mut family = Family::of(skin, members, vec![Body::default(); count]);
        let exact = family.volumes(centres, |_| false, |_, _| true);
        family.bodies = exact.into_iter().map(Body::enclosing).collect();
        // Each edge adds a number that its opposite takes away again, so a closed surface has none.
        let quads = skin.net.quads();
        let members = &family.members[..];
        let rims = sums(
            count,
            quads.len(),
            #[inline(always)]
            |own, runs| {
                for &[a, b, c, d] in &quads[own] {
                    let across = |from: u32, to: u32| u64::from(from).wrapping_sub(to.into());
                    let mixed = |from: u32, to: u32| scrambled(from).wrapping_sub(scrambled(to));
                    let first = across(a, c).wrapping_mul(mixed(b, d));
                    let second = across(b, d).wrapping_mul(mixed(a, c));
                    runs.add(
                        members[a as usize],
                        Tally::of_bits(first.wrapping_sub(second)),
                    );
                }
            },
        );
        for (body, rim) in family.bodies.iter_mut().zip(rims) {
            if !rim.is_zero() {
                *body = Body::default();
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
        let positions = &*self.skin.own(positions);
        let members = &self.members[..];
        let faces = &self.skin.faces[..];
        let bodies = &self.bodies[..];
        sums(
            self.bodies.len(),
            quads.len(),
            #[inline(always)]
            |own, runs| {
                let mut prisms = Prisms::default();
                for (quads, faces) in quads[own.clone()]
                    .chunks(BATCH)
                    .zip(faces[own].chunks(BATCH))
                {
                    for (&quad, &face) in quads.iter().zip(faces) {
                        let member = members[quad[0] as usize];
                        if counts(face as usize, &bodies[member as usize]) {
                            prisms.push(member, turned(quad, is_turned(face as usize)));
                        }
                    }
                    prisms.drain(positions, runs);
                }
            },
        )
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
        let members = &self.members[..];
        let is_lacking = |member: &u32| !self.bodies[*member as usize].is_kept();
        let in_chunk = |members: &[u32]| members.iter().copied().filter(is_lacking).count();
        let lacking = || members.par_chunks(4 * CHUNK).map(in_chunk).sum::<usize>();
        if !self.bodies.iter().any(Body::is_kept) || 2 * lacking() > members.len() {
            return;
        }
        let skin = &self.skin;
        let old = skin.net.quads();
        let left = chosen(old.len(), |i| is_lacking(&members[old[i][0] as usize]));
        let quads = for_places(&left, |i| at(&skin.vertices, old[i]));
        let faces = left.iter().map(|&i| skin.faces[i as usize]).collect();
        let first_copy = skin.vertices.get(skin.net.route.ordered);
        let ordered = first_copy.map_or(usize::MAX, |&vertex| vertex as usize);
        self.skin = Skin::new(skin.place, ordered, quads, faces);
        self.members = Arc::new(members.iter().copied().filter(is_lacking).collect());
    }

    /// Finds the directions of a press.
    pub fn face(&mut self, positions: &[f32x4]) {
        let mut areas = std::mem::take(&mut self.areas);
        if areas.len() < self.members.len() {
            areas = zeros(self.members.len());
        }
        areas.truncate(self.members.len());
        let positions = &*self.skin.own(positions);
        self.skin.net.spread(
            positions,
            Streams::to(&mut areas),
            #[inline(always)]
            |quad, corners| match self.lack(quad[0] as usize) {
                Some(lack) => area(corners) * 0.25f32.copysign(lack as f32),
                None => f32x4::ZERO,
            },
            #[inline(always)]
            |summed| summed.outputs[0].copy_from_slice(summed.sums),
        );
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
        let vertices = &self.skin.vertices[..];
        let areas = &self.areas[..];
        sums(
            self.bodies.len(),
            areas.len(),
            #[inline(always)]
            |slots, runs| {
                for slot in slots {
                    let vertex = vertices[slot] as usize;
                    if self.lack(slot).is_some() && counts(vertex) {
                        let area = areas[slot];
                        let moved = cells.moved(vertex, positions[vertex], unit(area) * TRIAL);
                        let gain = sum(area * (moved - positions[vertex])) / TRIAL;
                        runs.add(self.members[slot], Tally::of(gain.into()));
                    }
                }
            },
        )
    }

    /// Visits the slots of the bodies that lack something, among so many vertices from `first` on.
    #[inline(always)]
    fn for_each_pressed(&self, first: usize, count: usize, mut visit: impl FnMut(usize, usize)) {
        let vertices = &self.skin.vertices[..];
        for slot in within(vertices, |&vertex| vertex, first, count) {
            if self.lack(slot).is_some() {
                visit(slot, vertices[slot] as usize);
            }
        }
    }
}

/// Moves the bodies as they have been faced and aimed. Those that share a vertex share its move.
pub(super) fn push(families: &[Family], cells: &Cells, positions: &mut [f32x4]) {
    let share = share_of(positions.len());
    let parts = positions.par_chunks_mut(share).enumerate();
    parts.for_each(|(i, positions)| {
        let first = i * share;
        let count = positions.len();
        let is_alone = families.len() == 1;
        let mut pushers = vec![u8::from(is_alone); count];
        if !is_alone {
            for family in families {
                family.for_each_pressed(first, count, |_, vertex| pushers[vertex - first] += 1);
            }
        }
        for family in families {
            let areas = &family.areas[..];
            family.for_each_pressed(first, count, |slot, vertex| {
                let distance = family.bodies[family.members[slot] as usize].distance;
                let share = f32::from(pushers[vertex - first]).recip();
                let position = &mut positions[vertex - first];
                *position = cells.moved(vertex, *position, unit(areas[slot]) * distance * share);
            });
        }
    });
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
            push(&pressed, cells, positions);
            let each = pressed.par_iter_mut().with_max_len(1);
            each.for_each(|family| family.weigh(cells, positions, self.0.len(), false));
        }
    }
}

#[test]
fn only_a_closed_surface_has_a_volume_to_keep() {
    let corner = |i: u32| crate::lanes::wide([i & 1, i >> 1 & 1, i >> 2].map(|c| c as f32));
    let corners: Vec<_> = (0..8).map(corner).collect();
    let grown: Vec<_> = corners.iter().map(|&corner| corner * 2.0).collect();
    let cube = [
        [0, 1, 5, 4],
        [1, 3, 7, 5],
        [3, 2, 6, 7],
        [2, 0, 4, 6],
        [0, 2, 3, 1],
        [4, 5, 7, 6],
    ];
    // Of a tube's two rims, one is the other moved along.
    for faces in [4, 5, 6] {
        let skin = Skin::new(
            0,
            8,
            cube[..faces].to_vec().into(),
            (0..faces as u32).collect(),
        );
        let mut family = Family::new(&skin, &corners);
        let volume = family.volumes(&grown, |_| false, |_, _| true)[0];
        family.bodies[0].weigh(volume, 1);
        let lacking = family.bodies[0].lacking.map(f64::round);
        assert_eq!(lacking, (faces == 6).then_some(-7.0));
    }
}
