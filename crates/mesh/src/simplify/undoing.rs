//! Undoes the edge collapses that have made triangles intersect.
//!
//! A collapse only replaces one vertex by a neighbour. So the simplified mesh is the original, with each
//! vertex replaced as the remaining collapses say.
//!
//! A collapse can be undone together with every later collapse that changed the faces which it left.
//! Each face is then one that existed at some time, and has the error that it had then. Undoing ends with
//! the original mesh at the latest, so the result has no self-intersection that the original lacks.

use super::faces::Patches;
use super::history::History;
use super::rules::SHARPEST;
use crate::Mesh;
use crate::arrays::{atomics, tabulate};
use crate::crossings::{Entry, Probe, Search};
use crate::triangle::{corners, normal, unit};
use bricksurf_machine::{Buffer, Cancel, Cancelled};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// What the collapses that stand have made of each vertex.
struct Replacements<'h> {
    history: &'h History,
    /// The collapse that removed it, if any did.
    removals: Vec<u32>,
    /// The vertex that it went into; itself if it is there.
    targets: Vec<u32>,
    /// The end of that chain.
    names: Buffer<u32>,
}

fn end_of_chain(targets: &[u32], mut vertex: usize) -> u32 {
    while targets[vertex] as usize != vertex {
        vertex = targets[vertex] as usize;
    }
    vertex as u32
}

impl<'h> Replacements<'h> {
    fn of(history: &'h History, vertices: usize) -> Replacements<'h> {
        let targets = atomics(vertices, |vertex| vertex as u32);
        let removals = atomics(vertices, |_| 0);
        history.collapses().for_each(|(number, collapse)| {
            removals[collapse.vertex as usize].store(number, Relaxed);
            targets[collapse.vertex as usize].store(collapse.target, Relaxed);
        });
        let [targets, removals]: [Vec<u32>; 2] =
            [targets, removals].map(|own| own.into_iter().map(AtomicU32::into_inner).collect());
        let names = tabulate(vertices, |vertex| end_of_chain(&targets, vertex));
        Replacements {
            history,
            removals,
            targets,
            names,
        }
    }

    /// The vertex whose removal gave this one its name.
    fn last_link(&self, vertex: u32) -> Option<u32> {
        let target = |&own: &u32| Some(self.targets[own as usize]);
        let chain = std::iter::successors(Some(vertex), target);
        let name = self.names[vertex as usize];
        chain.take_while(|&own| own != name).last()
    }

    /// Of two triangles that intersect, the one that was changed last ran into the other. Returns
    /// the vertex whose removal made that change.
    fn culprit(&self, triangles: [[u32; 3]; 2]) -> Option<u32> {
        let vertices = triangles.into_iter().flatten();
        let links = vertices.filter_map(|vertex| self.last_link(vertex));
        links.max_by_key(|&vertex| self.removals[vertex as usize])
    }

    /// Brings these vertices back, and every later one whose removal changed their faces: those of
    /// their rings. Returns which vertices have new names.
    fn restore(&mut self, mut waiting: Vec<u32>) -> Vec<bool> {
        let mut has_lost = vec![false; self.names.len()];
        while let Some(vertex) = waiting.pop() {
            let own = vertex as usize;
            if std::mem::replace(&mut self.targets[own], vertex) != vertex {
                has_lost[self.names[own] as usize] = true;
                waiting.extend(self.history.ring(self.removals[own]));
            }
        }
        let targets = &*self.targets;
        let rename = |(vertex, name): (usize, &mut u32)| {
            has_lost[*name as usize] && {
                let end = end_of_chain(targets, vertex);
                std::mem::replace(name, end) != end
            }
        };
        self.names.par_iter_mut().enumerate().map(rename).collect()
    }

    /// The triangles that are there and have a vertex with a new name, in order.
    fn changed(&self, mesh: &Mesh, is_renamed: &[bool]) -> Vec<Entry> {
        const CHUNK: usize = 1 << 15;
        let in_chunk = |(chunk, triangles): (usize, &[[u32; 3]])| {
            let mut found = Vec::new();
            for (number, &[a, b, c]) in ((chunk * CHUNK) as u32..).zip(triangles) {
                if is_renamed[a as usize] | is_renamed[b as usize] | is_renamed[c as usize] {
                    let corners @ [a, b, c] = [a, b, c].map(|own| self.names[own as usize]);
                    if a != b && b != c && c != a {
                        found.push(Entry { number, corners });
                    }
                }
            }
            found
        };
        let chunks = mesh.triangles().par_chunks(CHUNK).enumerate();
        chunks.flat_map_iter(in_chunk).collect()
    }
}

/// Whether two triangles share an edge, and make too sharp a crease at it.
fn is_folded(vertices: &[[f32; 3]], first: [u32; 3], second: [u32; 3]) -> bool {
    let facing = |triangle| unit(normal(corners(vertices, triangle)));
    let shared = first.iter().filter(|corner| second.contains(corner));
    shared.count() == 2 && facing(first).dot(facing(second)) <= SHARPEST.into()
}

/// Undoes collapses until none causes a self-intersection. Takes the triangles that all collapses
/// have `left`, and returns the resulting ones in the original's order.
pub(super) fn uncrossed(
    mesh: &Mesh,
    patches: Patches,
    history: &History,
    mut left: Vec<Entry>,
    cancel: &Cancel,
) -> Result<Vec<Entry>, Cancelled> {
    let vertices = mesh.vertices();
    let search = Search::new(vertices, &left);
    let mut pairs = search.pairs();
    let mut fates = None;
    // Those that have changed, and whether each of the original's is among them.
    let mut returned: Vec<Entry> = Vec::new();
    let mut has_returned = vec![false; mesh.triangles().len()];
    while !pairs.is_empty() {
        cancel.check()?;
        let fates = fates.get_or_insert_with(|| Replacements::of(history, vertices.len()));
        let culprit = |pair: &[u32; 2]| fates.culprit(pair.map(|i| mesh.triangles()[i as usize]));
        let culprits = pairs.iter().filter_map(culprit).collect();
        let is_renamed = fates.restore(culprits);
        let changed = fates.changed(mesh, &is_renamed);
        let stays = |entry: &Entry| {
            let corners = mesh.triangles()[entry.number as usize];
            !corners.iter().any(|&vertex| is_renamed[vertex as usize])
        };
        returned.retain(stays);
        returned.extend(&changed);
        for entry in &changed {
            has_returned[entry.number as usize] = true;
        }
        // A face that comes back has not been seen beside its new neighbours.
        let is_fault = |probe: &Probe, own: Entry, other: Entry| {
            let patch = |entry: Entry| patches.of(entry.number as usize);
            probe.crosses(other.corners)
                || (is_folded(vertices, own.corners, other.corners) && patch(own) == patch(other))
        };
        let is_fault_with_old = |probe: &Probe, own: Entry, other: Entry| {
            !has_returned[other.number as usize] && is_fault(probe, own, other)
        };
        let changed = Search::new(vertices, &changed);
        let (old, new) = rayon::join(
            || search.against(&changed, is_fault_with_old),
            || Search::new(vertices, &returned).against(&changed, is_fault),
        );
        pairs = [old, new].concat();
    }
    left.retain(|entry| !has_returned[entry.number as usize]);
    left.extend(returned);
    left.par_sort_unstable_by_key(|entry| entry.number);
    Ok(left)
}
