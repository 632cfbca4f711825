//! Vertices and triangles.

use crate::MeshError;
use bricksurf_machine::Buffer;
use glam::DVec3;
use rayon::prelude::*;
use std::{fmt, str::FromStr};

/// The frame that a mesh's coordinates are in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Space {
    /// Millimetres towards the patient's left, back and head, as in DICOM and ITK.
    Lps,
    /// Millimetres towards the patient's right, front and head, as in NIfTI.
    Ras,
    /// Voxel indices, with voxel centres at whole numbers.
    Index,
}

impl fmt::Display for Space {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Space {
    type Err = String;

    fn from_str(name: &str) -> Result<Space, String> {
        let mut known = [Space::Lps, Space::Ras, Space::Index].into_iter();
        known
            .find(|space| space.to_string().eq_ignore_ascii_case(name))
            .ok_or_else(|| format!("`{name}` is none of lps, ras, index"))
    }
}

/// Triangles over shared vertices, counter-clockwise seen from outside.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesh {
    pub(crate) vertices: Buffer<[f32; 3]>,
    pub(crate) triangles: Buffer<[u32; 3]>,
    quads: bool,
    space: Option<Space>,
}

/// A mesh's memory, as an extractor fills it. Nothing checks it: a wrong index makes later calls
/// panic.
pub struct Arrays {
    /// The position of each vertex.
    pub vertices: Buffer<[f32; 3]>,
    /// The three vertices of each triangle.
    pub triangles: Buffer<[u32; 3]>,
    /// Whether the triangles come in pairs (a, b, c), (a, c, d).
    pub quads: bool,
}

impl From<Arrays> for Mesh {
    fn from(
        Arrays {
            vertices,
            triangles,
            quads,
        }: Arrays,
    ) -> Mesh {
        Mesh {
            vertices,
            triangles,
            quads,
            space: None,
        }
    }
}

impl From<Mesh> for Arrays {
    fn from(
        Mesh {
            vertices,
            triangles,
            quads,
            ..
        }: Mesh,
    ) -> Arrays {
        Arrays {
            vertices,
            triangles,
            quads,
        }
    }
}

impl Mesh {
    /// A mesh of finite vertices and of triangles that name them.
    pub fn new(vertices: Vec<[f32; 3]>, triangles: Vec<[u32; 3]>) -> Result<Mesh, MeshError> {
        if let Some(i) = vertices
            .par_iter()
            .position_first(|vertex| !vertex.iter().all(|c| c.is_finite()))
        {
            return Err(MeshError::Malformed(format!(
                "vertex {i} is at {:?}",
                vertices[i]
            )));
        }
        let count = vertices.len();
        if let Some(i) = triangles
            .par_iter()
            .position_first(|corners| corners.iter().any(|&v| v as usize >= count))
        {
            let message = format!(
                "triangle {i} names the vertices {:?}, but there are {count}",
                triangles[i]
            );
            return Err(MeshError::Malformed(message));
        }
        Ok(Arrays {
            vertices: vertices.into(),
            triangles: triangles.into(),
            quads: false,
        }
        .into())
    }

    /// Marks the triangles as halves of quads, if they all pair up as (a, b, c), (a, c, d).
    pub fn paired(self) -> Mesh {
        let (pairs, odd) = self.triangles.as_chunks::<2>();
        let quads = odd.is_empty()
            && pairs
                .par_iter()
                .all(|[first, second]| [first[0], first[2]] == second[..2]);
        Mesh { quads, ..self }
    }

    /// Declares that the coordinates are in the frame `space`. No coordinate changes.
    pub fn in_space(self, space: Option<Space>) -> Mesh {
        Mesh { space, ..self }
    }

    /// The positions of the vertices.
    pub fn vertices(&self) -> &[[f32; 3]] {
        &self.vertices
    }

    /// The positions, to change. They must stay finite.
    pub fn vertices_mut(&mut self) -> &mut [[f32; 3]] {
        &mut self.vertices
    }

    /// The three vertices of each triangle.
    pub fn triangles(&self) -> &[[u32; 3]] {
        &self.triangles
    }

    /// Whether triangles 2i and 2i + 1 are the halves (a, b, c) and (a, c, d) of a quad, for every
    /// i.
    pub fn is_quads(&self) -> bool {
        self.quads
    }

    /// The frame of the coordinates, if it is known.
    pub fn space(&self) -> Option<Space> {
        self.space
    }

    pub(crate) fn corners(&self, triangle: [u32; 3]) -> [DVec3; 3] {
        crate::triangle::corners(&self.vertices, triangle)
    }
}
