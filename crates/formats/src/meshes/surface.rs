//! What the writers read: a mesh that comes in runs, of which this process may have only a share.

use bricksurf_mesh::{Curvature, LabelledMesh, Mesh, Space};
use std::{io, ops::Range};

/// What a header needs of the whole surface, and this process's share.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outline {
    /// The number of vertices in the whole surface.
    pub vertices: u64,
    /// The number of triangles in the whole surface.
    pub triangles: u64,
    /// Whether the triangles are halves of quads.
    pub quads: bool,
    /// The frame of the coordinates, if it is known.
    pub space: Option<Space>,
    /// The number of the first triangle that this process writes.
    pub first_triangle: u64,
    /// Whether the vertices come with normals.
    pub normals: bool,
    /// Whether the vertices come with their curvature.
    pub curvature: bool,
}

/// Consecutive vertices, with what the [`Outline`] promises of them.
#[derive(Clone, Copy, Default)]
pub struct Points<'a> {
    /// The vertices' positions.
    pub vertices: &'a [[f32; 3]],
    /// The vertices' unit normals; empty unless the outline promises them.
    pub normals: &'a [[f32; 3]],
    /// The vertices' curvature; empty unless the outline promises it.
    pub curvature: &'a [Curvature],
}

impl<'a> From<&'a [[f32; 3]]> for Points<'a> {
    fn from(vertices: &'a [[f32; 3]]) -> Self {
        Points {
            vertices,
            ..Points::default()
        }
    }
}

/// Consecutive triangles, over vertices with numbers of their own.
#[derive(Clone, Copy, Default)]
pub struct FaceRun<'a> {
    /// The vertices that the triangles name.
    pub vertices: &'a [[f32; 3]],
    /// The triangles, as places in `vertices`.
    pub triangles: &'a [[u32; 3]],
    /// The first vertex of the second kind.
    pub second_kind: u32,
    /// What to add, with wrap-around, to a vertex of each kind for its number in the file.
    pub shifts: [u64; 2],
    /// The labels on both sides of each face, as in [`LabelledMesh::sides`]; empty for one segment.
    pub sides: &'a [[u32; 2]],
}

/// A mesh that can be read more than once, in order.
pub trait Surface: Sync {
    /// The counts and properties that a header needs.
    fn outline(&self) -> Outline;

    /// The lowest and the highest coordinates of the whole.
    fn bounds(&self) -> Option<[[f32; 3]; 2]>;

    /// Visits this process's vertices of kind 0 or 1. A file has all of the first, then the copies
    /// that make the surface a manifold.
    fn vertex_runs(
        &self,
        kind: usize,
        visit: &mut dyn FnMut(Points) -> io::Result<()>,
    ) -> io::Result<()>;

    /// Visits this process's triangles; with their vertices if they must be `placed`, and else with
    /// their numbers in the file.
    fn face_runs(
        &self,
        placed: bool,
        visit: &mut dyn FnMut(FaceRun) -> io::Result<()>,
    ) -> io::Result<()>;

    /// The mesh, if all of it is in memory.
    fn whole(&self) -> Option<&Mesh> {
        None
    }
}

impl Surface for Mesh {
    fn whole(&self) -> Option<&Mesh> {
        Some(self)
    }

    fn outline(&self) -> Outline {
        let vertices = self.vertices().len() as u64;
        let triangles = self.triangles().len() as u64;
        Outline {
            vertices,
            triangles,
            quads: self.is_quads(),
            space: self.space(),
            ..Outline::default()
        }
    }

    fn bounds(&self) -> Option<[[f32; 3]; 2]> {
        Mesh::bounds(self)
    }

    fn vertex_runs(
        &self,
        kind: usize,
        visit: &mut dyn FnMut(Points) -> io::Result<()>,
    ) -> io::Result<()> {
        if kind == 0 {
            visit(self.vertices().into())
        } else {
            Ok(())
        }
    }

    fn face_runs(
        &self,
        _: bool,
        visit: &mut dyn FnMut(FaceRun) -> io::Result<()>,
    ) -> io::Result<()> {
        visit(FaceRun {
            vertices: self.vertices(),
            triangles: self.triangles(),
            ..FaceRun::default()
        })
    }
}

impl Surface for LabelledMesh {
    fn whole(&self) -> Option<&Mesh> {
        Some(self.mesh())
    }

    fn outline(&self) -> Outline {
        self.mesh().outline()
    }

    fn bounds(&self) -> Option<[[f32; 3]; 2]> {
        self.mesh().bounds()
    }

    fn vertex_runs(
        &self,
        kind: usize,
        visit: &mut dyn FnMut(Points) -> io::Result<()>,
    ) -> io::Result<()> {
        self.mesh().vertex_runs(kind, visit)
    }

    fn face_runs(
        &self,
        _: bool,
        visit: &mut dyn FnMut(FaceRun) -> io::Result<()>,
    ) -> io::Result<()> {
        self.mesh().face_runs(true, &mut |run| {
            visit(FaceRun {
                sides: self.sides(),
                ..run
            })
        })
    }
}

/// A surface as the triangles or the quads to write.
#[derive(Clone, Copy)]
pub(super) struct Faces<'s> {
    pub surface: &'s dyn Surface,
    pub outline: Outline,
    pub quads: bool,
    /// Whether the format needs the positions with the faces.
    pub placed: bool,
}

impl<'s> Faces<'s> {
    pub fn of(surface: &'s dyn Surface, quads: bool) -> Faces<'s> {
        let outline = surface.outline();
        Faces {
            surface,
            outline,
            quads: quads && outline.quads,
            placed: false,
        }
    }

    pub fn len(self) -> u64 {
        self.outline.triangles >> u8::from(self.quads)
    }

    pub fn sides(self) -> usize {
        3 + usize::from(self.quads)
    }

    /// The comment that heads a file. 3D Slicer reads and writes the frame in this form.
    pub fn comment(self) -> String {
        let space = self
            .outline
            .space
            .map(|space| format!(" SPACE={}", space.to_string().to_uppercase()));
        format!("bricksurf{}", space.unwrap_or_default())
    }
}

/// Some faces of a run.
pub(super) struct Stretch<'a> {
    pub run: FaceRun<'a>,
    pub faces: Range<usize>,
    pub quads: bool,
    /// The number in the file of the run's first face.
    pub first: u64,
}

impl Stretch<'_> {
    /// Visits each face's vertices, by their numbers in the file.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(&[u64])) {
        let FaceRun {
            triangles,
            second_kind,
            shifts,
            ..
        } = self.run;
        let number = |vertex: u32| {
            u64::from(vertex).wrapping_add(if vertex < second_kind {
                shifts[0]
            } else {
                shifts[1]
            })
        };
        if self.quads {
            triangles.as_chunks().0[self.faces.clone()]
                .iter()
                .for_each(|&[[a, b, c], [_, _, d]]| visit(&[a, b, c, d].map(number)));
        } else {
            triangles[self.faces.clone()]
                .iter()
                .for_each(|triangle| visit(&triangle.map(number)));
        }
    }
}
