//! The collapses that were made, and the undoing of those that let triangles cross.
//!
//! A collapse only renames a vertex, so the mesh is the original with each vertex renamed by the
//! collapses that stand. One can be undone together with every later one that saw what it left; then
//! each face is one that was there at some time, with the error that it had. Undoing ends at the latest
//! with the original, so the result has no crossing that the original has not.

use crate::Mesh;
use crate::crossings::{self, Entry};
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

/// For each vertex, the collapses whose ring it was in, and the one that removed it.
struct Witnesses {
    starts: Vec<usize>,
    collapses: Vec<u32>,
    removals: Vec<u32>,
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

    fn witnesses(&self, vertices: usize) -> Witnesses {
        let mut starts = vec![0; vertices + 2];
        self.rings
            .iter()
            .for_each(|&vertex| starts[vertex as usize + 2] += 1);
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let mut collapses = vec![0; self.rings.len()];
        let mut removals = vec![NEVER; vertices];
        for (i, collapse) in self.collapses.iter().enumerate() {
            removals[collapse.vertex as usize] = i as u32;
            for &vertex in self.ring(i) {
                collapses[starts[vertex as usize + 1]] = i as u32;
                starts[vertex as usize + 1] += 1;
            }
        }
        Witnesses {
            starts,
            collapses,
            removals,
        }
    }

    /// Undoes these, and every later collapse that changed one of their faces or made a crease with
    /// one: those that removed a vertex of the ring, or had two of them in their own.
    fn undo(&self, mut waiting: Vec<u32>, witnesses: &Witnesses, is_undone: &mut [bool]) {
        let mut later = Vec::<u32>::new();
        while let Some(collapse) = waiting.pop() {
            if collapse == NEVER || std::mem::replace(&mut is_undone[collapse as usize], true) {
                continue;
            }
            later.clear();
            for vertex in self
                .ring(collapse as usize)
                .iter()
                .map(|&vertex| vertex as usize)
            {
                waiting.push(witnesses.removals[vertex]);
                let seen =
                    &witnesses.collapses[witnesses.starts[vertex]..witnesses.starts[vertex + 1]];
                later.extend(seen.iter().filter(|&&other| other > collapse));
            }
            later.sort_unstable();
            waiting.extend(
                later
                    .windows(2)
                    .filter(|pair| pair[0] == pair[1])
                    .map(|pair| pair[0]),
            );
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
    pub fn survivors(&self, mesh: &Mesh, cancel: &Cancel) -> Result<Vec<Survivor>, Cancelled> {
        let vertices = mesh.vertices();
        let entry = |survivor: &Survivor| {
            Entry::new(vertices, survivor.triangle as usize, survivor.corners)
        };
        let mut is_undone = vec![false; self.collapses.len()];
        let mut fates = self.fates(vertices.len(), &is_undone);
        let mut survivors = renamed(mesh, &fates);
        let mut pairs = crossings::among(vertices, survivors.par_iter().map(entry).collect());
        let mut witnesses = None;
        loop {
            cancel.check()?;
            let last_change = |&triangle: &u32| {
                let corners = mesh.triangles()[triangle as usize];
                corners
                    .into_iter()
                    .filter_map(|vertex| fates[vertex as usize].last)
                    .max()
            };
            let culprits: Vec<_> = pairs
                .as_flattened()
                .iter()
                .filter_map(last_change)
                .collect();
            if culprits.is_empty() {
                return Ok(survivors);
            }
            let witnesses = witnesses.get_or_insert_with(|| self.witnesses(vertices.len()));
            self.undo(culprits, witnesses, &mut is_undone);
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
            pairs = crossings::between(vertices, changed, survivors.par_iter().map(entry));
        }
    }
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
