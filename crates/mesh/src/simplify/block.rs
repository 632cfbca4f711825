//! A part of the mesh that one thread simplifies, with numbers of its own.

use super::drift::Drift;
use super::history::History;
use super::round::{Face, Member, Round};
use crate::lanes::wide;
use crate::renumber::renumber;
use crate::triangle::point;
use glam::DVec3;
use wide::f32x4;

const END: u32 = u32::MAX;

pub(super) struct Vertex {
    position: [f32; 3],
    pub normal: [f32; 3],
    /// Whether other blocks have faces at it.
    pub shared: bool,
    /// Its first corner; corner `4·f + k` is corner `k` of face `f`.
    head: u32,
    /// In the whole mesh.
    pub number: u32,
    pub cost: f32,
    /// The last sweep in which a neighbour was removed.
    pub touched: u32,
}

pub(super) struct Block {
    pub faces: Vec<Face>,
    pub vertices: Vec<Vertex>,
    /// For each corner, the next one on the same vertex.
    links: Vec<u32>,
}

impl Block {
    pub fn new(round: &Round, all: &[Face], members: &[Member]) -> Block {
        let mut faces: Vec<_> = members
            .iter()
            .map(|member| all[member.face as usize])
            .collect();
        let mut corners: Vec<_> = faces.iter().map(|face| face.corners).collect();
        let numbers = renumber(corners.as_flattened_mut());
        let mut heads = vec![END; numbers.len()];
        let mut degrees = vec![0; numbers.len()];
        let mut links = vec![END; 4 * faces.len()];
        for (f, (face, corners)) in faces.iter_mut().zip(corners).enumerate() {
            face.corners = corners;
            for (corner, vertex) in (4 * f..).zip(corners) {
                links[corner] = std::mem::replace(&mut heads[vertex as usize], corner as u32);
                degrees[vertex as usize] += 1;
            }
        }
        let vertex = |((number, head), degree): ((u32, u32), u32)| Vertex {
            position: round.positions[number as usize],
            normal: round.normals[number as usize],
            shared: degree != round.degrees[number as usize],
            head,
            number,
            cost: round.costs[number as usize],
            touched: 0,
        };
        let vertices = numbers
            .into_iter()
            .zip(heads)
            .zip(degrees)
            .map(vertex)
            .collect();
        Block {
            faces,
            vertices,
            links,
        }
    }

    #[inline(always)]
    pub fn lanes(&self, vertex: u32) -> f32x4 {
        wide(self.vertices[vertex as usize].position)
    }

    #[inline(always)]
    pub fn position(&self, vertex: u32) -> DVec3 {
        point(self.vertices[vertex as usize].position)
    }

    /// The faces at a vertex, each with its corners after and before it.
    #[inline(always)]
    pub fn faces_at(&self, vertex: u32) -> impl Iterator<Item = (u32, [u32; 2])> {
        let corner = |corner: u32| (corner != END).then_some(corner);
        std::iter::successors(corner(self.vertices[vertex as usize].head), move |&at| {
            corner(self.links[at as usize])
        })
        .map(|at| {
            let [a, b, c] = self.faces[at as usize / 4].corners;
            (at / 4, [[b, c], [c, a], [a, b], [a, b]][at as usize % 4])
        })
    }

    fn unlink(&mut self, corner: u32) {
        let vertex = self.faces[corner as usize / 4].corners[corner as usize % 4];
        let after = self.links[corner as usize];
        let head = &mut self.vertices[vertex as usize].head;
        let mut at = *head;
        if at == corner {
            *head = after;
            return;
        }
        while self.links[at as usize] != corner {
            at = self.links[at as usize];
        }
        self.links[at as usize] = after;
    }

    pub fn collapse(&mut self, vertex: u32, target: u32, drifts: &[(u32, Drift)]) {
        let mut corner = std::mem::replace(&mut self.vertices[vertex as usize].head, END);
        while corner != END {
            let next = self.links[corner as usize];
            let face = corner / 4;
            let own = corner % 4;
            if self.faces[face as usize].corners.contains(&target) {
                (0..3)
                    .filter(|&k| k != own)
                    .for_each(|k| self.unlink(4 * face + k));
                self.faces[face as usize].corners = [END; 3];
            } else {
                self.faces[face as usize].corners[own as usize] = target;
                self.links[corner as usize] =
                    std::mem::replace(&mut self.vertices[target as usize].head, corner);
            }
            corner = next;
        }
        drifts
            .iter()
            .for_each(|&(face, drift)| self.faces[face as usize].drift = drift);
    }

    /// The faces that are left, with the vertices' numbers in the whole mesh.
    pub fn remains(&self, history: History) -> Remains {
        let kept = self.faces.iter().filter(|face| face.corners[0] != END);
        let renumbered = |face: &Face| Face {
            corners: face
                .corners
                .map(|vertex| self.vertices[vertex as usize].number),
            ..*face
        };
        let living = self.vertices.iter().filter(|vertex| vertex.head != END);
        let cost = |vertex: &Vertex| (vertex.number, if vertex.shared { 0.0 } else { vertex.cost });
        Remains {
            faces: kept.map(renumbered).collect(),
            costs: living.map(cost).collect(),
            history,
        }
    }
}

/// What a round leaves of a block.
pub(super) struct Remains {
    pub faces: Vec<Face>,
    /// Each vertex with what is known of its cost.
    pub costs: Vec<(u32, f32)>,
    pub history: History,
}
