//! The collapses that were made, and the undoing of those that let triangles cross.
//!
//! A collapse only renames a vertex, so the mesh is the original with each vertex renamed by the
//! collapses that stand. One can be undone together with every later one that changed what it left; then
//! each face is one that was there at some time, with the error that it had. Undoing ends at the latest
//! with the original, so the result has no crossing that the original has not.

use super::collapse::SHARPEST;
use crate::Mesh;
use crate::crossings::{self, Entry};
use crate::meeting::cross;
use crate::triangle::{corners, normal, unit};
use bricksurf_machine::{Cancel, Cancelled};
use rayon::prelude::*;

const NEVER: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Collapse {
    vertex: u32,
    target: u32,
    /// Where its ring ends among all.
    end: usize,
}

#[derive(Default)]
pub(super) struct History {
    collapses: Vec<Collapse>,
    /// The neighbours that each vertex had when it went.
    rings: Vec<u32>,
}

/// A triangle of the original, renamed.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Survivor {
    pub triangle: u32,
    pub corners: [u32; 3],
}

/// What has become of a vertex, and by which collapse last.
#[derive(Clone, Copy)]
struct Fate {
    name: u32,
    last: Option<u32>,
}

impl History {
    pub fn record(&mut self, vertex: u32, target: u32, ring: impl Iterator<Item = u32>) {
        self.rings.extend(ring);
        self.collapses.push(Collapse {
            vertex,
            target,
            end: self.rings.len(),
        });
    }

    pub fn append(&mut self, later: History) {
        let offset = self.rings.len();
        self.rings.extend(later.rings);
        let moved = |collapse: Collapse| Collapse {
            end: offset + collapse.end,
            ..collapse
        };
        self.collapses
            .extend(later.collapses.into_iter().map(moved));
    }

    fn ring(&self, collapse: usize) -> &[u32] {
        let start = collapse
            .checked_sub(1)
            .map_or(0, |before| self.collapses[before].end);
        &self.rings[start..self.collapses[collapse].end]
    }

    /// For each vertex, the collapse that removed it.
    fn removals(&self, vertices: usize) -> Vec<u32> {
        let mut removals = vec![NEVER; vertices];
        for (i, collapse) in self.collapses.iter().enumerate() {
            removals[collapse.vertex as usize] = i as u32;
        }
        removals
    }

    /// Undoes these, and every later collapse that changed one of their faces: those that removed a
    /// vertex of the ring.
    fn undo(&self, mut waiting: Vec<u32>, removals: &[u32], is_undone: &mut [bool]) {
        while let Some(collapse) = waiting.pop() {
            if collapse != NEVER && !std::mem::replace(&mut is_undone[collapse as usize], true) {
                let ring = self.ring(collapse as usize).iter();
                waiting.extend(ring.map(|&vertex| removals[vertex as usize]));
            }
        }
    }

    fn fates(&self, vertices: usize, is_undone: &[bool]) -> Vec<Fate> {
        let mut fates: Vec<_> = (0..vertices as u32)
            .map(|name| Fate { name, last: None })
            .collect();
        for (i, collapse) in self
            .collapses
            .iter()
            .enumerate()
            .rev()
            .filter(|&(i, _)| !is_undone[i])
        {
            let Fate { name, last } = fates[collapse.target as usize];
            fates[collapse.vertex as usize] = Fate {
                name,
                last: last.or(Some(i as u32)),
            };
        }
        fates
    }

    /// The triangles that are left when no collapse makes any cross, in the original's order.
    pub fn survivors(
        &self,
        mesh: &Mesh,
        patch_of: &(dyn Fn(usize) -> u32 + Sync),
        cancel: &Cancel,
    ) -> Result<Vec<Survivor>, Cancelled> {
        let vertices = mesh.vertices();
        let entry = |survivor: &Survivor| {
            Entry::new(vertices, survivor.triangle as usize, survivor.corners)
        };
        let mut is_undone = vec![false; self.collapses.len()];
        let mut fates = self.fates(vertices.len(), &is_undone);
        let mut survivors = renamed(mesh, &fates);
        let mut pairs = crossings::among(vertices, survivors.par_iter().map(entry).collect());
        let mut removals = None;
        loop {
            cancel.check()?;
            let last_change = |&triangle: &u32| {
                let corners = mesh.triangles()[triangle as usize];
                corners
                    .into_iter()
                    .filter_map(|vertex| fates[vertex as usize].last)
                    .max()
            };
            // Of two triangles, the one that was changed later ran into the other.
            let culprits: Vec<_> = pairs
                .iter()
                .filter_map(|pair| pair.iter().filter_map(last_change).max())
                .collect();
            if culprits.is_empty() {
                return Ok(survivors);
            }
            let removals = removals.get_or_insert_with(|| self.removals(vertices.len()));
            self.undo(culprits, removals, &mut is_undone);
            let before = std::mem::replace(&mut fates, self.fates(vertices.len(), &is_undone));
            survivors = renamed(mesh, &fates);
            let has_changed = |survivor: &&Survivor| {
                let corners = mesh.triangles()[survivor.triangle as usize];
                corners.map(|vertex| before[vertex as usize].name) != survivor.corners
            };
            let changed = survivors
                .par_iter()
                .filter(has_changed)
                .map(entry)
                .collect();
            // A face that comes back has not been seen beside its new neighbours.
            let is_fault = |own: &Entry, other: &Entry| {
                let is_one_patch =
                    || patch_of(own.number as usize) == patch_of(other.number as usize);
                cross(vertices, own.corners, other.corners)
                    || (is_folded(vertices, own.corners, other.corners) && is_one_patch())
            };
            pairs = crossings::between(changed, survivors.par_iter().map(entry), is_fault);
        }
    }
}

/// Whether they share an edge, and make too sharp a crease at it.
fn is_folded(vertices: &[[f32; 3]], first: [u32; 3], second: [u32; 3]) -> bool {
    let facing = |triangle| unit(normal(corners(vertices, triangle)));
    let shared = first.iter().filter(|corner| second.contains(corner));
    shared.count() == 2 && facing(first).dot(facing(second)) <= SHARPEST
}

fn renamed(mesh: &Mesh, fates: &[Fate]) -> Vec<Survivor> {
    let survivor = |(triangle, corners): (usize, &[u32; 3])| {
        let corners @ [a, b, c] = corners.map(|vertex| fates[vertex as usize].name);
        (a != b && b != c && c != a).then_some(Survivor {
            triangle: triangle as u32,
            corners,
        })
    };
    mesh.triangles()
        .par_iter()
        .enumerate()
        .filter_map(survivor)
        .collect()
}
