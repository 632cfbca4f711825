//! A streamed surface as a mesh in memory, for a caller who wants no file.

use crate::Result;
use bricksurf_extract::ExtractError;
use bricksurf_formats::Surface;
use bricksurf_machine::ensure_memory;
use bricksurf_mesh::{Arrays, Curvature, Mesh};

/// A surface in memory.
pub struct Gathered {
    /// The vertices and the triangles.
    pub mesh: Mesh,
    /// The labels on both sides of each face; empty for one segment.
    pub sides: Vec<[u32; 2]>,
    /// The curvature at each vertex, if it was asked for.
    pub curvature: Option<Vec<Curvature>>,
}

/// Loads into memory a streamed surface that one process has made.
pub fn gather(surface: &dyn Surface) -> Result<Gathered> {
    let outline = surface.outline();
    if outline.vertices > u32::MAX.into() {
        return Err(ExtractError::TooManyVertices.into());
    }
    ensure_memory(12 * outline.vertices + 16 * outline.triangles)?;
    let mut vertices = Vec::with_capacity(outline.vertices as usize);
    let mut curvature = Vec::new();
    for kind in 0..2 {
        surface.vertex_runs(kind, &mut |run| {
            vertices.extend_from_slice(run.vertices);
            curvature.extend_from_slice(run.curvature);
            Ok(())
        })?;
    }
    let mut triangles = Vec::with_capacity(outline.triangles as usize);
    let mut sides = Vec::new();
    surface.face_runs(false, &mut |run| {
        let number = |vertex: u32| {
            let shift = run.shifts[usize::from(vertex >= run.second_kind)];
            u64::from(vertex).wrapping_add(shift) as u32
        };
        triangles.extend(run.triangles.iter().map(|triangle| triangle.map(number)));
        sides.extend_from_slice(run.sides);
        Ok(())
    })?;
    let arrays = Arrays {
        vertices: vertices.into(),
        triangles: triangles.into(),
        quads: outline.quads,
    };
    Ok(Gathered {
        mesh: Mesh::from(arrays).in_space(outline.space),
        sides,
        curvature: outline.curvature.then_some(curvature),
    })
}
