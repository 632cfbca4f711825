//! Cutting one slab's share out of the mesh of the slab and its surroundings.

use crate::Mesh;
use std::ops::Range;

/// Where a slab lies in a mesh whose vertices come plane by plane and whose quads come sheet by sheet.
#[derive(Clone)]
pub struct Cut {
    /// Where its vertices start and end, and the end of the plane above, which its faces reach.
    pub vertices: [u32; 3],
    /// Its quads.
    pub quads: Range<usize>,
    /// The vertices that have all their faces in the mesh.
    pub complete: Range<u32>,
}

/// A slab's faces, with the vertices that they name.
pub struct Piece {
    /// The slab's own and those of the plane above; then the same for the copies that splitting made.
    pub vertices: Vec<[f32; 3]>,
    /// Halves of quads.
    pub triangles: Vec<[u32; 3]>,
    /// How many of the vertices and of the copies are its own.
    pub own: [u32; 2],
    /// Where the copies start.
    pub first_copy: u32,
}

impl Mesh {
    /// The positions, to change.
    #[doc(hidden)]
    pub fn vertices_mut(&mut self) -> &mut [[f32; 3]] {
        &mut self.vertices
    }

    /// The last vertices are copies of `originals`.
    #[doc(hidden)]
    pub fn piece(&self, cut: &Cut, originals: &[u32]) -> Piece {
        let first_copy = (self.vertices().len() - originals.len()) as u32;
        let copies =
            cut.vertices.map(|end| first_copy + originals.partition_point(|&original| original < end) as u32);
        let (plain, kept) =
            (cut.vertices, |[start, _, end]: [u32; 3]| &self.vertices()[start as usize..end as usize]);
        let shifts = [plain[0], copies[0] - (plain[2] - plain[0])];
        let number = |vertex: u32| vertex - if vertex < first_copy { shifts[0] } else { shifts[1] };
        Piece {
            vertices: [kept(plain), kept(copies)].concat(),
            triangles: self.triangles()[2 * cut.quads.start..2 * cut.quads.end]
                .iter()
                .map(|triangle| triangle.map(number))
                .collect(),
            own: [plain[1] - plain[0], copies[1] - copies[0]],
            first_copy: plain[2] - plain[0],
        }
    }
}
