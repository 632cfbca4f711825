//! A closed surface whose volume is kept. It has *slots* of its own, which stand for shared vertices.
//! One segment's skin is its mesh; labels have a skin each.

use super::net::{Net, at};
use std::sync::Arc;
use wide::f32x4;

#[derive(Clone)]
pub(crate) struct Skin {
    /// Its label's place; 0 for one segment.
    pub(super) place: u32,
    /// Each slot's vertex.
    pub(super) vertices: Arc<[u32]>,
    /// Over the slots, facing outwards.
    pub(super) net: Arc<Net>,
    /// Each quad's number among the shared ones. Both start at the same corner.
    pub(super) faces: Arc<[u32]>,
}

impl Skin {
    pub fn new(place: u32, vertices: Vec<u32>, quads: Vec<[u32; 4]>, faces: Vec<u32>) -> Skin {
        Skin {
            place,
            net: Arc::new(Net::new(vertices.len(), quads)),
            vertices: vertices.into(),
            faces: faces.into(),
        }
    }

    pub(super) fn of_segment(vertices: usize, net: Arc<Net>) -> Skin {
        Skin {
            place: 0,
            vertices: (0..vertices as u32).collect(),
            faces: (0..net.quads().len() as u32).collect(),
            net,
        }
    }

    #[inline(always)]
    pub(super) fn corners(&self, positions: &[f32x4], quad: [u32; 4]) -> [f32x4; 4] {
        at(positions, at(&self.vertices, quad))
    }
}
