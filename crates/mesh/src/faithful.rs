//! Smoothing that keeps the volume where it is.
//!
//! Each vertex keeps an account of the volume that its moves have swept. After a Laplacian pass,
//! the accounts are averaged with the neighbours' and paid back along the normal. Steps and ripples
//! cancel in the average, so they stay smoothed; the shrinking of a thin tube is the same all round
//! it, so it is undone.
//!
//! A vertex stays inside its cell. A face's four cells lie between the planes of its two voxels'
//! centres, so no face ever sweeps over a voxel centre.

use crate::lanes::{Region, sum};
use crate::lists::{Lists, map_links};
use crate::rings::Rings;
use crate::{Mesh, MeshError};
use bricksurf_machine::{Cancel, Cancelled};
use rayon::prelude::*;
use wide::f32x4;

const ITERATIONS: u32 = 30;
/// Passes at the end that only pay back.
const SETTLING: u32 = 6;
/// A vertex whose faces nearly cancel would have to go far to pay; its neighbours pay the rest.
const LONGEST_PAYMENT: f32 = 0.25;

/// The triangles round the vertices of all blocks.
struct Stars(Vec<Lists<[u32; 2]>>);

impl Stars {
    /// Sets each vertex's value from its number and its triangles' far edges.
    fn update<T: Send>(
        &self,
        values: &mut [T],
        update: impl Fn(&mut T, usize, &[[u32; 2]]) + Sync,
    ) {
        values
            .par_chunks_mut(self.0.first().map_or(1, Lists::len))
            .zip(&self.0)
            .for_each(|(values, links)| {
                values
                    .iter_mut()
                    .enumerate()
                    .for_each(|(i, value)| update(value, links.first + i, links.list(i)));
            });
    }
}

/// How the enclosed volume changes as one vertex moves.
#[inline(always)]
fn gradient(position: impl Fn(usize) -> f32x4, vertex: usize, link: &[[u32; 2]]) -> f32x4 {
    let turned = |vector: f32x4| f32x4::from([1, 2, 0, 3].map(|i| vector.to_array()[i]));
    let here = position(vertex);
    let add = |total: f32x4, &[next, previous]: &[u32; 2]| {
        let a = position(next as usize) - here;
        let b = position(previous as usize) - here;
        total + (a * turned(b) - turned(a) * b)
    };
    turned(link.iter().fold(f32x4::ZERO, add)) * f32x4::splat(1.0 / 6.0)
}

#[derive(Clone, Copy, Default)]
struct Account {
    /// The volume that the vertex has swept.
    swept: f32,
    /// The gradient halfway through its last move.
    normal: f32x4,
}

pub(crate) struct Faithful<'a> {
    stars: Stars,
    rings: &'a [Rings],
    regions: &'a [Region],
}

impl<'a> Faithful<'a> {
    pub fn new(
        mesh: &Mesh,
        rings: &'a [Rings],
        regions: &'a [Region],
    ) -> Result<Faithful<'a>, MeshError> {
        let triangles = mesh.triangles();
        let stars = Stars(map_links(
            regions.len(),
            triangles.len(),
            |i| triangles[i],
            |links| links,
        )?);
        Ok(Faithful {
            stars,
            rings,
            regions,
        })
    }

    pub fn smooth(
        &self,
        positions: &mut [f32x4],
        iterations: Option<u32>,
        cancel: &Cancel,
    ) -> Result<u32, Cancelled> {
        let Faithful {
            stars,
            rings,
            regions,
        } = self;
        let iterations = iterations.unwrap_or(ITERATIONS);
        let mut accounts = vec![Account::default(); positions.len()];
        let mut shared = vec![0f32; positions.len()];
        let mut before = positions.to_vec();
        let mut smoothed = positions.to_vec();
        let block_len = rings.first().map_or(1, Rings::len);
        rayon::scope(|_| {
            for iteration in 0..iterations.saturating_add(SETTLING) {
                cancel.check()?;
                let share = if iteration < iterations { 0.5 } else { 0.0 };
                smoothed
                    .par_chunks_mut(block_len)
                    .zip(*rings)
                    .for_each(|(to, rings)| rings.pass(share, positions, to));
                // The move since the last entry is the last payment and this pass together.
                stars.update(&mut accounts, |Account { swept, normal }, vertex, link| {
                    *normal = gradient(|v| (before[v] + smoothed[v]) * f32x4::HALF, vertex, link);
                    *swept = shared[vertex] + sum(*normal * (smoothed[vertex] - before[vertex]));
                });
                // Each edge carries the same share both ways, so the total stays.
                stars.update(&mut shared, |swept, vertex, link| {
                    let own = accounts[vertex].swept;
                    let others = link
                        .as_flattened()
                        .iter()
                        .map(|&other| accounts[other as usize].swept);
                    *swept = own + others.map(|other| other - own).sum::<f32>() / 18.0;
                });
                stars.update(positions, |position, vertex, _| {
                    let normal = accounts[vertex].normal;
                    let area = sum(normal * normal).sqrt().max(1e-3);
                    let distance = (shared[vertex] / area).clamp(-LONGEST_PAYMENT, LONGEST_PAYMENT);
                    let payment = normal * f32x4::splat(distance / area);
                    *position = regions[vertex].clamp(smoothed[vertex] - payment);
                });
                std::mem::swap(&mut before, &mut smoothed);
            }
            Ok(iterations)
        })
    }
}
