//! The closed surfaces whose volumes are kept. Each has *slots* of its own, which stand for shared
//! vertices. One segment's skin is its mesh; labels have a slot for each label at a vertex.

use crate::MeshError;
use crate::lanes::cross;
use crate::lists::{Lists, map_links};
use wide::f32x4;

/// A face of a skin.
#[derive(Clone, Copy)]
pub(super) struct Side {
    /// The shared quad.
    pub quad: u32,
    /// Whether the skin has it the other way round.
    pub is_turned: bool,
}

#[derive(Default)]
pub(crate) struct Skin {
    /// Each slot's vertex.
    pub(super) vertices: Vec<u32>,
    /// Over the slots.
    pub(super) quads: Vec<[u32; 4]>,
    pub(super) sides: Vec<Side>,
    stars: Vec<Lists<[u32; 2]>>,
}

impl Skin {
    pub(super) fn of_segment(vertices: usize, quads: &[[u32; 4]]) -> Result<Skin, MeshError> {
        let mut skin = Skin::default();
        let faces = quads
            .iter()
            .enumerate()
            .map(|(face, &quad)| (face, false, quad));
        skin.add(0..vertices as u32, faces);
        skin.closed()
    }

    /// Adds a surface over some shared vertices. Each face has its number among the shared ones,
    /// whether it is turned, and its corners among those vertices.
    pub fn add(
        &mut self,
        vertices: impl IntoIterator<Item = u32>,
        faces: impl Iterator<Item = (usize, bool, [u32; 4])>,
    ) {
        let first = self.vertices.len() as u32;
        self.vertices.extend(vertices);
        for (face, is_turned, corners) in faces {
            self.quads.push(corners.map(|corner| first + corner));
            self.sides.push(Side {
                quad: face as u32,
                is_turned,
            });
        }
    }

    /// Once every surface has been added.
    pub fn closed(mut self) -> Result<Skin, MeshError> {
        self.stars = map_links(
            self.vertices.len(),
            self.quads.len(),
            |i| self.quads[i],
            |links| links,
        )?;
        Ok(self)
    }

    /// The slots after and before one, in each of its faces.
    #[inline]
    pub(super) fn link(&self, slot: usize) -> &[[u32; 2]] {
        let len = self.stars[0].len() as u32;
        self.stars[(slot as u32 / len) as usize].list((slot as u32 % len) as usize)
    }

    /// How the enclosed volume grows as a slot's vertex moves: its share of the area, outwards.
    #[inline]
    pub(super) fn gradient(&self, slot: usize, position: impl Fn(usize) -> f32x4) -> f32x4 {
        let of = |slot: u32| position(self.vertices[slot as usize] as usize);
        let here = of(slot as u32);
        let wedge = |&[next, previous]: &[u32; 2]| cross(of(next) - here, of(previous) - here);
        self.link(slot)
            .iter()
            .map(wedge)
            .fold(f32x4::ZERO, |a, b| a + b)
            * f32x4::splat(0.25)
    }
}
