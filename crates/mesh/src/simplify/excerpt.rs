//! Rounds of simplifying on one part of a mesh that is not in memory as a whole.

use super::drift::Drift;
use super::faces::{Face, Faces, Patches};
use super::rounds::Rounds;
use super::simplifier::Simplifier;
use crate::crossings::Entry;
use crate::{Mesh, MeshError};
use bricksurf_machine::Cancel;
use rayon::prelude::*;

/// Some triangles that may change, with every other that they could meet.
#[derive(Default)]
pub struct Excerpt {
    /// The triangles that may change, and the ones round them.
    pub mesh: Mesh,
    /// Whether each may change.
    pub is_free: Vec<bool>,
    /// The labels on both sides of each, or none.
    pub sides: Vec<[u32; 2]>,
    /// The drift of each triangle in earlier rounds; empty before the first round.
    pub drifts: Vec<[[f32; 3]; 2]>,
    /// The original surface's normal at each vertex; empty before the first round.
    pub normals: Vec<[f32; 3]>,
    /// The distance that the earlier rounds stayed within.
    pub bound: f32,
}

/// A triangle that is left.
pub struct Survivor {
    /// The one that it has come from.
    pub from: u32,
    /// The triangle's vertices in the excerpt.
    pub corners: [u32; 3],
    /// The triangle's drift, which later rounds start from.
    pub drift: [[f32; 3]; 2],
}

impl Excerpt {
    /// Takes the first of some rounds, or `all` of them, and brings `normals` and `bound` up to date.
    pub fn simplify(
        &mut self,
        rounds: Rounds,
        all: bool,
        cancel: &Cancel,
    ) -> Result<Vec<Survivor>, MeshError> {
        let patches = Patches {
            sides: &self.sides,
            are_quads: false,
        };
        let normals = Some(std::mem::take(&mut self.normals)).filter(|known| !known.is_empty());
        let mut simplifier = Simplifier::new(&self.mesh, patches, normals, cancel)?;
        let earlier = |triangle: u32| self.drifts.get(triangle as usize).copied();
        let mut free = Vec::new();
        let mut fixed = Vec::new();
        for ((origin, &corners), &is_free) in (0..).zip(self.mesh.triangles()).zip(&self.is_free) {
            if is_free {
                free.push(Face {
                    corners,
                    origin,
                    drift: earlier(origin).unwrap_or_default(),
                });
            } else {
                simplifier.held.extend(corners);
                fixed.push(Entry {
                    number: origin,
                    corners,
                });
            }
        }
        simplifier.faces = Faces::Left(free.into());
        if all {
            simplifier.finish(rounds)?;
        } else {
            simplifier.round(&rounds.limits())?;
        }
        self.bound = self.bound.max(simplifier.worst);
        let survivors = simplifier.survivors(fixed)?;
        let mut faces: Vec<_> = (simplifier.faces.iter()).collect();
        faces.par_sort_unstable_by_key(|face| face.origin);
        let survivor = |&Entry {
                            number: triangle,
                            corners,
                        }: &Entry| {
            let drift = if corners == self.mesh.triangles()[triangle as usize] {
                earlier(triangle).unwrap_or_default()
            } else {
                // What an undoing has brought back had its drift before the last collapses.
                match faces.binary_search_by_key(&triangle, |face| face.origin) {
                    Ok(i) if faces[i].corners == corners => faces[i].drift,
                    _ => Drift::within(self.bound).into(),
                }
            };
            Survivor {
                from: triangle,
                corners,
                drift,
            }
        };
        let left = survivors.par_iter().map(survivor).collect();
        self.normals = simplifier.normals.to_vec();
        Ok(left)
    }
}
