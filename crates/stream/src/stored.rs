//! A surface in files, sheet by sheet, of which any window can be loaded.

use crate::Result;
use crate::column::Column;
use crate::counts::Counts;
use crate::partition::Partition;
use crate::spread::{Span, Spread};
use crate::window::{Layout, Window, labelled};
use bricksurf_machine::Buffer;
use bricksurf_mesh::{Arrays, Corner, GridSurface, SurfaceMesh, positions_of};
use bricksurf_volume::Geometry;
use bytemuck::{Pod, Zeroable};
use std::io;
use std::ops::Range;

/// The counts of one plane and its sheet, or the sums of all before it.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Row {
    /// The vertices, and the copies that splitting has made.
    vertices: [u64; 2],
    triangles: u64,
}

/// A [`GridSurface`] in scratch files, with a row for each plane of vertices and each sheet of faces.
pub(crate) struct StoredSurface {
    /// Each vertex's position as it is now.
    pub positions: Column<[f32; 3]>,
    /// Each vertex's corner of the grid, if the stages get them.
    corners: Option<Column<Corner>>,
    /// Whether a stage has moved the vertices.
    pub has_left_corners: bool,
    /// Each sheet's triangles, with the vertices numbered within the sheet's two planes.
    triangles: Column<[u32; 3]>,
    /// The labels on both sides of each quad, if the task has labels.
    sides: Option<Column<[u32; 2]>>,
    is_quads: bool,
    /// The counts of this process's rows while they are added. After [`close`](Self::close), the sums
    /// before each row of the whole surface.
    rows: Vec<Row>,
}

impl StoredSurface {
    /// An empty surface with all that the task's stages need.
    pub fn new(partition: &Partition) -> io::Result<StoredSurface> {
        let task = partition.task;
        Ok(StoredSurface {
            corners: task.has_corners().then(|| partition.column()).transpose()?,
            sides: task.has_labels().then(|| partition.column()).transpose()?,
            ..StoredSurface::mesh_only(partition)?
        })
    }

    /// An empty surface that keeps only positions and triangles.
    pub fn mesh_only(partition: &Partition) -> io::Result<StoredSurface> {
        Ok(StoredSurface {
            positions: partition.column()?,
            corners: None,
            has_left_corners: false,
            triangles: partition.column()?,
            sides: None,
            is_quads: !partition.task.marches(),
            rows: Vec::new(),
        })
    }

    /// Adds the next slab of this process's sheets.
    pub fn add(&mut self, window: &Window, slab: Range<usize>) -> io::Result<()> {
        let layout = &window.layout;
        layout.put(&mut self.positions, slab.clone(), window.mesh.vertices())?;
        if let Some(corners) = &mut self.corners {
            layout.put(corners, slab.clone(), &window.corners)?;
        }
        if let Some(sides) = &mut self.sides {
            layout.put_quads(sides, slab.clone(), &window.sides)?;
        }
        self.rows.extend(slab.clone().map(|z| Row {
            vertices: layout.vertices(z..z + 1).map(|own| own.len() as u64),
            triangles: layout.triangles(z..z + 1).len() as u64,
        }));
        self.put_triangles(layout, slab, window.mesh.triangles())
    }

    fn put_triangles(
        &mut self,
        layout: &Layout,
        slab: Range<usize>,
        all: &[[u32; 3]],
    ) -> io::Result<()> {
        let mut row = Vec::new();
        for z in slab {
            let local = layout.local(z..z + 2);
            let own = all[layout.triangles(z..z + 1)].iter();
            row.clear();
            row.extend(own.map(|triangle| triangle.map(|vertex| local.within(vertex))));
            self.triangles.put(z, &[&row])?;
        }
        Ok(())
    }

    /// Takes the positions of the same surface after smoothing, and its triangles, since quads may have
    /// turned.
    pub fn take_smooth(&mut self, mut smooth: StoredSurface) {
        smooth.positions.commit();
        smooth.triangles.commit();
        self.positions = smooth.positions;
        self.has_left_corners = true;
        self.triangles = smooth.triangles;
    }

    /// Ends the adding, and exchanges every process's counts.
    pub fn close(&mut self, partition: &Partition) -> io::Result<()> {
        self.positions.commit();
        self.corners.iter_mut().for_each(Column::commit);
        self.triangles.commit();
        self.sides.iter_mut().for_each(Column::commit);
        let mut rows = partition.team.gather_values(&self.rows)?.concat();
        rows.extend([Row::default(); 2]);
        let mut sum = Row::default();
        for row in &mut rows {
            let own = std::mem::replace(row, sum);
            sum.vertices = [0, 1].map(|kind| sum.vertices[kind] + own.vertices[kind]);
            sum.triangles += own.triangles;
        }
        self.rows = rows;
        Ok(())
    }

    /// The vertices and quads of some sheets, with the plane above them.
    pub fn counts(&self, sheets: Range<usize>) -> Counts {
        let vertices = |z: usize| self.rows[z].vertices.iter().sum::<u64>();
        let triangles = self.rows[sheets.end].triangles - self.rows[sheets.start].triangles;
        Counts {
            vertices: vertices(sheets.end + 1) - vertices(sheets.start),
            quads: triangles.div_ceil(2),
            ..Counts::default()
        }
    }

    pub fn spread(&self) -> Spread {
        let sheets = self.rows.len() - 2;
        let span = |z: usize| Span {
            low: z,
            high: z + 1,
            triangles: self.rows[z + 1].triangles - self.rows[z].triangles,
        };
        Spread::new(sheets, (0..sheets).map(span))
    }

    /// Gets each process the rows that it wants from the processes that own them.
    pub fn fetch(&mut self, partition: &Partition, wants: &[Range<usize>]) -> io::Result<()> {
        self.positions
            .fetch(partition.team, &partition.owned, wants)?;
        if let Some(corners) = &mut self.corners {
            corners.fetch(partition.team, &partition.owned, wants)?;
        }
        if let Some(sides) = &mut self.sides {
            sides.fetch(partition.team, &partition.owned, wants)?;
        }
        self.triangles
            .fetch(partition.team, &partition.owned, wants)
    }

    /// Gets from the other processes the sheets within `margin` of this process's own.
    pub fn fetch_margin(&mut self, partition: &Partition, margin: usize) -> io::Result<()> {
        self.fetch(
            partition,
            &partition.wants(|own| partition.around(own, margin)),
        )
    }

    pub fn layout(&self, sheets: Range<usize>) -> Layout {
        let first = self.rows[sheets.start];
        let before =
            |kind: usize, z: usize| (self.rows[z].vertices[kind] - first.vertices[kind]) as u32;
        let triangles = |z: usize| (self.rows[z].triangles - first.triangles) as usize;
        let mut layout = Layout::new(sheets.clone(), |z| before(0, z), triangles);
        for (z, start) in (sheets.start..).zip(&mut layout.starts[1]) {
            *start += before(1, z);
        }
        layout
    }

    /// Loads the mesh of some sheets, without its corners.
    pub fn load(&self, sheets: Range<usize>) -> Result<Window> {
        let layout = self.layout(sheets.clone());
        let mut triangles = Buffer::<[u32; 3]>::zeroed(layout.triangles(sheets.clone()).end)?;
        for z in sheets {
            let own = &mut triangles[layout.triangles(z..z + 1)];
            self.triangles.read(z, 0, own)?;
            let local = layout.local(z..z + 2);
            for vertex in own.as_flattened_mut() {
                *vertex = local.in_window(*vertex);
            }
        }
        let arrays = Arrays {
            vertices: layout.read(&self.positions)?,
            triangles,
            quads: self.is_quads,
        };
        let sides = self.sides.as_ref().map(|sides| layout.read_quads(sides));
        Ok(Window {
            mesh: arrays.into(),
            sides: sides.transpose()?.unwrap_or_default(),
            corners: Buffer::default(),
            layout,
        })
    }

    pub fn corners(&self, layout: &Layout) -> Result<Option<Buffer<Corner>>> {
        self.corners
            .as_ref()
            .map(|own| layout.read(own))
            .transpose()
    }

    /// Loads some sheets as a stage takes them.
    pub fn load_surface(
        &self,
        partition: &Partition,
        sheets: Range<usize>,
    ) -> Result<(Layout, GridSurface)> {
        let window = self.load(sheets)?;
        let corners = self.corners(&window.layout)?;
        let faces = match self.sides {
            Some(_) => {
                let originals = window
                    .layout
                    .originals(corners.as_deref().unwrap_or_default());
                SurfaceMesh::Labels(labelled(
                    window.mesh,
                    window.sides,
                    &partition.labels,
                    originals,
                ))
            }
            None => SurfaceMesh::Segment(window.mesh),
        };
        let surface = GridSurface::new(faces, corners, partition.task.grid.clone());
        Ok((window.layout, surface))
    }

    /// A window's positions before smoothing, or `None` if no vertex has moved.
    pub fn unsmoothed(&self, layout: &Layout, grid: &Geometry) -> Result<Option<Buffer<[f32; 3]>>> {
        if !self.has_left_corners {
            return Ok(None);
        }
        Ok(self.corners(layout)?.map(|own| positions_of(&own, grid)))
    }
}
