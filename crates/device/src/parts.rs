//! Cuts the faces that labels share into a closed mesh for each label, as `LabelledMesh::parts` does.

use crate::gpu::{Array, Gpu};
use crate::label_surfaces::{Net, Slots};
use crate::surface::{Labels, Polygons, Quad};
use crate::{DeviceMesh, DeviceSurface, Result};

/// Items in the order of their labels.
struct ByLabel {
    /// Each item's place in that order.
    ranks: Array<u32>,
    /// The rank of each label's first item, on the device and on the host. The host's list ends with
    /// the number of items.
    starts: Array<u32>,
    ends: Vec<usize>,
}

impl ByLabel {
    /// Sorts items by the places of their labels, which are below `places`.
    fn sort(gpu: &Gpu, labels: &Array<u32>, places: usize) -> Result<ByLabel> {
        let order = gpu.sorted_order(labels, places - 1)?;
        let (starts, ranks) = (gpu.zeros::<u32>(places)?, gpu.array(labels.len)?);
        gpu.run(
            c"find_label_starts",
            labels.len,
            &[&starts, &ranks, &order, labels],
        )?;
        let found = gpu.download(&starts)?;
        let ends = found
            .iter()
            .map(|&start| start as usize)
            .chain([labels.len])
            .collect();
        Ok(ByLabel {
            ranks,
            starts,
            ends,
        })
    }
}

impl DeviceSurface {
    /// Each label with its own closed mesh, in ascending order. One segment has none.
    pub fn parts(&self) -> Result<Vec<(i128, DeviceMesh)>> {
        match (&self.labels, &self.polygons) {
            (Some(labels), Polygons::Quads(quads)) => self.gpu.timed(|| self.cut(labels, quads)),
            _ => Ok(Vec::new()),
        }
    }

    fn cut(&self, labels: &Labels, quads: &Array<Quad>) -> Result<Vec<(i128, DeviceMesh)>> {
        let gpu = &self.gpu;
        let Labels { values, sides } = labels;
        // A label numbers a copy as it would the original.
        let on_grid = self.without_copies(quads)?;
        let slots = Slots::of(gpu, &Net::of(gpu, &on_grid, self.vertices.len)?, sides)?;
        let of_quads = gpu.array(slots.quads.len)?;
        gpu.run(
            c"find_labels_of_quads",
            of_quads.len,
            &[&of_quads, &slots.quads, &slots.labels],
        )?;
        let own_vertices = ByLabel::sort(gpu, &slots.labels, values.len())?;
        let own_quads = ByLabel::sort(gpu, &of_quads, values.len())?;

        let vertices = gpu.array(slots.labels.len)?;
        let triangles = gpu.array(2 * of_quads.len)?;
        gpu.run(
            c"write_part_vertices",
            vertices.len,
            &[
                &vertices,
                &own_vertices.ranks,
                &slots.surfaces().view,
                &slots.labels,
                quads,
                sides,
                &self.vertices,
            ],
        )?;
        gpu.run(
            c"write_part_triangles",
            of_quads.len,
            &[
                &triangles,
                &own_quads.ranks,
                &slots.quads,
                &of_quads,
                &own_vertices.ranks,
                &own_vertices.starts,
            ],
        )?;
        let all = DeviceMesh::of(gpu, vertices, triangles, true, self.space);
        let part = |place: usize| DeviceMesh {
            vertices: all
                .vertices
                .part(own_vertices.ends[place]..own_vertices.ends[place + 1]),
            triangles: all
                .triangles
                .part(2 * own_quads.ends[place]..2 * own_quads.ends[place + 1]),
            ..all.clone()
        };
        Ok((1..values.len())
            .map(|place| (values[place], part(place)))
            .collect())
    }
}
