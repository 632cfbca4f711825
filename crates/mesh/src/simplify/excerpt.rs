//! Rounds on a part of a mesh that is not in memory as a whole.

use super::drift::Drift;
use super::history::Survivor;
use super::thinning::{Patches, Rounds, Thinning, pairs_of};
use crate::{Mesh, MeshError};
use bricksurf_machine::Cancel;
use rayon::prelude::*;

/// Some triangles that may change, with every other that they could meet.
#[derive(Default)]
pub struct Excerpt {
    /// All of them.
    pub mesh: Mesh,
    /// Whether each may change.
    pub is_free: Vec<bool>,
    /// The labels on both sides of each, or none.
    pub sides: Vec<[u32; 2]>,
    /// What earlier rounds have left of each, or none.
    pub drifts: Vec<[[f32; 3]; 2]>,
    /// The same for the vertices: the original surface's normals.
    pub normals: Vec<[f32; 3]>,
    /// The distance that those rounds stayed within.
    pub bound: f32,
}

/// A triangle that is left.
pub struct Thinned {
    /// The one that it has come from.
    pub from: u32,
    /// Its vertices.
    pub corners: [u32; 3],
    /// For later rounds.
    pub drift: [[f32; 3]; 2],
}

impl Excerpt {
    /// Takes the first of some rounds, or `all` of them, and brings `normals` and `bound` up to date.
    pub fn thin(
        &mut self,
        rounds: Rounds,
        all: bool,
        cancel: &Cancel,
    ) -> Result<Vec<Thinned>, MeshError> {
        let (_, numbers) = pairs_of(&self.sides);
        let patches = Patches {
            of_triangle: &|triangle| numbers.get(triangle).copied().unwrap_or(0),
            weights: Vec::new(),
        };
        let mut thinning = Thinning::new(&self.mesh, &patches, cancel)?;
        if !self.normals.is_empty() {
            thinning.normals = std::mem::take(&mut self.normals);
        }
        for (face, &drift) in thinning.faces.iter_mut().zip(&self.drifts) {
            face.drift = drift.into();
        }
        let mut are_free = self.is_free.iter();
        thinning.faces.retain(|face| {
            let is_free = are_free.next() == Some(&true);
            if !is_free {
                thinning.held.extend(face.corners);
            }
            is_free
        });
        if all {
            thinning.finish(rounds)?;
        } else {
            thinning.round(rounds.limit())?;
        }
        self.bound = self.bound.max(thinning.worst);
        let survivors = thinning.survivors()?;
        thinning.faces.par_sort_unstable_by_key(|face| face.corners);
        let faces = &thinning.faces;
        let thinned = |&Survivor { triangle, corners }: &Survivor| {
            let drift = if corners == self.mesh.triangles()[triangle as usize] {
                let earlier = self.drifts.get(triangle as usize);
                earlier.map_or(Drift::NONE, |&drift| drift.into())
            } else {
                let first = faces.partition_point(|face| face.corners < corners);
                let same = faces[first..]
                    .iter()
                    .take_while(|face| face.corners == corners);
                // What an undoing has brought back had its drift before the last collapses.
                same.map(|face| face.drift)
                    .reduce(Drift::hull)
                    .unwrap_or(Drift::within(self.bound))
            };
            Thinned {
                from: triangle,
                corners,
                drift: drift.into(),
            }
        };
        let left = survivors.par_iter().map(thinned).collect();
        self.normals = thinning.normals;
        Ok(left)
    }
}
