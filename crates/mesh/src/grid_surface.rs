//! The surface that an extractor hands to the stages after it.
//!
//! A voxel boundary lies on the grid of the voxels' corners. Its positions are 32-bit floats in
//! millimetres, which lose that fact far from the origin and after any smoothing. A [`GridSurface`]
//! therefore also keeps each vertex's corner as three integers, and the grid's geometry as data.
//!
//! ```text
//!  corner (0,1) o───────o (1,1)      Voxel (x, y, z) has the corners (x, y, z) to (x+1, y+1, z+1).
//!               │ voxel │            So corner c has the voxel index c − ½.
//!               │ (0,0) │
//!  corner (0,0) o───────o (1,0)
//! ```
//!
//! While the corners are known, there is one for each vertex, and every face is a quad on the side
//! of a voxel. A stage may move vertices and change a quad's diagonal. A stage that adds or removes
//! vertices drops the corners.

use crate::arrays::{tabulate, with_copies};
use crate::{LabelledMesh, Mesh, MeshError};
use bricksurf_machine::Buffer;
use bricksurf_volume::Geometry;
use glam::{DMat3, DVec3};

/// A corner of the voxel grid. Corner (0, 0, 0) is the lowest corner of the first voxel.
pub type Corner = [i32; 3];

/// The mesh of one segment, or the faces that all labels share.
#[derive(Clone, Debug)]
pub enum SurfaceMesh {
    /// The surface of the selected voxels.
    Segment(Mesh),
    /// Every face between two labels, with the label on each side.
    Labels(LabelledMesh),
}

/// A surface with the voxel grid that it came from: the whole surface, or a window of it.
#[derive(Clone, Debug)]
pub struct GridSurface {
    pub(crate) faces: SurfaceMesh,
    pub(crate) corners: Option<Buffer<Corner>>,
    pub(crate) geometry: Geometry,
    has_left_corners: bool,
    is_rebuilt: bool,
    pub(crate) volume_error: f64,
}

impl GridSurface {
    /// A surface whose vertices still lie at their `corners`. Marching cubes and mesh files have
    /// no corners. `geometry` must be in the frame of the vertices.
    pub fn new(faces: SurfaceMesh, corners: Option<Buffer<Corner>>, geometry: Geometry) -> Self {
        GridSurface {
            faces,
            corners,
            geometry,
            has_left_corners: false,
            is_rebuilt: false,
            volume_error: 0.0,
        }
    }

    /// Places a surface that was extracted from a region in the whole grid. `first` is the region's
    /// first voxel.
    pub fn in_whole_grid(mut self, first: [i32; 3], geometry: Geometry) -> Self {
        for corner in self
            .corners
            .iter_mut()
            .flat_map(|corners| corners.iter_mut())
        {
            *corner = [0, 1, 2].map(|axis| corner[axis] + first[axis]);
        }
        GridSurface { geometry, ..self }
    }

    /// Gives labels that touch without sharing a face their own vertices; see
    /// [`part_labels`](crate::part_labels). It does nothing to one segment, or to triangles.
    pub fn part_labels(&mut self) -> Result<(), MeshError> {
        if let SurfaceMesh::Labels(shared) = &mut self.faces
            && shared.mesh.is_quads()
            && shared.labels().len() > 2
        {
            shared.originals = crate::part_labels(&mut shared.mesh, &shared.sides, 0..u32::MAX)?;
            if let Some(corners) = self
                .corners
                .as_mut()
                .filter(|_| !shared.originals.is_empty())
            {
                *corners = with_copies(corners, &shared.originals);
            }
        }
        Ok(())
    }

    /// The share of the volume that faithful smoothing, or remeshing, has failed to keep.
    pub fn volume_error(&self) -> f64 {
        self.volume_error
    }

    /// The vertices as they are now, and the triangles.
    pub fn mesh(&self) -> &Mesh {
        match &self.faces {
            SurfaceMesh::Segment(mesh) => mesh,
            SurfaceMesh::Labels(shared) => shared.mesh(),
        }
    }

    /// The mesh, for a stage that moves vertices. The faces must stay as they are.
    pub fn mesh_mut(&mut self) -> &mut Mesh {
        self.has_left_corners = true;
        match &mut self.faces {
            SurfaceMesh::Segment(mesh) => mesh,
            SurfaceMesh::Labels(shared) => &mut shared.mesh,
        }
    }

    /// The mesh and its labels, for a stage that adds or removes faces. The corners are dropped.
    pub fn rebuild(&mut self) -> &mut SurfaceMesh {
        self.corners = None;
        self.is_rebuilt = true;
        &mut self.faces
    }

    /// Whether a stage has [rebuilt](Self::rebuild) the mesh, so that its vertices have new numbers.
    pub fn is_rebuilt(&self) -> bool {
        self.is_rebuilt
    }

    /// The faces with their labels, unless the surface is that of one segment.
    pub fn labels(&self) -> Option<&LabelledMesh> {
        match &self.faces {
            SurfaceMesh::Segment(_) => None,
            SurfaceMesh::Labels(shared) => Some(shared),
        }
    }

    /// Each vertex's corner of the grid, if the surface is a voxel boundary.
    pub fn corners(&self) -> Option<&[Corner]> {
        self.corners.as_deref()
    }

    /// The voxel grid, in the frame of the vertices.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The positions before smoothing, which tell how to split a pinched vertex. `None` if no
    /// vertex has moved, or if the corners are not known.
    pub fn unsmoothed_positions(&self) -> Option<Buffer<[f32; 3]>> {
        let corners = self.corners().filter(|_| self.has_left_corners)?;
        Some(positions_of(corners, &self.geometry))
    }

    /// The finished mesh. Labels keep their unsmoothed positions, so that each can still be made a
    /// manifold.
    pub fn into_mesh(mut self) -> SurfaceMesh {
        if self.labels().is_some()
            && let Some(unsmoothed) = self.unsmoothed_positions()
            && let SurfaceMesh::Labels(shared) = &mut self.faces
        {
            shared.exact.get_or_insert(unsmoothed);
        }
        self.faces
    }
}

/// The position of each corner. The terms are added in the extractor's order, so the bits are the
/// extractor's too.
pub fn positions_of(corners: &[Corner], geometry: &Geometry) -> Buffer<[f32; 3]> {
    let [along, down, _] = geometry.steps().map(DVec3::from);
    tabulate(corners.len(), |vertex| {
        let [x, y, z] = corners[vertex].map(f64::from);
        let plane = DVec3::from(geometry.position([-0.5, -0.5, z - 0.5]));
        (plane + y * down + x * along).as_vec3().into()
    })
}

/// The map from a position to its voxel index. It equals [`Geometry::index_of`] but for rounding,
/// and is faster where the slices are evenly spaced.
pub(crate) fn indexer(geometry: &Geometry) -> impl Fn([f64; 3]) -> [f64; 3] + Sync {
    let inverse = DMat3::from_cols_array_2d(&geometry.steps()).inverse();
    let origin = DVec3::from(geometry.origin());
    let is_even = geometry.uneven_slices().is_none();
    move |position| match is_even {
        true => (inverse * (DVec3::from(position) - origin)).into(),
        false => geometry.index_of(position),
    }
}
