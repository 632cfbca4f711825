//! Cutting each slab's share out of a window, for the one surface or for every label.

use crate::Result;
use crate::attributes::{AttributeFinder, Neighbourhood};
use crate::heights::Heights;
use crate::partition::{Partition, Pass};
use crate::piece::{Attributes, Cut, Piece};
use crate::shares::Shares;
use crate::stored::StoredSurface;
use crate::task::Task;
use crate::window::{Layout, Window, labelled};
use crate::work::Work;
use bricksurf_formats::Slices;
use bricksurf_machine::Buffer;
use bricksurf_mesh::{Areas, LabelMesh, MeshError, map_labels};
use std::ops::Range;

fn piece_of_label(
    mut label_mesh: LabelMesh,
    task: &Task,
    layout: &Layout,
    slab: &Range<usize>,
) -> Result<Piece, MeshError> {
    let shared = label_mesh.vertices.clone();
    let vertex = |of_all: usize| shared.partition_point(|&number| (number as usize) < of_all);
    let mut originals = Vec::new();
    if task.options.manifold {
        let Range { start, end } = layout.complete();
        let [start, end] = [start, end].map(|of_all| vertex(of_all as usize) as u32);
        originals = label_mesh.split(start..end)?;
    }
    let copy = |vertex: usize| {
        shared.len() + originals.partition_point(|&original| (original as usize) < vertex)
    };
    let vertices = |planes: Range<usize>| {
        let [of_all, _] = layout.vertices(planes);
        let [start, end] = [of_all.start, of_all.end].map(vertex);
        [start..end, copy(start)..copy(end)]
    };
    let triangle = |quad: usize| 2 * label_mesh.faces.partition_point(|&face| face < quad);
    let quads = layout.quads(slab.clone());
    let cut = Cut {
        own: vertices(slab.clone()),
        reached: vertices(slab.start..slab.end + 1),
        triangles: triangle(quads.start)..triangle(quads.end),
    };
    Ok(cut.piece(
        &label_mesh.mesh,
        Attributes::normals(task.output.normals, &label_mesh.mesh, &cut.own),
    ))
}

pub(crate) struct Deliverer<'a> {
    pub partition: &'a Partition<'a>,
    pub values: AttributeFinder<'a>,
    pub shares: &'a mut Shares,
}

impl Deliverer<'_> {
    /// Cuts a slab's pieces out of its window. Smoothed labels are split as their `exact` positions
    /// tell.
    pub fn add(
        &mut self,
        window: Window,
        slab: Range<usize>,
        exact: Option<Buffer<[f32; 3]>>,
    ) -> Result<()> {
        let task = self.partition.task;
        let Window {
            layout,
            mut mesh,
            sides,
            corners,
        } = window;
        if task.output.shared_faces || !task.has_labels() {
            let cut = Cut {
                own: layout.vertices(slab.clone()),
                reached: layout.vertices(slab.start..slab.end + 1),
                triangles: layout.triangles(slab.clone()),
            };
            let piece = cut.piece(&mesh, self.values.at(&mesh, &cut.own)?);
            let sides = sides.get(layout.quads(slab.clone())).unwrap_or_default();
            self.shares.add(0, &piece, sides)?;
        }
        if !task.has_labels() {
            return Ok(());
        }
        let mut waiting = exact;
        if let Some(exact) = &mut waiting {
            mesh.vertices_mut().swap_with_slice(exact);
        }
        let mut whole = labelled(
            mesh,
            sides,
            &self.partition.labels,
            layout.originals(&corners),
        );
        if let Some(smoothed) = waiting {
            whole.mesh_mut().vertices_mut().copy_from_slice(&smoothed);
        }
        let piece = |label_mesh: LabelMesh| {
            Ok((
                label_mesh.place,
                piece_of_label(label_mesh, task, &layout, &slab)?,
            ))
        };
        for (place, piece) in map_labels(&whole, piece)? {
            self.shares.add(place, &piece, &[])?;
        }
        Ok(())
    }
}

fn areas(partition: &Partition, stored: &mut StoredSurface) -> Result<Areas> {
    stored.fetch_margin(partition, 0)?;
    let mut areas = Areas::NONE;
    for z in partition.own() {
        let mesh = stored.load(z..z + 1)?.mesh;
        areas.add(mesh.vertices(), mesh.triangles());
    }
    Ok(areas)
}

pub(crate) fn stored(
    partition: &Partition,
    mut stored: StoredSurface,
    slices: &mut Slices,
    shares: &mut Shares,
) -> Result<()> {
    let task = partition.task;
    let neighbourhood = Neighbourhood::new(partition, || areas(partition, &mut stored))?;
    let heights = Heights::of(partition, &stored.positions)?;
    let spread = stored.spread();
    let margin = if task.has_labels() {
        Work::Delivering.least_margin(task)
    } else {
        1
    };
    let seen = |slab: &Range<usize>| {
        partition.around(&neighbourhood.planes(slab, &spread, &heights), margin)
    };
    stored.fetch(partition, &partition.wants(seen))?;
    let mut deliverer = Deliverer {
        partition,
        values: AttributeFinder::new(partition, neighbourhood, &heights, slices)?,
        shares,
    };
    let pass = Pass {
        work: Work::Delivering,
        counts_of: &|sheets| stored.counts(sheets),
        seen: &seen,
    };
    let splits_labels = task.has_labels() && task.options.manifold;
    partition.sweep(&pass, partition.own(), |slab| {
        let mut window = stored.load(seen(&slab))?;
        if task.parts_labels {
            window.corners = stored.corners(&window.layout)?.unwrap_or_default();
        }
        let exact = match splits_labels {
            true => stored.unsmoothed(&window.layout, &task.grid)?,
            false => None,
        };
        deliverer.add(window, slab, exact)
    })
}
