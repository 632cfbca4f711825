//! The mesh of some consecutive sheets, numbered in the same order as the whole mesh.
//!
//! ```text
//! vertices   │ plane z │ plane z+1 │ … │ copies in plane z │ copies in plane z+1 │ …
//! triangles  │ sheet z │ sheet z+1 │ …
//! ```
//!
//! Sheet z's triangles name only the vertices and the copies of the planes z and z + 1.

use crate::Result;
use crate::column::Column;
use bricksurf_machine::Buffer;
use bricksurf_mesh::{Corner, LabelledArrays, LabelledMesh, Mesh};
use bytemuck::Pod;
use std::io;
use std::ops::Range;

/// Where each plane and each sheet lies in a window.
#[derive(Clone)]
pub(crate) struct Layout {
    pub sheets: Range<usize>,
    /// Where each plane's vertices start, and where the last plane's end. The second list has the
    /// same for the copies.
    pub starts: [Vec<u32>; 2],
    /// Where each sheet's triangles start, and where the last sheet's end.
    pub triangle_starts: Vec<usize>,
}

pub(crate) struct Window {
    pub layout: Layout,
    pub mesh: Mesh,
    /// The labels on both sides of each quad; empty for one segment.
    pub sides: Buffer<[u32; 2]>,
    /// Each vertex's corner of the grid; empty unless the window is about to be stored with them, or has
    /// copies between labels.
    pub corners: Buffer<Corner>,
}

impl Layout {
    /// The layout of a window that has no copies. `vertices` counts what lies before a plane, and
    /// `triangles` before a sheet.
    pub fn new(
        sheets: Range<usize>,
        vertices: impl Fn(usize) -> u32,
        triangles: impl Fn(usize) -> usize,
    ) -> Layout {
        let plain: Vec<_> = (sheets.start..sheets.end + 2).map(vertices).collect();
        let copies = vec![plain[plain.len() - 1]; plain.len()];
        Layout {
            triangle_starts: (sheets.start..=sheets.end).map(triangles).collect(),
            starts: [plain, copies],
            sheets,
        }
    }

    pub fn planes(&self) -> Range<usize> {
        self.sheets.start..self.sheets.end + 1
    }

    /// The vertices of some planes, and their copies.
    pub fn vertices(&self, planes: Range<usize>) -> [Range<usize>; 2] {
        let first = self.sheets.start;
        let within = |starts: &Vec<u32>| {
            starts[planes.start - first] as usize..starts[planes.end - first] as usize
        };
        self.starts.each_ref().map(within)
    }

    pub fn vertex_count(&self) -> usize {
        self.vertices(self.planes())[1].end
    }

    pub fn triangles(&self, sheets: Range<usize>) -> Range<usize> {
        let start = |z: usize| self.triangle_starts[z - self.sheets.start];
        start(sheets.start)..start(sheets.end)
    }

    pub fn quads(&self, sheets: Range<usize>) -> Range<usize> {
        let triangles = self.triangles(sheets);
        triangles.start / 2..triangles.end / 2
    }

    /// The vertices that have all their faces in the window.
    pub fn complete(&self) -> Range<u32> {
        let Range { start, end } = self.sheets;
        let [plain, _] = self.vertices(start + usize::from(start > 0)..end);
        plain.start as u32..plain.end as u32
    }

    /// The vertex that each copy was made of, which is the one at the same corner.
    pub fn originals(&self, corners: &[Corner]) -> Vec<u32> {
        let [plain, copies] = self.vertices(self.planes());
        let order = |&[x, y, z]: &Corner| [z, y, x];
        let original =
            |copy| corners[plain.clone()].partition_point(|own| order(own) < order(copy)) as u32;
        corners
            .get(copies)
            .unwrap_or_default()
            .iter()
            .map(original)
            .collect()
    }

    /// Numbers the vertices and the copies of some planes from 0.
    pub fn local(&self, planes: Range<usize>) -> Local {
        Local::of(self.vertices(planes))
    }

    /// Reads a value for each vertex.
    pub fn read<T: Pod>(&self, column: &Column<T>) -> Result<Buffer<T>> {
        let mut values = Buffer::zeroed(self.vertex_count())?;
        for z in self.planes() {
            let [plain, copies] = self.vertices(z..z + 1);
            column.read(z, plain.len(), &mut values[copies])?;
            column.read(z, 0, &mut values[plain])?;
        }
        Ok(values)
    }

    /// Stores a value for each vertex of some planes.
    pub fn put<T: Pod>(
        &self,
        column: &mut Column<T>,
        planes: Range<usize>,
        values: &[T],
    ) -> io::Result<()> {
        planes
            .into_iter()
            .try_for_each(|z| column.put(z, &self.vertices(z..z + 1).map(|own| &values[own])))
    }

    /// Reads a value for each quad.
    pub fn read_quads<T: Pod>(&self, column: &Column<T>) -> Result<Buffer<T>> {
        let mut values = Buffer::zeroed(self.quads(self.sheets.clone()).end)?;
        for z in self.sheets.clone() {
            column.read(z, 0, &mut values[self.quads(z..z + 1)])?;
        }
        Ok(values)
    }

    /// Stores a value for each quad of some sheets.
    pub fn put_quads<T: Pod>(
        &self,
        column: &mut Column<T>,
        sheets: Range<usize>,
        values: &[T],
    ) -> io::Result<()> {
        sheets
            .into_iter()
            .try_for_each(|z| column.put(z, &[&values[self.quads(z..z + 1)]]))
    }
}

/// Converts between a vertex's number in a window and its number within a few planes, where the
/// copies follow the vertices.
#[derive(Clone, Copy)]
pub(crate) struct Local {
    first: u32,
    plain: u32,
    first_copy: u32,
}

impl Local {
    pub fn of([plain, copies]: [Range<usize>; 2]) -> Local {
        Local {
            first: plain.start as u32,
            plain: plain.len() as u32,
            first_copy: copies.start as u32,
        }
    }

    #[inline]
    pub fn within(self, vertex: u32) -> u32 {
        match vertex.checked_sub(self.first_copy) {
            Some(copy) => self.plain + copy,
            None => vertex - self.first,
        }
    }

    #[inline]
    pub fn in_window(self, vertex: u32) -> u32 {
        match vertex.checked_sub(self.plain) {
            Some(copy) => self.first_copy + copy,
            None => self.first + vertex,
        }
    }
}

impl Window {
    /// Splits the pinched vertices of a boundary that had the positions `exact`.
    pub fn split(&mut self, exact: Option<&[[f32; 3]]>) -> Result<()> {
        let originals = bricksurf_mesh::split(&mut self.mesh, exact, self.layout.complete())?;
        self.count_copies(&originals);
        Ok(())
    }

    /// Gives labels that touch without sharing a face a vertex each.
    pub fn part_labels(&mut self) -> Result<()> {
        let complete = self.layout.complete();
        let originals = bricksurf_mesh::part_labels(&mut self.mesh, &self.sides, complete)?;
        self.count_copies(&originals);
        Ok(())
    }

    /// Enters new copies of some vertices in the layout, and gives them their corners.
    fn count_copies(&mut self, originals: &[u32]) {
        let [plain, copies] = &mut self.layout.starts;
        for (copy, &start) in copies.iter_mut().zip(&*plain) {
            *copy += originals.partition_point(|&original| original < start) as u32;
        }
        if !self.corners.is_empty() && !originals.is_empty() {
            let copies = originals.iter().map(|&of| &self.corners[of as usize]);
            let all: Vec<_> = self.corners.iter().chain(copies).copied().collect();
            self.corners = all.into();
        }
    }
}

/// The faces that labels share. `originals` has the vertex that each copy was made of.
pub(crate) fn labelled(
    mesh: Mesh,
    sides: Buffer<[u32; 2]>,
    labels: &[i128],
    originals: Vec<u32>,
) -> LabelledMesh {
    let labels = labels.to_vec();
    let arrays = LabelledArrays {
        mesh,
        labels,
        sides,
    };
    bricksurf_mesh::with_label_copies(arrays.into(), originals)
}
