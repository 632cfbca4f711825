//! A surface in files, sheet by sheet, of which any window can be loaded.

use crate::Result;
use crate::column::Column;
use crate::counts::Counts;
use crate::crew::Crew;
use crate::spread::{Span, Spread};
use crate::window::{Frame, Window};
use bricksurf_machine::Buffer;
use bricksurf_mesh::Arrays;
use bytemuck::{Pod, Zeroable};
use std::io;
use std::ops::Range;

/// What a row holds, or all rows before one.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Row {
    /// And their copies.
    vertices: [u64; 2],
    triangles: u64,
}

pub(crate) struct Layers {
    /// The positions before smoothing.
    pub exact: Column<[f32; 3]>,
    pub smoothed: Option<Column<[f32; 3]>>,
    /// Each sheet's, over the vertices of its two planes.
    triangles: Column<[u32; 3]>,
    sides: Option<Column<[u32; 2]>>,
    is_quads: bool,
    /// The own rows as they are added. Once it is closed, what lies before each row of the team.
    rows: Vec<Row>,
}

impl Layers {
    pub fn new(crew: &Crew) -> io::Result<Layers> {
        Ok(Layers {
            exact: crew.column()?,
            smoothed: None,
            triangles: crew.column()?,
            sides: crew.task.all_labels.then(|| crew.column()).transpose()?,
            is_quads: !crew.task.marches(),
            rows: Vec::new(),
        })
    }

    /// Adds the next own sheets.
    pub fn add(&mut self, window: &Window, slab: Range<usize>) -> io::Result<()> {
        let frame = &window.frame;
        frame.put(&mut self.exact, slab.clone(), window.mesh.vertices())?;
        if let Some(sides) = &mut self.sides {
            frame.put_quads(sides, slab.clone(), &window.sides)?;
        }
        self.rows.extend(slab.clone().map(|z| Row {
            vertices: frame.vertices(z..z + 1).map(|own| own.len() as u64),
            triangles: frame.triangles(z..z + 1).len() as u64,
        }));
        self.put_triangles(frame, slab, window.mesh.triangles())
    }

    fn put_triangles(
        &mut self,
        frame: &Frame,
        slab: Range<usize>,
        all: &[[u32; 3]],
    ) -> io::Result<()> {
        let mut row = Vec::new();
        for z in slab {
            let local = frame.local(z..z + 2);
            let own = all[frame.triangles(z..z + 1)].iter();
            row.clear();
            row.extend(own.map(|triangle| triangle.map(|vertex| local.within(vertex))));
            self.triangles.put(z, &[&row])?;
        }
        Ok(())
    }

    /// Takes the positions of the same surface after smoothing, and its triangles, since quads may have
    /// turned.
    pub fn take_smooth(&mut self, mut smooth: Layers) {
        smooth.exact.commit();
        smooth.triangles.commit();
        self.smoothed = Some(smooth.exact);
        self.triangles = smooth.triangles;
    }

    /// After the last own sheet.
    pub fn close(&mut self, crew: &Crew) -> io::Result<()> {
        self.exact.commit();
        self.triangles.commit();
        self.sides.iter_mut().for_each(Column::commit);
        let mut rows = crew.team.gather_values(&self.rows)?.concat();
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

    /// What some sheets hold, with the plane above them.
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

    /// The positions as they are now.
    pub fn positions(&self) -> &Column<[f32; 3]> {
        self.smoothed.as_ref().unwrap_or(&self.exact)
    }

    pub fn fetch(&mut self, crew: &Crew, wants: &[Range<usize>]) -> io::Result<()> {
        for positions in [&mut self.exact].into_iter().chain(&mut self.smoothed) {
            positions.fetch(crew.team, &crew.owned, wants)?;
        }
        if let Some(sides) = &mut self.sides {
            sides.fetch(crew.team, &crew.owned, wants)?;
        }
        self.triangles.fetch(crew.team, &crew.owned, wants)
    }

    /// Gets the sheets within a margin of the own.
    pub fn fetch_margin(&mut self, crew: &Crew, margin: usize) -> io::Result<()> {
        self.fetch(crew, &crew.wants(|own| crew.around(own, margin)))
    }

    pub fn frame(&self, sheets: Range<usize>) -> Frame {
        let first = self.rows[sheets.start];
        let before =
            |kind: usize, z: usize| (self.rows[z].vertices[kind] - first.vertices[kind]) as u32;
        let triangles = |z: usize| (self.rows[z].triangles - first.triangles) as usize;
        let mut frame = Frame::new(sheets.clone(), |z| before(0, z), triangles);
        for (z, start) in (sheets.start..).zip(&mut frame.starts[1]) {
            *start += before(1, z);
        }
        frame
    }

    pub fn load(&self, sheets: Range<usize>) -> Result<Window> {
        let frame = self.frame(sheets.clone());
        let mut triangles = Buffer::<[u32; 3]>::zeroed(frame.triangles(sheets.clone()).end)?;
        for z in sheets {
            let own = &mut triangles[frame.triangles(z..z + 1)];
            self.triangles.read(z, 0, own)?;
            let local = frame.local(z..z + 2);
            for vertex in own.as_flattened_mut() {
                *vertex = local.in_window(*vertex);
            }
        }
        let arrays = Arrays {
            vertices: frame.read(self.positions())?,
            triangles,
            quads: self.is_quads,
        };
        let sides = self.sides.as_ref().map(|sides| frame.read_quads(sides));
        Ok(Window {
            mesh: arrays.into(),
            sides: sides.transpose()?.unwrap_or_default(),
            frame,
        })
    }
}
