//! One slab's share of a surface.

use crate::window::Local;
use bricksurf_mesh::{Curvature, Mesh, unit_normals};
use std::ops::Range;

/// What is written of a slab's own vertices beside their positions, if anything.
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
    /// The slab's own and those of the plane above; then the same for the copies that splitting made.
    pub vertices: Vec<[f32; 3]>,
    pub triangles: Vec<[u32; 3]>,
    /// How many of the vertices and of the copies are its own.
    pub own: [u32; 2],
    /// Where the copies start.
    pub first_copy: u32,
    /// Each vertex's number in the file, where they do not follow each other there.
    pub numbers: Vec<u64>,
    pub attributes: Attributes,
}

/// Where a slab lies in a mesh whose faces come sheet by sheet.
pub(crate) struct Cut {
    /// Its vertices and their copies.
    pub own: [Range<usize>; 2],
    /// The same with the plane above, which its faces reach.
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
