//! Each label's own closed surface, as part of one large surface. `label_surfaces.cu` explains its numbering.

use crate::Result;
use crate::gpu::{Array, Gpu, NULL};
use crate::lists::Lists;
use crate::surface::Quad;

/// Quads, with the corners that name each vertex. Whoever makes a net keeps its quads.
pub(crate) struct Net {
    quads: u64,
    pub corners: Lists,
}

impl Net {
    pub fn of(gpu: &Gpu, quads: &Array<Quad>, vertices: usize) -> Result<Net> {
        Ok(Net {
            quads: quads.address,
            corners: gpu.corners_at(quads, vertices)?,
        })
    }

    pub fn vertices(&self) -> usize {
        self.corners.keys()
    }

    pub fn quads(&self) -> usize {
        self.corners.places.len / 4
    }

    /// The kernels' `Net`.
    pub fn view(&self) -> [u64; 3] {
        let [starts, places] = self.corners.view();
        [self.quads, starts, places]
    }
}

/// The slots and the label quads of several labels.
pub(crate) struct Slots {
    pub net: Net,
    pub quads: Array<Quad>,
    /// The place of each slot's label.
    pub labels: Array<u32>,
    shared_quads: Array<Quad>,
    faces: Array<u32>,
    vertices: Array<u32>,
    first_slots: Array<u32>,
}

impl Slots {
    pub fn of(gpu: &Gpu, shared: &Net, sides: &Array<[u32; 2]>) -> Result<Slots> {
        let corners = shared.corners.view();
        let first_slots = gpu.counts(shared.vertices())?;
        gpu.run(
            c"find_slots",
            shared.vertices(),
            &[&NULL, &NULL, &first_slots, &corners, sides],
        )?;
        let vertices = gpu.array(gpu.scan_and_sum(&first_slots)?)?;
        let labels = gpu.array(vertices.len)?;
        gpu.run(
            c"find_slots",
            shared.vertices(),
            &[&vertices, &labels, &first_slots, &corners, sides],
        )?;

        let starts = gpu.counts(sides.len)?;
        gpu.run(c"count_label_quads", sides.len, &[&starts, sides])?;
        let faces = gpu.array(gpu.scan_and_sum(&starts)?)?;
        let (quads, shared_quads) = (gpu.array(faces.len)?, gpu.array(faces.len)?);
        gpu.run(
            c"write_label_quads",
            sides.len,
            &[
                &quads,
                &shared_quads,
                &faces,
                &starts,
                &shared.quads,
                sides,
                &first_slots,
                &labels,
            ],
        )?;
        Ok(Slots {
            net: Net::of(gpu, &quads, vertices.len)?,
            quads,
            labels,
            shared_quads,
            faces,
            vertices,
            first_slots,
        })
    }

    pub fn surfaces(&self) -> LabelSurfaces<'_> {
        let arrays = [&self.faces, &self.vertices, &self.first_slots].map(|own| own.address);
        LabelSurfaces::new(&self.net, self.shared_quads.address, arrays)
    }
}

/// The surfaces of all labels, or that of one segment.
#[derive(Clone, Copy)]
pub(crate) struct LabelSurfaces<'a> {
    /// The label quads, over the slots.
    pub net: &'a Net,
    /// The kernels' `LabelSurfaces`.
    pub view: [u64; 7],
}

impl<'a> LabelSurfaces<'a> {
    fn new(net: &'a Net, shared_quads: u64, [faces, vertices, first_slots]: [u64; 3]) -> Self {
        let [quads, starts, places] = net.view();
        LabelSurfaces {
            net,
            view: [
                quads,
                starts,
                places,
                shared_quads,
                faces,
                vertices,
                first_slots,
            ],
        }
    }

    /// One segment's slots are its vertices. `counting` goes from 0 up to the numbers of vertices and of quads.
    pub fn of_segment(net: &'a Net, counting: &'a Array<u32>) -> Self {
        LabelSurfaces::new(net, net.quads, [counting.address; 3])
    }
}
