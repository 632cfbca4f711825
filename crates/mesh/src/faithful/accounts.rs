//! Keeps the volume of thin parts where it is.
//!
//! Bending shrinks a tube, and leaves a wide surface alone. So each thin slot keeps an account of the
//! volume that it has swept. The accounts are averaged with the neighbours' and paid back along the
//! normal. Steps and ripples cancel in the average, so they stay smoothed; a tube's loss is the same
//! all round it, so it is undone.
//!
//! A slot is *thin* where opposite faces lie near it along the surface. On a terrace all faces lean
//! one way, so the sizes of their mean normal's parts sum to 1; round a tube they cancel.

use super::skin::Skin;
use crate::MeshError;
use crate::lanes::sum;
use crate::lists::map_links;
use crate::rings::Rings;
use rayon::prelude::*;
use wide::f32x4;

/// The passes over which normals are averaged, and so about how far thinness is seen.
const PASSES: usize = 6;
/// The share of the normals that must cancel for a slot to be thin at all, and wholly.
const CANCELLED: [f32; 2] = [0.12, 0.5];
/// The times that accounts are averaged before a payment.
const SHARINGS: usize = 2;
/// A vertex whose faces nearly cancel would have to go far to pay; its neighbours pay the rest.
const LONGEST_PAYMENT: f32 = 0.25;
const WIDE: u32 = u32::MAX;

struct Thin {
    slot: u32,
    vertex: u32,
    /// Above 0, and at most 1.
    thinness: f32,
    /// The part of its payment that it makes: the thin slots at a vertex share one move.
    part: f32,
    /// The most of a difference that one of its edges carries.
    flow: f32,
}

pub(super) struct Accounts<'a> {
    skin: &'a Skin,
    thin: Vec<Thin>,
    /// For each slot, its place among those, or `WIDE`.
    places: Vec<u32>,
    swept: Vec<f32>,
    /// The positions at the last entry.
    before: Vec<f32x4>,
}

fn thinness_of_slots(skin: &Skin, centres: &[f32x4]) -> Result<Vec<f32>, MeshError> {
    let count = skin.vertices.len();
    let rings = map_links(count, skin.quads.len(), |i| skin.quads[i], Rings::new)?;
    let mean_normal = |slot: usize| {
        let faces = skin.link(slot).len().max(1) as f32;
        skin.gradient(slot, |vertex| centres[vertex]) * f32x4::splat(4.0 / faces)
    };
    let mut normals: Vec<_> = (0..count).into_par_iter().map(mean_normal).collect();
    let mut next = normals.clone();
    for _ in 0..PASSES {
        next.par_chunks_mut(rings[0].len())
            .zip(&rings)
            .for_each(|(to, rings)| rings.pass(0.75, &normals, to));
        std::mem::swap(&mut normals, &mut next);
    }
    let [least, most] = CANCELLED;
    let thinness =
        |normal: f32x4| ((1.0 - sum(normal.abs()) - least) / (most - least)).clamp(0.0, 1.0);
    Ok(normals.into_par_iter().map(thinness).collect())
}

impl<'a> Accounts<'a> {
    /// The accounts start from the `centres`, which enclose the voxels exactly.
    pub fn new(skin: &'a Skin, centres: &[f32x4]) -> Result<Accounts<'a>, MeshError> {
        let thinness = thinness_of_slots(skin, centres)?;
        let mut thin = Vec::new();
        let mut places = vec![WIDE; thinness.len()];
        let mut totals = vec![0f32; centres.len()];
        for (slot, &thinness) in thinness
            .iter()
            .enumerate()
            .filter(|(_, thinness)| **thinness > 0.0)
        {
            let vertex = skin.vertices[slot];
            places[slot] = thin.len() as u32;
            totals[vertex as usize] += thinness;
            thin.push(Thin {
                slot: slot as u32,
                vertex,
                thinness,
                part: 0.0,
                flow: 1.0 / (skin.link(slot).len().max(6) + 1) as f32,
            });
        }
        for own in &mut thin {
            own.part = own.thinness / totals[own.vertex as usize].max(1.0);
        }
        Ok(Accounts {
            skin,
            swept: vec![0.0; thin.len()],
            thin,
            places,
            before: centres.to_vec(),
        })
    }

    /// For each vertex, that of its thinnest slot.
    pub fn thinness(&self) -> Vec<f32> {
        let mut most = vec![0f32; self.before.len()];
        for own in &self.thin {
            most[own.vertex as usize] = own.thinness.max(most[own.vertex as usize]);
        }
        most
    }

    /// Enters every move since the last call, its payments too, and returns the moves that would
    /// clear the accounts.
    pub fn payments(&mut self, positions: &[f32x4]) -> Vec<(u32, f32x4)> {
        let halfway = |vertex: usize| (self.before[vertex] + positions[vertex]) * f32x4::HALF;
        let enter = |(own, swept): (&Thin, &mut f32)| {
            let gradient = self.skin.gradient(own.slot as usize, halfway);
            *swept +=
                sum(gradient * (positions[own.vertex as usize] - self.before[own.vertex as usize]));
            gradient
        };
        let gradients: Vec<_> = self
            .thin
            .par_iter()
            .zip(&mut self.swept)
            .map(enter)
            .collect();
        self.before.copy_from_slice(positions);
        for _ in 0..SHARINGS {
            self.swept = (0..self.thin.len())
                .into_par_iter()
                .map(|place| self.shared(place))
                .collect();
        }
        let payment = |((own, swept), gradient): ((&Thin, &f32), f32x4)| {
            let area = sum(gradient * gradient).sqrt().max(1e-3);
            let distance = (own.part * swept / area).clamp(-LONGEST_PAYMENT, LONGEST_PAYMENT);
            (own.vertex, gradient * f32x4::splat(-distance / area))
        };
        self.thin
            .par_iter()
            .zip(&self.swept)
            .zip(gradients)
            .map(payment)
            .collect()
    }

    /// Each edge carries the same amount both ways, so the total stays.
    fn shared(&self, place: usize) -> f32 {
        let own = &self.thin[place];
        let others = self
            .skin
            .link(own.slot as usize)
            .iter()
            .map(|&[next, _]| self.places[next as usize]);
        let gain = |other: u32| {
            let flow = own.flow.min(self.thin[other as usize].flow);
            flow * (self.swept[other as usize] - self.swept[place])
        };
        self.swept[place] + others.filter(|&other| other != WIDE).map(gain).sum::<f32>()
    }
}
