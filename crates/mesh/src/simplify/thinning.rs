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

/// The limit of each round, as a share of the tolerance. The last is repeated while it gains.
const LIMITS: [f32; 5] = [0.06, 0.2, 0.42, 0.7, 0.999_99];
/// A round that removes a smaller share of the triangles is not repeated.
const WORTHWHILE: f64 = 0.01;

/// The rounds that lead to a tolerance.
#[derive(Clone, Copy)]
pub struct Rounds {
    tolerance: f32,
    done: usize,
}

impl Rounds {
    /// From the first on.
    pub fn to(tolerance: f64) -> Rounds {
        Rounds {
            tolerance: tolerance as f32,
            done: 0,
        }
    }

    pub(super) fn limit(self) -> f32 {
        self.tolerance * LIMITS[self.done.min(LIMITS.len() - 1)]
    }

    /// Those that are left after one that removed this share of the triangles.
    pub fn after(self, removed: f64) -> Option<Rounds> {
        (self.done < LIMITS.len() || removed > WORTHWHILE).then_some(Rounds {
            done: self.done + 1,
            ..self
        })
    }
}

/// Parts of a mesh that never merge.
pub(crate) struct Patches<'a> {
    pub of_triangle: &'a (dyn Fn(usize) -> u32 + Sync),
    /// How often each patch's triangles count.
    pub weights: Vec<u64>,
}

impl Patches<'_> {
    pub fn one() -> Self {
        Patches {
            of_triangle: &|_| 0,
            weights: vec![1],
        }
    }
}

/// The different pairs among some `sides`, in order, and the number of each face's.
pub(crate) fn pairs_of(sides: &[[u32; 2]]) -> (Vec<[u32; 2]>, Vec<u32>) {
    // Neighbouring faces mostly lie between the same labels.
    let runs = sides.par_chunk_by(|a, b| a == b);
    let mut pairs: Vec<_> = runs.map(|run| run[0]).collect();
    pairs.par_sort_unstable();
    pairs.dedup();
    let number = |sides: &[u32; 2]| pairs.partition_point(|pair| pair < sides) as u32;
    let numbers = sides.par_iter().map(number).collect();
    (pairs, numbers)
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
    pub faces: Vec<Face>,
    pub normals: Vec<[f32; 3]>,
    /// The vertices that must stay.
    pub held: Vec<u32>,
    costs: Vec<f32>,
    history: History,
    rounds: usize,
    least_limit: f32,
    /// The highest limit under which anything was collapsed.
    pub worst: f32,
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
            held: Vec::new(),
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
        // No block has all faces of a vertex with one too many.
        for &vertex in &self.held {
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

    /// Takes all of these rounds.
    pub fn finish(&mut self, rounds: Rounds) -> Result<(), Cancelled> {
        let mut left = Some(rounds);
        while let Some(rounds) = left {
            left = rounds.after(self.round(rounds.limit())?);
        }
        Ok(())
    }

    /// The triangles so far, with as many collapses undone as leaves no new crossing.
    pub fn survivors(&self) -> Result<Vec<Survivor>, Cancelled> {
        self.history
            .survivors(self.original, self.patches.of_triangle, self.cancel)
    }

    /// Those as a mesh.
    pub fn result(&self) -> Result<Simplified, Cancelled> {
        let mut survivors = self.survivors()?;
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
