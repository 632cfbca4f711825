//! A grid surface whose arrays lie on the device.

use crate::gpu::{Array, Gpu, sharing};
use crate::{DeviceMesh, Result, faithful, taubin};
use bricksurf_backends::BackendError;
use bricksurf_extract::Smoother;
use bricksurf_machine::Cancel;
use bricksurf_mesh::{
    Arrays, Bounds, Constraint, Corner, GridSurface, LabelledArrays, Mesh, Space, SurfaceMesh,
    split, with_label_copies,
};
use bricksurf_volume::Geometry;
use bytemuck::{Pod, Zeroable};

/// The kernels' `Padded`: a point in 16 bytes.
pub(crate) type Padded = [f32; 4];
pub(crate) type Quad = [u32; 4];

/// The kernels' `Geometry`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct GeometryView {
    origin: [f64; 3],
    steps: [[f64; 3]; 3],
    slices: u64,
    uneven_slices: u32,
    is_mirrored: u32,
}

/// A grid in the frame of the vertices, for the host and for the kernels.
pub(crate) struct DeviceGeometry {
    pub grid: Geometry,
    pub view: GeometryView,
    _slices: Array<[f64; 3]>,
}

impl DeviceGeometry {
    pub fn of(gpu: &Gpu, grid: Geometry) -> Result<DeviceGeometry> {
        let slices = gpu.upload(grid.uneven_slices().unwrap_or_default())?;
        Ok(DeviceGeometry {
            view: GeometryView {
                origin: grid.origin(),
                steps: grid.steps(),
                slices: slices.address,
                uneven_slices: slices.len as u32,
                is_mirrored: grid.mirrors().into(),
            },
            grid,
            _slices: slices,
        })
    }
}

pub(crate) enum Polygons {
    /// Each quad stands for the triangles a b c and a c d.
    Quads(Array<Quad>),
    /// The two triangles of each quad, for a boundary that no stage is to change.
    HalvedQuads(Array<[u32; 3]>),
    Triangles(Array<[u32; 3]>),
}

/// The labels of a surface, as `LabelledMesh` has them.
pub(crate) struct Labels {
    /// The background, and then the labels in ascending order.
    pub values: Vec<i128>,
    pub sides: Array<[u32; 2]>,
}

/// What a smoothing has found.
#[derive(Clone, Copy, Debug, Default)]
pub struct Smoothed {
    /// The iterations that faithful smoothing took.
    pub iterations: Option<u32>,
    /// The share of the volume that faithful smoothing could not keep.
    pub volume_error: f64,
}

/// The surface of one segment or of all labels, in a device's memory.
pub struct DeviceSurface {
    pub(crate) gpu: Gpu,
    pub(crate) vertices: Array<[f32; 3]>,
    pub(crate) polygons: Polygons,
    /// Each vertex's corner of the grid, if the surface is a voxel boundary.
    pub(crate) corners: Option<Array<Corner>>,
    /// The last vertices are copies, and this is the vertex that each is a copy of.
    pub(crate) originals: Array<u32>,
    pub(crate) labels: Option<Labels>,
    pub(crate) geometry: DeviceGeometry,
    pub(crate) space: Option<Space>,
    pub(crate) is_smoothed: bool,
}

impl DeviceSurface {
    pub(crate) fn new(
        gpu: &Gpu,
        vertices: Array<[f32; 3]>,
        polygons: Polygons,
        geometry: DeviceGeometry,
        space: Option<Space>,
    ) -> Result<DeviceSurface> {
        Ok(DeviceSurface {
            gpu: gpu.clone(),
            vertices,
            polygons,
            corners: None,
            originals: gpu.array(0)?,
            labels: None,
            geometry,
            space,
            is_smoothed: false,
        })
    }

    /// The number of triangles.
    pub fn triangles(&self) -> usize {
        match &self.polygons {
            Polygons::Quads(quads) => 2 * quads.len,
            Polygons::HalvedQuads(triangles) | Polygons::Triangles(triangles) => triangles.len,
        }
    }

    /// The frame that the vertices are in.
    pub fn space(&self) -> Option<Space> {
        self.space
    }

    /// The kernels' `Copies`.
    pub(crate) fn copies(&self) -> [u64; 2] {
        [
            self.originals.address,
            (self.vertices.len - self.originals.len) as u64,
        ]
    }

    /// A corner or a point for each vertex, from those of the vertices that are no copies.
    pub(crate) fn with_copies<T>(&self, rows: &Array<[T; 3]>) -> Result<Array<[T; 3]>> {
        const { assert!(size_of::<T>() == 4) };
        let extended = self.gpu.array(rows.len + self.originals.len)?;
        let copies = [self.originals.address, rows.len as u64];
        self.gpu
            .run(c"append_copies", extended.len, &[&extended, rows, &copies])?;
        Ok(extended)
    }

    /// Gives the copies that have just been made the corners of their originals.
    pub(crate) fn copy_corners(&mut self) -> Result<()> {
        let extended = self.corners.as_ref().map(|own| self.with_copies(own));
        self.corners = extended.transpose()?;
        Ok(())
    }

    /// Some quads with each copy replaced by its original.
    pub(crate) fn without_copies(&self, quads: &Array<Quad>) -> Result<Array<Quad>> {
        let replaced = self.gpu.array(quads.len)?;
        self.gpu.run(
            c"replace_copies",
            4 * quads.len,
            &[&replaced, quads, &self.copies()],
        )?;
        Ok(replaced)
    }

    pub(crate) fn bounds(&self) -> Result<Bounds> {
        let Self { gpu, vertices, .. } = self;
        let ranks = gpu.zeros::<[u32; 3]>(2)?;
        gpu.run(
            c"find_bounds",
            sharing(vertices.len),
            &[&ranks, vertices, &(vertices.len as u32)],
        )?;
        let ranks = gpu.download(&ranks)?;
        let of_rank = |rank: u32| {
            f32::from_bits(if rank >> 31 == 1 {
                rank ^ 1 << 31
            } else {
                !rank
            })
        };
        Ok(Bounds {
            low: ranks[0].map(|rank| of_rank(!rank)),
            high: ranks[1].map(of_rank),
        })
    }

    /// Places a surface that was extracted from a region in the whole grid. `first` is the region's first voxel.
    pub fn in_whole_grid(mut self, first: [i32; 3], grid: Geometry) -> Result<DeviceSurface> {
        if let Some(corners) = &self.corners {
            self.gpu
                .run(c"shift_corners", corners.len, &[corners, &first])?;
        }
        self.geometry = DeviceGeometry::of(&self.gpu, grid)?;
        Ok(self)
    }

    /// Splits the pinched vertices of one segment's exact boundary. There is no kernel for that, so the
    /// mesh goes to the host and back.
    pub fn make_manifold(&mut self) -> Result<()> {
        let mut mesh = self.download_mesh()?;
        let originals = split(&mut mesh, None, 0..u32::MAX)?;
        if originals.is_empty() {
            return Ok(());
        }
        let pairs = mesh.triangles().as_chunks().0.iter();
        let quads: Vec<_> = pairs.map(|&[[a, b, c], [_, _, d]]| [a, b, c, d]).collect();
        self.polygons = Polygons::Quads(self.gpu.upload(&quads)?);
        self.vertices = self.gpu.upload(mesh.vertices())?;
        self.originals = self.gpu.upload(&originals)?;
        self.copy_corners()
    }

    /// Whether the device has kernels for a smoothing.
    pub fn can_smooth(smoother: Smoother) -> bool {
        matches!(
            smoother,
            Smoother::Free(_) | Smoother::InGrid(Constraint::Faithful, _)
        )
    }

    /// Smooths the surface, if the device [can](Self::can_smooth).
    pub fn smooth(&mut self, smoother: Smoother, cancel: &Cancel) -> Result<Smoothed> {
        self.is_smoothed = true;
        self.gpu
            .timed(|| match (smoother, &self.polygons, &self.corners) {
                (Smoother::Free(smoothing), ..) => {
                    taubin::smooth(self, smoothing, cancel).map(|()| Smoothed::default())
                }
                (
                    Smoother::InGrid(Constraint::Faithful, iterations),
                    Polygons::Quads(quads),
                    Some(corners),
                ) => faithful::smooth(self, quads, corners, iterations, cancel),
                _ => Err(
                    BackendError::Unsupported("there is no kernel for this smoothing".into())
                        .into(),
                ),
            })
    }

    fn halved(&self, quads: &Array<Quad>) -> Result<Array<[u32; 3]>> {
        let triangles = self.gpu.array(2 * quads.len)?;
        self.gpu
            .run(c"halve_quads", triangles.len, &[&triangles, quads])?;
        Ok(triangles)
    }

    fn download_mesh(&self) -> Result<Mesh> {
        let (triangles, quads) = match &self.polygons {
            Polygons::Quads(quads) => (self.gpu.download(&self.halved(quads)?)?, true),
            Polygons::HalvedQuads(triangles) => (self.gpu.download(triangles)?, true),
            Polygons::Triangles(triangles) => (self.gpu.download(triangles)?, false),
        };
        let vertices = self.gpu.download(&self.vertices)?;
        Ok(Mesh::from(Arrays {
            vertices,
            triangles,
            quads,
        })
        .in_space(self.space))
    }

    /// Copies the surface to the host. Only a later stage needs the corners.
    pub fn download(&self, with_corners: bool) -> Result<GridSurface> {
        let gpu = &self.gpu;
        let mesh = self.download_mesh()?;
        let faces = match &self.labels {
            None => SurfaceMesh::Segment(mesh),
            Some(Labels { values, sides }) => {
                let shared = LabelledArrays {
                    mesh,
                    labels: values.clone(),
                    sides: gpu.download(sides)?,
                };
                let originals = gpu.download(&self.originals)?.to_vec();
                SurfaceMesh::Labels(with_label_copies(shared.into(), originals))
            }
        };
        let corners = self.corners.as_ref().filter(|_| with_corners);
        let corners = corners.map(|own| gpu.download(own)).transpose()?;
        let mut surface = GridSurface::new(faces, corners, self.geometry.grid.clone());
        if self.is_smoothed {
            // Borrowing the mesh to change it tells the surface that its vertices have left their corners.
            surface.mesh_mut();
        }
        Ok(surface)
    }

    /// The finished mesh, which stays on the device.
    pub fn into_mesh(self) -> Result<DeviceMesh> {
        let (triangles, is_quads) = match self.polygons {
            Polygons::Quads(ref quads) => (self.gpu.timed(|| self.halved(quads))?, true),
            Polygons::HalvedQuads(triangles) => (triangles, true),
            Polygons::Triangles(triangles) => (triangles, false),
        };
        Ok(DeviceMesh::of(
            &self.gpu,
            self.vertices,
            triangles,
            is_quads,
            self.space,
        ))
    }
}
