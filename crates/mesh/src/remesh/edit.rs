//! The four changes to a mesh, each as the faces that go and the faces that come. An edit that can be
//! made here keeps the topology. Whether its geometry is acceptable is for the [guard](super::guard) to
//! say.

use super::complex::{Complex, Face, Few, Freedom};
use crate::triangle::normal;
use glam::DVec3;
use smallvec::SmallVec;

#[derive(Default)]
pub(super) struct Edit {
    pub removed: Few,
    /// The new faces, each with the direction that it must roughly face in.
    pub added: SmallVec<[(Face, DVec3); 8]>,
}

impl Edit {
    pub fn new_faces(&self) -> impl Iterator<Item = Face> + Clone {
        self.added.iter().map(|&(face, _)| face)
    }
}

impl Complex {
    /// The sines of the least angle before an edit, and after it.
    pub fn least_sines(&self, edit: &Edit) -> [f64; 2] {
        let old = edit.removed.iter().map(|&own| self.face(own));
        [self.least_sine(old), self.least_sine(edit.new_faces())]
    }

    /// Adds a vertex that has no faces yet, with the least size of some others.
    pub fn vertex_for(&mut self, old: &[u32], position: DVec3) -> u32 {
        let size = old
            .iter()
            .map(|&own| self.sizes[own as usize])
            .fold(f32::MAX, f32::min);
        self.add_vertex(position.as_vec3().into(), size)
    }

    /// Splits an edge in the middle.
    pub fn split(&mut self, edge @ [from, to]: [u32; 2]) -> Edit {
        let size = self.sizes[from as usize].midpoint(self.sizes[to as usize]);
        let middle = self.add_vertex(self.at(from).midpoint(self.at(to)).as_vec3().into(), size);
        let mut edit = Edit::default();
        for number in self.along(edge) {
            let face = self.face(number);
            edit.removed.push(number);
            edit.added.extend(
                edge.map(|end| (face.renamed(&[end], middle), normal(self.triangle(face)))),
            );
        }
        edit
    }

    /// Replaces a plain edge by the other diagonal of its two faces, unless that is an edge already.
    pub fn flip(&self, edge @ [from, to]: [u32; 2]) -> Option<Edit> {
        let removed = self.plain_edge(edge)?;
        let [left, right] = removed.map(|own| self.face(own));
        let tips = [left.tip(edge), right.tip(edge)];
        let facing = normal(self.triangle(left)) + normal(self.triangle(right));
        let added = [
            left.renamed(&[to], tips[1]),
            right.renamed(&[from], tips[0]),
        ];
        (self.along(tips).next().is_none()).then(|| Edit {
            removed: removed.into_iter().collect(),
            added: added.into_iter().map(|face| (face, facing)).collect(),
        })
    }

    /// Gives the faces of some `old` vertices to a `new` one. That moves one vertex, or collapses an edge
    /// which [may be collapsed](Self::may_collapse).
    pub fn merge(&self, old: &[u32], new: u32) -> Edit {
        let mut edit = Edit::default();
        for &number in old.iter().flat_map(|&own| &self.around[own as usize]) {
            if edit.removed.contains(&number) {
                continue;
            }
            edit.removed.push(number);
            let face = self.face(number);
            let renamed = face.renamed(old, new);
            if renamed.corners.iter().filter(|&&own| own == new).count() == 1 {
                edit.added.push((renamed, normal(self.triangle(face))));
            }
        }
        edit
    }

    /// Whether a vertex with some freedom can go into a neighbour, with no change to the topology of the
    /// surface or of its curves.
    pub fn may_collapse(&self, edge @ [vertex, target]: [u32; 2], freedom: Freedom) -> bool {
        let is_free = match freedom {
            Freedom::Surface => true,
            // A face between both ends hands its far edge to the curve, so that edge must be plain.
            Freedom::Curve(ends) => {
                let is_loop = self.along(ends).next().is_some() && self.plain_edge(ends).is_none();
                ends.contains(&target) && !is_loop
            }
            Freedom::Fixed => false,
        };
        // The link condition: the two have no neighbour in common but across their own faces.
        is_free && {
            let beyond = self.neighbours(target);
            let common = self
                .neighbours(vertex)
                .into_iter()
                .filter(|own| beyond.contains(own));
            common.count() == self.along(edge).count()
        }
    }
}
