//! A mesh while it is simplified, one round after another.

use super::block::Block;
use super::drift::Drift;
use super::history::{History, Survivor};
use super::round::{Face, Member, Round};
use super::sweep;
use crate::{Mesh, MeshError};
use bricksurf_machine::{Cancel, Cancelled};
use rayon::prelude::*;

/// Where a round cuts, as a share of the triangles.
const CUTS: [f64; 3] = [0.5, 0.37, 0.61];
/// What lies flat on an oblique grid misses its plane by this share of the largest coordinate, as
/// an f32.
const ROUNDING: f32 = 1e-6;

/// Parts of a mesh that never merge.
pub(crate) struct Patches<'a> {
    pub of_triangle: &'a (dyn Fn(usize) -> u32 + Sync),
    /// How often each patch's triangles count.
    pub weights: Vec<u64>,
}

pub(crate) struct Simplified {
    pub mesh: Mesh,
    /// That of each triangle.
    pub patches: Vec<u32>,
    /// No point of either surface is further than this from the other.
    pub bound: f64,
}

pub(super) struct Thinning<'a> {
    original: &'a Mesh,
    patches: &'a Patches<'a>,
    cancel: &'a Cancel,
    faces: Vec<Face>,
    normals: Vec<[f32; 3]>,
    costs: Vec<f32>,
    history: History,
    rounds: usize,
    least_limit: f32,
    /// The highest limit under which anything was collapsed.
    worst: f32,
}

impl<'a> Thinning<'a> {
    pub fn new(
        mesh: &'a Mesh,
        patches: &'a Patches,
        cancel: &'a Cancel,
    ) -> Result<Thinning<'a>, MeshError> {
        let count = mesh.vertices().len();
        bricksurf_machine::ensure_memory(150 * mesh.triangles().len() as u64 + 80 * count as u64)?;
        let face = |(i, &corners)| Face {
            corners,
            patch: (patches.of_triangle)(i),
            drift: Drift::NONE,
        };
        let faces: Vec<Face> = mesh.triangles().par_iter().enumerate().map(face).collect();
        let mut normals = mesh.normals();
        let mut first_patches = vec![None; count];
        for face in &faces {
            for vertex in face.corners.map(|vertex| vertex as usize) {
                if *first_patches[vertex].get_or_insert(face.patch) != face.patch {
                    normals[vertex] = [0.0; 3];
                }
            }
        }
        let coordinates = mesh.vertices().as_flattened().iter();
        Ok(Thinning {
            original: mesh,
            patches,
            cancel,
            faces,
            normals,
            costs: vec![0.0; count],
            history: History::default(),
            rounds: 0,
            least_limit: ROUNDING * coordinates.fold(0f32, |most, c| most.max(c.abs())),
            worst: 0.0,
        })
    }

    /// The triangles that are left, by their weights.
    pub fn count(&self) -> u64 {
        self.faces
            .iter()
            .map(|face| self.patches.weights[face.patch as usize])
            .sum()
    }

    /// Makes every collapse that stays within the limit, and returns the share of the triangles that
    /// went.
    pub fn round(&mut self, limit: f32) -> Result<f64, Cancelled> {
        let mut degrees = vec![0u32; self.costs.len()];
        for vertex in self.faces.iter().flat_map(|face| face.corners) {
            degrees[vertex as usize] += 1;
        }
        let round = Round {
            positions: self.original.vertices(),
            normals: &self.normals,
            degrees: &degrees,
            costs: &self.costs,
            limit: limit.max(self.least_limit),
            cut: CUTS[self.rounds % CUTS.len()],
        };
        let blocks = round
            .blocks(round.members(&self.faces))
            .into_par_iter()
            .with_max_len(1);
        let thin = |members: Vec<Member>| {
            self.cancel
                .check()
                .map(|()| sweep::thin(Block::new(&round, &self.faces, &members), round.limit))
        };
        let results = blocks.map(thin).collect::<Result<Vec<_>, Cancelled>>()?;
        let before = self.faces.len();
        self.faces.clear();
        for remains in results {
            self.faces.extend(remains.faces);
            self.history.append(remains.history);
            for (vertex, cost) in remains.costs {
                self.costs[vertex as usize] = cost;
            }
        }
        self.rounds += 1;
        // A face can be replaced within a round, and come back when that is undone. So only a limit
        // bounds them all.
        if self.faces.len() < before {
            self.worst = self.worst.max(limit.max(self.least_limit));
        }
        Ok((before - self.faces.len()) as f64 / before.max(1) as f64)
    }

    /// The mesh so far, with as many collapses undone as leaves no new crossing.
    pub fn result(&self) -> Result<Simplified, Cancelled> {
        let mut survivors =
            self.history
                .survivors(self.original, self.patches.of_triangle, self.cancel)?;
        survivors.par_sort_by_key(|survivor| survivor.corners);
        let triangles = survivors.iter().map(|survivor| survivor.corners).collect();
        let patch = |survivor: &Survivor| (self.patches.of_triangle)(survivor.triangle as usize);
        Ok(Simplified {
            mesh: self.original.with_triangles(triangles, false),
            patches: survivors.iter().map(patch).collect(),
            bound: self.worst.into(),
        })
    }
}
