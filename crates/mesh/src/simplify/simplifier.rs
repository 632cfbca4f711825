//! A mesh while it is simplified, one round after another.

use super::block::{Remains, Whole};
use super::cutting::Cutting;
use super::drift::Drift;
use super::faces::{Faces, Patches};
use super::history::History;
use super::normals::original_normals;
use super::rounds::{Limit, Rounds};
use super::sweep::Sweeper;
use super::{placing, undoing};
use crate::arrays::atomics;
use crate::crossings::Entry;
use crate::keep_volume::WantedVolumes;
use crate::{Mesh, MeshError};
use bricksurf_machine::{Buffer, Cancel, Cancelled, Isa, Pool};
use rayon::prelude::*;
use std::collections::HashMap;
use std::sync::atomic::AtomicU32;

/// Where successive rounds cut the mesh, as a fraction of the triangles.
const CUTS: [f64; 3] = [0.5, 0.37, 0.61];
/// What lies flat on an oblique grid misses its plane by this share of the largest coordinate, as
/// an f32.
const ROUNDING: f32 = 1e-6;
/// The largest coordinate within a block, to a factor of 2.
const EXTENT: f32 = 2048.0;

pub(crate) struct Simplified {
    pub mesh: Mesh,
    /// The labels on both sides of each triangle.
    pub sides: Vec<[u32; 2]>,
    /// No point of either surface is further than this from the other.
    pub bound: f64,
}

pub(super) struct Simplifier<'a> {
    original: &'a Mesh,
    patches: Patches<'a>,
    cancel: &'a Cancel,
    pub faces: Faces<'a>,
    pub normals: Buffer<[f32; 3]>,
    /// The vertices that must stay.
    pub held: Vec<u32>,
    costs: Vec<AtomicU32>,
    history: History,
    sweepers: Pool<Sweeper>,
    rounds: usize,
    least_limit: f32,
    scale: f32,
    /// The highest limit under which anything was collapsed.
    pub worst: f32,
}

impl<'a> Simplifier<'a> {
    /// `normals` are those of the original surface, if the mesh has been simplified before.
    pub fn new(
        mesh: &'a Mesh,
        patches: Patches<'a>,
        normals: Option<Vec<[f32; 3]>>,
        cancel: &'a Cancel,
    ) -> Result<Simplifier<'a>, MeshError> {
        let count = mesh.vertices().len();
        bricksurf_machine::ensure_memory(110 * mesh.triangles().len() as u64 + 80 * count as u64)?;
        let corners = mesh.bounds().unwrap_or_default().into_iter().flatten();
        let furthest = corners.fold(0f32, |most, c| most.max(c.abs()));
        let fit = (EXTENT / furthest).clamp(1e-30, 1e30);
        let scale = f32::from_bits(fit.to_bits() & f32::INFINITY.to_bits());
        Ok(Simplifier {
            original: mesh,
            patches,
            cancel,
            faces: Faces::Original(mesh),
            normals: normals.map_or_else(|| original_normals(mesh, patches, scale), Buffer::from),
            held: Vec::new(),
            costs: atomics(count, |_| 0),
            history: History::default(),
            sweepers: Pool::default(),
            rounds: 0,
            least_limit: ROUNDING * furthest,
            scale,
            worst: 0.0,
        })
    }

    /// The triangles that are left, by their weights.
    pub fn count(&self) -> u64 {
        let origins = self.faces.iter().map(|face| face.origin as usize);
        origins.map(|i| Patches::weight(self.patches.of(i))).sum()
    }

    /// Makes every collapse that stays within each of some rising limits in turn, and returns the
    /// share of the triangles that went.
    pub fn round(&mut self, limits: &[Limit]) -> Result<f64, Cancelled> {
        let raised = |limit: &Limit| limit.map(|error| error.max(self.least_limit));
        let limits: Vec<_> = limits.iter().map(raised).collect();
        let positions = self.original.vertices();
        let mut cutting = Cutting::of(&self.faces, positions, CUTS[self.rounds % CUTS.len()]);
        for &vertex in &self.held {
            cutting.is_shared[vertex as usize] = true;
        }
        let whole = Whole {
            faces: &self.faces,
            patches: self.patches,
            cutting: &cutting,
            positions,
            normals: &self.normals,
            costs: &self.costs,
            scale: self.scale,
        };
        let isa = Isa::best();
        let simplify = |block: usize| {
            self.cancel.check()?;
            let simplify = |sweeper: &mut Sweeper| sweeper.simplify(&whole, block, &limits, isa);
            Ok(self.sweepers.with(simplify))
        };
        let blocks = (0..cutting.blocks).into_par_iter().with_max_len(1);
        let results: Vec<Remains> = blocks.map(simplify).collect::<Result<_, Cancelled>>()?;
        let before = self.faces.len();
        let mut lists = Vec::new();
        for remains in results {
            lists.push(remains.faces);
            self.history.append(remains.log);
        }
        // The old faces make room first.
        self.faces = Faces::Left(Buffer::default());
        self.faces = Faces::joined(lists);
        let after = self.faces.len();
        self.rounds += 1;
        // A face can be replaced within a round, and come back when that is undone. So only a limit
        // bounds them all.
        if after < before {
            self.worst = (limits.iter().map(|limit| limit.proved)).fold(self.worst, f32::max);
        }
        Ok((before - after) as f64 / before.max(1) as f64)
    }

    /// Takes all of these rounds.
    pub fn finish(&mut self, rounds: Rounds) -> Result<(), Cancelled> {
        let mut left = Some(rounds);
        while let Some(rounds) = left {
            left = rounds.after(self.round(&rounds.limits())?);
        }
        Ok(())
    }

    /// The triangles so far, with as many collapses undone as leaves no new crossing, in the original's
    /// order. `fixed` are those that took no part.
    pub fn survivors(&self, mut fixed: Vec<Entry>) -> Result<Vec<Entry>, Cancelled> {
        fixed.extend(self.faces.iter().map(|face| Entry {
            number: face.origin,
            corners: face.corners,
        }));
        undoing::uncrossed(
            self.original,
            self.patches,
            &self.history,
            fixed,
            self.cancel,
        )
    }

    /// The drift of each survivor. One that an undoing has brought back is as it was when the first of
    /// its corners went, so that collapse knows a box round its drift.
    fn drifts(&self, survivors: &[Entry]) -> Vec<Drift> {
        let mut faces: Vec<_> = self.faces.iter().collect();
        faces.par_sort_unstable_by_key(|face| face.origin);
        let mut is_back = vec![false; self.costs.len()];
        for survivor in survivors {
            survivor
                .corners
                .iter()
                .for_each(|&own| is_back[own as usize] = true);
        }
        let undone = self
            .history
            .collapses()
            .filter(|(_, own)| is_back[own.vertex as usize]);
        let undone: HashMap<_, _> = undone
            .map(|(number, own)| (own.vertex, (number, own.drift)))
            .collect();
        let drift = |survivor: &Entry| {
            let known = faces.binary_search_by_key(&survivor.number, |face| face.origin);
            if let Some(i) = known.ok().filter(|&i| faces[i].corners == survivor.corners) {
                return faces[i].drift.into();
            }
            let removals = survivor
                .corners
                .iter()
                .filter_map(|corner| undone.get(corner));
            match removals.min_by_key(|(number, _)| number) {
                Some(&(_, drift)) => Drift::from(drift).scaled(self.scale.recip()),
                None => Drift::within(self.worst),
            }
        };
        survivors.par_iter().map(drift).collect()
    }

    /// Makes a mesh of some [`survivors`](Self::survivors), with each vertex where it was.
    pub fn mesh_of(&self, survivors: &[Entry]) -> Simplified {
        let triangles = survivors.iter().map(|survivor| survivor.corners).collect();
        let sides = |survivor: &Entry| self.patches.of(survivor.number as usize);
        Simplified {
            mesh: self.original.with_triangles(triangles, false),
            sides: survivors.iter().map(sides).collect(),
            bound: self.worst.into(),
        }
    }

    /// Makes a mesh of some [`survivors`](Self::survivors) that encloses the original's volumes.
    pub fn with_volumes(&self, survivors: &[Entry]) -> Result<Simplified, Cancelled> {
        let mut simple = self.mesh_of(survivors);
        if self.worst > self.least_limit {
            let wanted = WantedVolumes::of(self.original, self.patches);
            placing::restore_volumes(&mut simple, &self.drifts(survivors), &wanted, self.cancel)?;
        }
        Ok(simple)
    }
}
