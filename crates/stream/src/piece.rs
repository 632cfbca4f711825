//! One slab's share of a surface.

use crate::window::Local;
use bricksurf_mesh::{Curvature, Mesh, unit_normals};
use std::ops::Range;

/// The normals and the curvature of a slab's own vertices. Each list is empty unless it is written.
#[derive(Default)]
pub(crate) struct Attributes {
    pub normals: Vec<[f32; 3]>,
    pub curvature: Vec<Curvature>,
}

impl Attributes {
    pub fn picked<T: Copy>(all: &[T], own: &[Range<usize>]) -> Vec<T> {
        own.iter()
            .flat_map(|own| &all[own.clone()])
            .copied()
            .collect()
    }

    pub fn normals(is_wanted: bool, mesh: &Mesh, own: &[Range<usize>]) -> Attributes {
        let normals = is_wanted.then(|| Attributes::picked(&unit_normals(mesh), own));
        Attributes {
            normals: normals.unwrap_or_default(),
            curvature: Vec::new(),
        }
    }
}

/// A slab's faces, with the vertices that they name.
#[derive(Default)]
pub(crate) struct Piece {
    /// The slab's own vertices and those of the plane above, followed by the copies of both that
    /// splitting made.
    pub vertices: Vec<[f32; 3]>,
    pub triangles: Vec<[u32; 3]>,
    /// How many of the vertices, and how many of the copies, are the slab's own.
    pub own: [u32; 2],
    /// The place in `vertices` of the first copy.
    pub first_copy: u32,
    /// Each vertex's number in the file, where they do not follow each other there.
    pub numbers: Vec<u64>,
    pub attributes: Attributes,
}

/// The ranges that a slab takes in a mesh whose faces come sheet by sheet.
pub(crate) struct Cut {
    /// The slab's vertices, and their copies.
    pub own: [Range<usize>; 2],
    /// The ranges of `own` with the plane above added, which the slab's faces reach.
    pub reached: [Range<usize>; 2],
    pub triangles: Range<usize>,
}

impl Cut {
    pub fn piece(&self, mesh: &Mesh, attributes: Attributes) -> Piece {
        let local = Local::of(self.reached.clone());
        let triangles = mesh.triangles()[self.triangles.clone()].iter();
        Piece {
            vertices: self
                .reached
                .clone()
                .map(|own| &mesh.vertices()[own])
                .concat(),
            triangles: triangles
                .map(|triangle| triangle.map(|vertex| local.within(vertex)))
                .collect(),
            own: self.own.each_ref().map(|own| own.len() as u32),
            first_copy: self.reached[0].len() as u32,
            numbers: Vec::new(),
            attributes,
        }
    }
}
