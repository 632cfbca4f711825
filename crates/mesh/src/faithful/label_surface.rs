//! A closed surface whose volume is kept. It has *slots* of its own, which stand for shared vertices.
//! One segment's skin is its mesh; labels have a skin each.

use super::cells::Cells;
use super::net::Net;
use crate::arrays::tabulate;
use bricksurf_machine::Buffer;
use std::borrow::Cow;
use std::sync::Arc;
use wide::f32x4;

#[derive(Clone)]
pub(crate) struct LabelSurface {
    /// Its label's place; 0 for one segment.
    pub(super) place: u32,
    /// Each slot's vertex, ascending.
    pub(super) vertices: Arc<Buffer<u32>>,
    /// Over the slots, facing outwards.
    pub(super) net: Arc<Net>,
    /// Each quad's number among the shared ones. Both start at the same corner.
    pub(super) faces: Arc<Buffer<u32>>,
}

impl LabelSurface {
    /// Its `quads` still name the shared vertices, of which those from `ordered` on are copies.
    pub fn new(
        place: u32,
        ordered: usize,
        mut quads: Buffer<[u32; 4]>,
        faces: Vec<u32>,
    ) -> LabelSurface {
        let vertices = crate::renumber(quads.as_flattened_mut());
        let ordered = vertices.partition_point(|&vertex| (vertex as usize) < ordered);
        LabelSurface {
            place,
            net: Arc::new(Net::new(vertices.len(), ordered, quads)),
            vertices: Arc::new(vertices.into()),
            faces: Arc::new(faces.into()),
        }
    }

    pub(super) fn of_segment(cells: &Cells) -> LabelSurface {
        let net = cells.net.clone();
        let counting = |len: usize| Arc::new(tabulate(len, |i| i as u32));
        LabelSurface {
            place: 0,
            vertices: counting(cells.centres.len()),
            faces: counting(net.quads().len()),
            net,
        }
    }

    /// The values of its slots. Fetching them in one go overlaps the waits for memory.
    pub(super) fn own<'v>(&self, shared: &'v [f32x4]) -> Cow<'v, [f32x4]> {
        let of = |&vertex: &u32| shared[vertex as usize];
        match self.vertices.len() == shared.len() {
            true => shared.into(),
            false => self.vertices.iter().map(of).collect(),
        }
    }
}
