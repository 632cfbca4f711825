//! A part of the mesh that one thread simplifies, with its own vertex numbers and its own unit of
//! length.

use super::corners::Corners;
use super::cutting::Cutting;
use super::drift::Drift;
use super::faces::{Face, Faces, Patches};
use super::history::Log;
use crate::lanes::wide;
use crate::renumber::renumber;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use wide::f32x4;

/// What the blocks of a round know of the whole mesh.
pub(super) struct Whole<'a> {
    pub faces: &'a Faces<'a>,
    pub patches: Patches<'a>,
    pub cutting: &'a Cutting,
    pub positions: &'a [[f32; 3]],
    /// On the original surface; zero between patches.
    pub normals: &'a [[f32; 3]],
    /// The bits of each vertex's [`cost`](Vertex::cost). Blocks write them as they end, in any order, since
    /// all give a shared vertex 0 and none uses it.
    pub costs: &'a [AtomicU32],
    /// A power of two that brings the coordinates to where their sixth powers are 32-bit floats.
    pub scale: f32,
}

#[derive(Clone, Copy)]
pub(super) struct Vertex {
    pub position: f32x4,
    pub normal: f32x4,
    /// The vertex's number in the whole mesh.
    pub number: u32,
    /// The least error at which it could be removed, as far as is known.
    pub cost: f32,
    /// The last sweep in which a neighbour was removed.
    pub touched: u32,
    /// Whether other blocks have faces at it.
    pub is_shared: bool,
}

/// The part of the mesh that one thread simplifies. The memory is used again for the next block.
#[derive(Default)]
pub(super) struct Block {
    pub corners: Corners,
    pub vertices: Vec<Vertex>,
    pub drifts: Vec<Drift>,
    origins: Vec<u32>,
    patches: Vec<[u32; 2]>,
    triangles: Vec<[u32; 3]>,
}

/// What a round leaves of a block.
pub(super) struct Remains {
    pub faces: Vec<Face>,
    pub log: Log,
}

impl Block {
    pub fn load(&mut self, whole: &Whole, block: usize) {
        self.triangles.clear();
        self.origins.clear();
        self.drifts.clear();
        for &member in whole.cutting.members(block).flatten() {
            let face = whole.faces.get(member as usize);
            self.triangles.push(face.corners);
            self.origins.push(face.origin);
            self.drifts
                .push(Drift::from(face.drift).scaled(whole.scale));
        }
        let patch = |&origin: &u32| whole.patches.of(origin as usize);
        self.patches.clear();
        self.patches.extend(self.origins.iter().map(patch));
        let numbers = renumber(self.triangles.as_flattened_mut());
        self.vertices.clear();
        self.vertices.extend(numbers.iter().map(|&number| Vertex {
            position: wide(whole.positions[number as usize]) * whole.scale,
            normal: wide(whole.normals[number as usize]),
            number,
            cost: f32::from_bits(whole.costs[number as usize].load(Relaxed)),
            touched: 0,
            is_shared: whole.cutting.is_shared[number as usize],
        }));
        // A face that names a vertex twice belongs to no fan, so it stays as it is.
        for &[a, b, c] in &self.triangles {
            if (a == b) | (b == c) | (c == a) {
                for vertex in [a, b, c] {
                    self.vertices[vertex as usize].is_shared = true;
                }
            }
        }
        self.corners
            .load(numbers.len(), &self.triangles, &self.patches);
    }

    #[inline(always)]
    pub fn vertex(&self, vertex: u32) -> &Vertex {
        &self.vertices[vertex as usize]
    }

    /// The faces that are left, with the vertices' numbers in the whole mesh.
    pub fn remains(&mut self, whole: &Whole, mut log: Log) -> Remains {
        let unit = whole.scale.recip();
        let mut faces = Vec::with_capacity(self.origins.len() - log.len());
        let mut is_left = vec![false; self.vertices.len()];
        for (face, (&origin, drift)) in self.origins.iter().zip(&self.drifts).enumerate() {
            let Some(corners) = self.corners.face(face) else {
                continue;
            };
            let [a, b, c] = corners.map(|vertex| self.vertex(vertex));
            faces.push(Face {
                corners: [a.number, b.number, c.number],
                origin,
                drift: drift.scaled(unit).into(),
            });
            // What the block's rim forbids may be allowed in the next round.
            let is_at_rim = a.is_shared | b.is_shared | c.is_shared;
            for vertex in corners {
                is_left[vertex as usize] = true;
                if is_at_rim {
                    self.vertices[vertex as usize].cost = 0.0;
                }
            }
        }
        faces.shrink_to_fit();
        log.shrink_to_fit();
        for (vertex, _) in self.vertices.iter().zip(is_left).filter(|&(_, is)| is) {
            whole.costs[vertex.number as usize].store(vertex.cost.to_bits(), Relaxed);
        }
        Remains { faces, log }
    }
}
