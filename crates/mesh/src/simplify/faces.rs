//! The triangles between two rounds.

use super::drift::Stored;
use crate::Mesh;
use crate::arrays::zeros;
use bricksurf_machine::Buffer;
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

/// Parts of a mesh that never merge: the faces between one pair of labels.
#[derive(Clone, Copy, Default)]
pub(crate) struct Patches<'a> {
    /// The labels behind and in front of each face; none if the mesh is one patch.
    pub sides: &'a [[u32; 2]],
    /// Whether a face is two triangles.
    pub are_quads: bool,
}

impl Patches<'_> {
    #[inline(always)]
    pub fn of(&self, triangle: usize) -> [u32; 2] {
        let face = triangle >> u8::from(self.are_quads);
        self.sides.get(face).copied().unwrap_or_default()
    }

    /// A triangle between two labels is in the meshes of both.
    #[inline]
    pub fn weight([_, front]: [u32; 2]) -> u64 {
        1 + u64::from(front > 0)
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Face {
    pub corners: [u32; 3],
    /// The triangle of the original that it has come from.
    pub origin: u32,
    pub drift: Stored,
}

pub(super) enum Faces<'a> {
    /// The faces of the original mesh. Reading them in place in the first round saves a large copy.
    Original(&'a Mesh),
    Left(Buffer<Face>),
}

impl Faces<'_> {
    /// Some lists, one after another.
    pub fn joined(lists: Vec<Vec<Face>>) -> Self {
        let mut faces = zeros(lists.iter().map(Vec::len).sum());
        let mut rest = &mut faces[..];
        let places = lists
            .iter()
            .filter_map(|list| rest.split_off_mut(..list.len()));
        let both = places.collect::<Vec<_>>().into_par_iter().zip(lists);
        both.for_each(|(place, list)| place.copy_from_slice(&list));
        Faces::Left(faces)
    }

    pub fn len(&self) -> usize {
        match self {
            Faces::Original(mesh) => mesh.triangles().len(),
            Faces::Left(faces) => faces.len(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Face> {
        (0..self.len()).map(|i| self.get(i))
    }

    #[inline(always)]
    pub fn get(&self, i: usize) -> Face {
        match self {
            Faces::Original(mesh) => Face {
                corners: mesh.triangles()[i],
                origin: i as u32,
                drift: Stored::default(),
            },
            Faces::Left(faces) => faces[i],
        }
    }
}
