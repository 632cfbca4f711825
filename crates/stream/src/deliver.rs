//! Cutting each slab's share out of a window, for the one surface or for every label.

use crate::Result;
use crate::crew::{Crew, Pass};
use crate::heights::Heights;
use crate::layers::Layers;
use crate::piece::{Cut, Dress, Piece};
use crate::shares::Shares;
use crate::task::Task;
use crate::values::{Sight, Values};
use crate::window::{Frame, Window, labelled};
use crate::work::Work;
use bricksurf_formats::Slices;
use bricksurf_machine::Buffer;
use bricksurf_mesh::{Areas, Carved, MeshError, carve};
use std::ops::Range;

fn piece_of_label(
    mut carved: Carved,
    task: &Task,
    frame: &Frame,
    slab: &Range<usize>,
) -> Result<Piece, MeshError> {
    let shared = carved.vertices.clone();
    let vertex = |of_all: usize| shared.partition_point(|&number| (number as usize) < of_all);
    let mut originals = Vec::new();
    if task.options.manifold {
        let Range { start, end } = frame.complete();
        let [start, end] = [start, end].map(|of_all| vertex(of_all as usize) as u32);
        originals = carved.split(start..end)?;
    }
    let copy = |vertex: usize| {
        shared.len() + originals.partition_point(|&original| (original as usize) < vertex)
    };
    let vertices = |planes: Range<usize>| {
        let [of_all, _] = frame.vertices(planes);
        let [start, end] = [of_all.start, of_all.end].map(vertex);
        [start..end, copy(start)..copy(end)]
    };
    let triangle = |quad: usize| 2 * carved.faces.partition_point(|&face| face < quad);
    let quads = frame.quads(slab.clone());
    let cut = Cut {
        own: vertices(slab.clone()),
        reached: vertices(slab.start..slab.end + 1),
        triangles: triangle(quads.start)..triangle(quads.end),
    };
    Ok(cut.piece(
        &carved.mesh,
        Dress::normals(task.normals, &carved.mesh, &cut.own),
    ))
}

pub(crate) struct Deliverer<'a> {
    pub crew: &'a Crew<'a>,
    pub values: Values<'a>,
    pub shares: &'a mut Shares,
}

impl Deliverer<'_> {
    /// Labels that have been smoothed are split as their `exact` positions tell.
    pub fn add(
        &mut self,
        window: Window,
        slab: Range<usize>,
        exact: Option<Buffer<[f32; 3]>>,
    ) -> Result<()> {
        let task = self.crew.task;
        let Window {
            frame,
            mut mesh,
            sides,
        } = window;
        if task.shared_faces || !task.all_labels {
            let cut = Cut {
                own: frame.vertices(slab.clone()),
                reached: frame.vertices(slab.start..slab.end + 1),
                triangles: frame.triangles(slab.clone()),
            };
            let piece = cut.piece(&mesh, self.values.at(&mesh, &cut.own)?);
            let sides = sides.get(frame.quads(slab.clone())).unwrap_or_default();
            self.shares.add(0, &piece, sides)?;
        }
        if !task.all_labels {
            return Ok(());
        }
        let mut waiting = exact;
        if let Some(exact) = &mut waiting {
            mesh.vertices_mut().swap_with_slice(exact);
        }
        let mut whole = labelled(mesh, sides, &self.crew.labels);
        if let Some(smoothed) = waiting {
            whole.mesh_mut().vertices_mut().copy_from_slice(&smoothed);
        }
        let piece =
            |carved: Carved| Ok((carved.place, piece_of_label(carved, task, &frame, &slab)?));
        for (place, piece) in carve(&whole, piece)? {
            self.shares.add(place, &piece, &[])?;
        }
        Ok(())
    }
}

fn areas(crew: &Crew, layers: &mut Layers) -> Result<Areas> {
    layers.fetch_margin(crew, 0)?;
    let mut areas = Areas::NONE;
    for z in crew.own() {
        let mesh = layers.load(z..z + 1)?.mesh;
        areas.add(mesh.vertices(), mesh.triangles());
    }
    Ok(areas)
}

pub(crate) fn layers(
    crew: &Crew,
    mut layers: Layers,
    slices: &mut Slices,
    shares: &mut Shares,
) -> Result<()> {
    let task = crew.task;
    let sight = Sight::new(crew, || areas(crew, &mut layers))?;
    let heights = Heights::of(crew, layers.positions())?;
    let spread = layers.spread();
    let margin = if task.all_labels {
        Work::Delivering.least_margin(task)
    } else {
        1
    };
    let seen = |slab: &Range<usize>| crew.around(&sight.planes(slab, &spread, &heights), margin);
    layers.fetch(crew, &crew.wants(seen))?;
    let mut deliverer = Deliverer {
        crew,
        values: Values::new(crew, sight, &heights, slices)?,
        shares,
    };
    let pass = Pass {
        work: Work::Delivering,
        census: &|sheets| layers.counts(sheets),
        seen: &seen,
    };
    let needs_exact = task.all_labels && task.options.manifold && layers.smoothed.is_some();
    crew.sweep(&pass, crew.own(), |slab| {
        let window = layers.load(seen(&slab))?;
        let exact = needs_exact
            .then(|| window.frame.read(&layers.exact))
            .transpose()?;
        deliverer.add(window, slab, exact)
    })
}
