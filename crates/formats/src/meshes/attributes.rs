//! A surface with the values that are to be written at its vertices.

use super::surface::{FaceRun, Outline, Points, Surface};
use crate::error::{Result, cause, ensure};
use bricksurf_mesh::{Curvature, Mesh, unit_normals};
use std::io;

/// A surface with the normals and curvature that are to be written. A mesh in memory gets them
/// here, and any other surface must bring them.
pub(super) struct WithAttributes<'s> {
    surface: &'s dyn Surface,
    normals: Option<Vec<[f32; 3]>>,
    curvature: Option<&'s [Curvature]>,
}

impl<'s> WithAttributes<'s> {
    pub fn new(surface: &'s dyn Surface, wants_normals: bool) -> Result<WithAttributes<'s>> {
        let lacks_normals = wants_normals && !surface.outline().normals;
        let whole = || {
            surface
                .whole()
                .ok_or_else(|| cause!("normals need the whole mesh"))
        };
        Ok(WithAttributes {
            surface,
            normals: lacks_normals.then(whole).transpose()?.map(unit_normals),
            curvature: None,
        })
    }

    pub fn with(self, curvature: Option<&'s [Curvature]>) -> Result<WithAttributes<'s>> {
        let vertices = self.surface.whole().map(|mesh| mesh.vertices().len());
        ensure!(
            curvature.is_none_or(|curvature| Some(curvature.len()) == vertices),
            "the curvature is of another mesh"
        );
        Ok(WithAttributes { curvature, ..self })
    }
}

impl Surface for WithAttributes<'_> {
    fn outline(&self) -> Outline {
        let mut outline = self.surface.outline();
        outline.normals |= self.normals.is_some();
        outline.curvature |= self.curvature.is_some();
        outline
    }

    fn bounds(&self) -> Option<[[f32; 3]; 2]> {
        self.surface.bounds()
    }

    fn vertex_runs(
        &self,
        kind: usize,
        visit: &mut dyn FnMut(Points) -> io::Result<()>,
    ) -> io::Result<()> {
        // A mesh in memory is one run.
        self.surface.vertex_runs(kind, &mut |points| {
            visit(Points {
                vertices: points.vertices,
                normals: self.normals.as_deref().unwrap_or(points.normals),
                curvature: self.curvature.unwrap_or(points.curvature),
            })
        })
    }

    fn face_runs(
        &self,
        placed: bool,
        visit: &mut dyn FnMut(FaceRun) -> io::Result<()>,
    ) -> io::Result<()> {
        self.surface.face_runs(placed, visit)
    }

    fn whole(&self) -> Option<&Mesh> {
        self.surface.whole()
    }
}

/// Numbers that follow from a vertex's curvature.
pub(super) struct Attribute {
    pub name: &'static str,
    pub components: usize,
    /// A function that gives the attribute's values first, in an array that may be longer.
    of: fn(&Curvature) -> [f32; 3],
}

impl Attribute {
    const ALL: &[Attribute] = &[
        Attribute::new("mean_curvature", 1, |at| [at.mean(); 3]),
        Attribute::new("gaussian_curvature", 1, |at| [at.gaussian(); 3]),
        Attribute::new("max_curvature", 1, |at| [at.principal[0]; 3]),
        Attribute::new("min_curvature", 1, |at| [at.principal[1]; 3]),
        Attribute::new("max_direction", 3, |at| at.directions[0]),
        Attribute::new("min_direction", 3, |at| at.directions[1]),
    ];

    const fn new(name: &'static str, components: usize, of: fn(&Curvature) -> [f32; 3]) -> Self {
        Attribute {
            name,
            components,
            of,
        }
    }

    /// The attributes that a surface has.
    pub fn of(outline: Outline) -> &'static [Attribute] {
        if outline.curvature {
            Attribute::ALL
        } else {
            &[]
        }
    }

    pub fn put(&self, curvature: &Curvature, out: &mut Vec<u8>) {
        out.extend_from_slice(bytemuck::cast_slice(
            &(self.of)(curvature)[..self.components],
        ));
    }
}
