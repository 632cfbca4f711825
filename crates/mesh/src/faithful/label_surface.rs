//! One label's closed surface, as quads. For one segment it is the whole mesh.
//!
//! Labels share vertices, but each keeps its own volume. So a label's surface numbers its vertices
//! anew, and these local vertices are called *slots*. One shared vertex has a slot in each label
//! that it touches.

use super::cells::Cells;
use super::net::Net;
use crate::arrays::tabulate;
use bricksurf_machine::Buffer;
use std::borrow::Cow;
use std::sync::Arc;
use wide::f32x4;

#[derive(Clone)]
pub(crate) struct LabelSurface {
    /// The label's place in the list of labels; 0 for one segment.
    pub(super) place: u32,
    /// Each slot's vertex, ascending.
    pub(super) vertices: Arc<Buffer<u32>>,
    /// Over the slots, facing outwards.
    pub(super) net: Arc<Net>,
    /// Each quad's number among the shared ones. Both start at the same corner.
    pub(super) faces: Arc<Buffer<u32>>,
}

impl LabelSurface {
    /// A label's surface from `quads` that still name the shared vertices. The vertices from number
    /// `ordered` on are copies.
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

    /// Gathers the value of each slot from the values of the shared vertices. Doing it in one go
    /// overlaps the waits for memory.
    pub(super) fn own<'v>(&self, shared: &'v [f32x4]) -> Cow<'v, [f32x4]> {
        let of = |&vertex: &u32| shared[vertex as usize];
        match self.vertices.len() == shared.len() {
            true => shared.into(),
            false => self.vertices.iter().map(of).collect(),
        }
    }
}
