//! Mends the few triangles that the passes over the whole surface have left thin.
//!
//! Each such triangle tries every edit of its own edges and corners, and takes the one that leaves the
//! greatest least angle. Where none helps, the surface has a detail that is smaller than an edge. Then
//! shorter edges are asked for there, and their length grows gently with the distance.

use super::complex::{Face, Freedom};
use super::edit::Edit;
use super::passes::{LONG, Remesher};
use crate::triangle::unit;
use bricksurf_machine::Cancelled;

/// The sine of 30°. A triangle with a smaller angle is polished.
pub(super) const WELL_SHAPED: f64 = 0.5;
/// The sine of 26°. A triangle that keeps a smaller angle gets shorter edges round it.
const THIN: f64 = 0.438;
const MOST_SWEEPS: usize = 6;
/// Each time, the edges at a thin triangle shrink to this share, but not below the second share of the
/// length that was asked for.
const SHORTENING: f32 = 0.6;
const SHORTEST: f32 = 0.1;
/// The wanted length grows by at most this share of the distance.
const GRADING: f32 = 0.5;

impl Remesher<'_> {
    /// Moves of a face's corner: to the middle of its neighbours, and towards where the face would be
    /// equilateral.
    fn moves(&mut self, face: Face, vertex: u32) -> Vec<Edit> {
        let freedom = self.complex.freedom(vertex);
        if freedom == Freedom::Fixed {
            return Vec::new();
        }
        let here = self.complex.at(vertex);
        let [from, to] = face.after(vertex).map(|own| self.complex.at(own));
        let outwards = unit((to - from).cross(here - from).cross(to - from));
        let ideal = from.midpoint(to) + outwards * 0.75f64.sqrt() * from.distance(to);
        let goals = [0.1, 0.25, 0.6].map(|share| here.lerp(ideal, share));
        let goals = goals.into_iter().chain([self.middle(vertex, freedom)]);
        goals
            .map(|goal| self.moving(vertex, freedom, goal))
            .collect()
    }

    /// Makes the best edit round a face, and returns whether any helped.
    fn mend(&mut self, face: Face) -> Result<bool, Cancelled> {
        let mut edits = Vec::new();
        for edge in face.edges() {
            edits.extend(self.complex.flip(edge));
            edits.extend(self.collapses(edge));
            edits.push(self.complex.split(edge));
            edits.extend(self.moves(face, edge[0]));
        }
        let mut ranked = Vec::new();
        for edit in edits {
            let [before, after] = self.complex.least_sines(&edit);
            if after > before + 2e-3 && self.longest_new_edge(&edit) < 1.25 * LONG {
                ranked.push((after, edit));
            }
        }
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, edit) in ranked {
            if self.try_edit(&edit)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn polish(&mut self) -> Result<(), Cancelled> {
        for _ in 0..MOST_SWEEPS {
            let mut has_helped = false;
            for number in 0..self.complex.faces.len() {
                let face = self.complex.faces[number];
                if self.complex.is_alive[number]
                    && self.complex.least_sine([face].into_iter()) < WELL_SHAPED
                {
                    self.cancel.check()?;
                    has_helped |= self.mend(face)?;
                }
            }
            self.tidy();
            if !has_helped {
                break;
            }
        }
        Ok(())
    }

    /// Asks for shorter edges at the faces that are still thin, and returns whether it did anywhere.
    pub(super) fn shorten_at_thin_faces(&mut self) -> bool {
        let complex = &mut self.complex;
        let least = SHORTEST * self.edge as f32;
        let before = complex.sizes.clone();
        let mut waiting = Vec::new();
        for &face in &complex.faces {
            if complex.least_sine([face].into_iter()) < THIN {
                for vertex in face
                    .corners
                    .into_iter()
                    .filter(|&own| before[own as usize] > least)
                {
                    complex.sizes[vertex as usize] =
                        (SHORTENING * before[vertex as usize]).max(least);
                    waiting.push(vertex);
                }
            }
        }
        let has_changed = !waiting.is_empty();
        while let Some(vertex) = waiting.pop() {
            for neighbour in complex.neighbours(vertex) {
                let distance = complex.at(vertex).distance(complex.at(neighbour)) as f32;
                let most = complex.sizes[vertex as usize] + GRADING * distance;
                if complex.sizes[neighbour as usize] > most {
                    complex.sizes[neighbour as usize] = most;
                    waiting.push(neighbour);
                }
            }
        }
        has_changed
    }
}
