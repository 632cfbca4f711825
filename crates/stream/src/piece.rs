//! Cutting one slab's share out of the mesh of the slab and its surroundings.

use bricksurf_mesh::{LabelledMesh, Mesh, MeshError, carve};
use std::ops::Range;

/// Where a slab's vertices lie among others that come plane by plane.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
    /// The end of the plane above, which the slab's faces reach.
    pub reach: u32,
}

impl Span {
    fn map(self, number: impl Fn(u32) -> u32) -> Span {
        Span {
            start: number(self.start),
            end: number(self.end),
            reach: number(self.reach),
        }
    }

    fn reached(self) -> Range<usize> {
        self.start as usize..self.reach as usize
    }
}

/// Where a slab lies in a mesh whose quads come sheet by sheet.
pub(crate) struct Cut {
    pub vertices: Span,
    pub quads: Range<usize>,
    /// The vertices that have all their faces in the mesh.
    pub complete: Range<u32>,
}

/// A slab's faces, with the vertices that they name.
pub(crate) struct Piece {
    /// The slab's own and those of the plane above; then the same for the copies that splitting
    /// made.
    pub vertices: Vec<[f32; 3]>,
    /// Halves of quads.
    pub triangles: Vec<[u32; 3]>,
    /// How many of the vertices and of the copies are its own.
    pub own: [u32; 2],
    /// Where the copies start.
    pub first_copy: u32,
}

impl Cut {
    /// The mesh's last vertices are copies of `originals`.
    pub fn piece(&self, mesh: &Mesh, originals: &[u32]) -> Piece {
        let vertices = mesh.vertices();
        let first_copy = (vertices.len() - originals.len()) as u32;
        let plain = self.vertices;
        let copies = plain
            .map(|end| first_copy + originals.partition_point(|&original| original < end) as u32);
        let plain_count = plain.reach - plain.start;
        let copy_shift = copies.start - plain_count;
        let number = |vertex: u32| {
            vertex
                - if vertex < first_copy {
                    plain.start
                } else {
                    copy_shift
                }
        };
        let triangles = &mesh.triangles()[2 * self.quads.start..2 * self.quads.end];
        Piece {
            vertices: [&vertices[plain.reached()], &vertices[copies.reached()]].concat(),
            triangles: triangles
                .iter()
                .map(|triangle| triangle.map(number))
                .collect(),
            own: [plain.end - plain.start, copies.end - copies.start],
            first_copy: plain_count,
        }
    }

    /// The piece of each label that the mesh has, with the label's place.
    pub fn pieces(
        &self,
        whole: &LabelledMesh,
        manifold: bool,
    ) -> Result<Vec<(usize, Piece)>, MeshError> {
        carve(whole, |mut carved| {
            let vertex =
                |shared: u32| carved.vertices.partition_point(|&number| number < shared) as u32;
            let quad = |shared: usize| carved.faces.partition_point(|&face| face < shared);
            let own = Cut {
                vertices: self.vertices.map(vertex),
                quads: quad(self.quads.start)..quad(self.quads.end),
                complete: vertex(self.complete.start)..vertex(self.complete.end),
            };
            let originals = if manifold {
                carved.split(own.complete.clone())?
            } else {
                Vec::new()
            };
            Ok((carved.place, own.piece(&carved.mesh, &originals)))
        })
    }
}
