//! Moves the vertices of a mesh towards new positions, as far as no triangles come to intersect.
//!
//! ```text
//! put every vertex at its goal
//! repeat:
//!     find the triangles that intersect, or that the caller does not allow
//!     take their vertices one step back, and let the neighbours follow part of the way
//! ```
//!
//! The loop ends, since a vertex is back at its start after a few steps. So the result has no
//! self-intersection that the mesh did not have before. Only the first search looks at all triangles.

use super::{Entry, Probe, Search};
use crate::arrays::chosen;
use bricksurf_machine::{Cancel, Cancelled};
use glam::Vec3;
use rayon::prelude::*;

/// A move of all vertices of a mesh.
pub(crate) struct Advance<'a, Rule> {
    pub triangles: &'a [[u32; 3]],
    pub starts: &'a [[f32; 3]],
    pub goals: &'a [[f32; 3]],
    /// The number of equal steps from a goal back to its start.
    pub steps: u8,
    /// Whether neighbours stay within one step of each other, so that a step back leaves no spike.
    pub is_gradual: bool,
    /// Whether the triangle with some number may have these corners.
    pub allows: Rule,
}

/// Where the vertices have come to.
pub(crate) struct Advanced {
    pub vertices: Vec<[f32; 3]>,
    /// The steps that each vertex has gone back from its goal.
    pub steps_back: Vec<u8>,
}

impl<Rule: Fn(usize, [[f32; 3]; 3]) -> bool + Sync> Advance<'_, Rule> {
    fn entries(&self, numbers: impl IntoIterator<Item = u32>) -> Vec<Entry> {
        let entry = |number| Entry {
            number,
            corners: self.triangles[number as usize],
        };
        numbers.into_iter().map(entry).collect()
    }

    /// The triangles that have a marked vertex.
    fn touching(&self, marks: &[bool]) -> Vec<u32> {
        chosen(self.triangles.len(), |i| {
            let [a, b, c] = self.triangles[i].map(|vertex| marks[vertex as usize]);
            a | b | c
        })
    }

    fn forbidden(&self, vertices: &[[f32; 3]], entries: &[Entry]) -> Vec<u32> {
        let is_forbidden = |entry: &&Entry| {
            let corners = entry.corners.map(|vertex| vertices[vertex as usize]);
            !(self.allows)(entry.number as usize, corners)
        };
        let found = entries
            .par_iter()
            .with_min_len(1 << 10)
            .filter(is_forbidden);
        found.map(|entry| entry.number).collect()
    }

    /// Takes the vertices of some triangles one step back. Returns the triangles that have changed.
    fn step_back(&self, faulty: &[u32], state: &mut Advanced) -> Vec<u32> {
        let steps = &mut state.steps_back;
        let mut has_moved = vec![false; steps.len()];
        for vertex in faulty.iter().flat_map(|&i| self.triangles[i as usize]) {
            let vertex = vertex as usize;
            if steps[vertex] < self.steps && !std::mem::replace(&mut has_moved[vertex], true) {
                steps[vertex] += 1;
            }
        }
        let mut changed = self.touching(&has_moved);
        while self.is_gradual && self.let_neighbours_follow(&changed, steps, &mut has_moved) {
            changed = self.touching(&has_moved);
        }
        for vertex in chosen(steps.len(), |vertex| has_moved[vertex]) {
            let vertex = vertex as usize;
            let [start, goal] = [self.starts[vertex], self.goals[vertex]].map(Vec3::from);
            let share = f32::from(self.steps - steps[vertex]) / f32::from(self.steps);
            state.vertices[vertex] = (start + (goal - start) * share).into();
        }
        changed
    }

    /// Brings the corners of some triangles within one step of each other. Returns whether any moved.
    fn let_neighbours_follow(
        &self,
        near: &[u32],
        steps: &mut [u8],
        has_moved: &mut [bool],
    ) -> bool {
        let mut any = false;
        for corners in near.iter().map(|&i| self.triangles[i as usize]) {
            let most = corners
                .map(|own| steps[own as usize])
                .into_iter()
                .fold(0, u8::max);
            for vertex in corners.map(|own| own as usize) {
                if steps[vertex] + 1 < most {
                    steps[vertex] = most - 1;
                    has_moved[vertex] = true;
                    any = true;
                }
            }
        }
        any
    }

    pub fn run(&self, cancel: &Cancel) -> Result<Advanced, Cancelled> {
        let mut state = Advanced {
            vertices: self.goals.to_vec(),
            steps_back: vec![0; self.goals.len()],
        };
        let all = self.entries(0..self.triangles.len() as u32);
        let mut unmoved = Search::new(self.goals, &all);
        let mut faulty = unmoved.pairs().into_flattened();
        faulty.extend(self.forbidden(self.goals, &all));
        drop(all);
        let mut has_changed = vec![false; self.triangles.len()];
        let mut ever_changed = Vec::new();
        while !faulty.is_empty() {
            cancel.check()?;
            let changed = self.step_back(&faulty, &mut state);
            for &number in &changed {
                if !std::mem::replace(&mut has_changed[number as usize], true) {
                    ever_changed.push(number);
                }
            }
            let vertices = &state.vertices;
            let changed = self.entries(changed);
            faulty = self.forbidden(vertices, &changed);
            let changed = Search::new(vertices, &changed);
            let crosses = |probe: &Probe, _, other: Entry| probe.crosses(other.corners);
            let crosses_unmoved = |probe: &Probe, _, other: Entry| {
                !has_changed[other.number as usize] && probe.crosses(other.corners)
            };
            let present = unmoved.with_vertices(vertices);
            faulty.extend(present.against(&changed, crosses_unmoved).into_flattened());
            unmoved = present.with_vertices(self.goals);
            let moved = Search::new(vertices, &self.entries(ever_changed.iter().copied()));
            faulty.extend(moved.against(&changed, crosses).into_flattened());
        }
        Ok(state)
    }
}
