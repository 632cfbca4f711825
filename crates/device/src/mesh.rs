//! A finished mesh in a device's memory, which other libraries may borrow.

use crate::Result;
use crate::gpu::{Array, Gpu};
use bricksurf_mesh::{Mesh, Space};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// An array that the meshes of several labels may share.
struct Shared<T> {
    gpu: Gpu,
    array: Array<[T; 3]>,
    is_lent: AtomicBool,
}

impl<T> Drop for Shared<T> {
    /// Waits for the borrowers, which may still have work queued on streams of their own.
    fn drop(&mut self) {
        if *self.is_lent.get_mut() {
            let _ = self.gpu.wait_for_all();
        }
    }
}

/// Rows of three numbers, one after another in a device's memory. Clones share them.
#[derive(Clone)]
pub struct Rows<T> {
    shared: Arc<Shared<T>>,
    range: Range<usize>,
}

impl<T> Rows<T> {
    fn of(gpu: &Gpu, array: Array<[T; 3]>) -> Rows<T> {
        Rows {
            range: 0..array.len,
            shared: Arc::new(Shared {
                gpu: gpu.clone(),
                array,
                is_lent: AtomicBool::new(false),
            }),
        }
    }

    pub(crate) fn part(&self, range: Range<usize>) -> Rows<T> {
        Rows {
            shared: self.shared.clone(),
            range,
        }
    }

    /// The number of rows.
    pub fn count(&self) -> usize {
        self.range.len()
    }

    /// The number of the CUDA device that holds the rows.
    pub fn device(&self) -> usize {
        self.shared.gpu.number()
    }

    /// The address of the first row, for another library. The rows are complete, on any stream.
    pub fn lend(&self) -> u64 {
        self.shared.is_lent.store(true, Relaxed);
        self.shared.array.address + (self.range.start * size_of::<[T; 3]>()) as u64
    }

    fn download(&self) -> Result<Vec<[T; 3]>>
    where
        T: bytemuck::Pod,
    {
        let Shared { gpu, array, .. } = &*self.shared;
        gpu.wait_for_all()?;
        Ok(gpu.download_part(array, self.range.clone())?.to_vec())
    }
}

/// Triangles over shared vertices, in a device's memory.
#[derive(Clone)]
pub struct DeviceMesh {
    /// The position of each vertex.
    pub vertices: Rows<f32>,
    /// The three vertices of each triangle.
    pub triangles: Rows<u32>,
    pub(crate) is_quads: bool,
    /// The frame that the vertices are in.
    pub space: Option<Space>,
}

impl DeviceMesh {
    pub(crate) fn of(
        gpu: &Gpu,
        vertices: Array<[f32; 3]>,
        triangles: Array<[u32; 3]>,
        is_quads: bool,
        space: Option<Space>,
    ) -> DeviceMesh {
        DeviceMesh {
            vertices: Rows::of(gpu, vertices),
            triangles: Rows::of(gpu, triangles),
            is_quads,
            space,
        }
    }

    /// Copies a mesh to the device.
    #[doc(hidden)]
    pub fn upload(gpu: &Gpu, mesh: &Mesh) -> Result<DeviceMesh> {
        let vertices = gpu.upload(mesh.vertices())?;
        let triangles = gpu.upload(mesh.triangles())?;
        Ok(DeviceMesh::of(
            gpu,
            vertices,
            triangles,
            mesh.is_quads(),
            mesh.space(),
        ))
    }

    /// Copies the mesh to the host, and checks it, since a borrower may have changed it.
    pub fn download(&self) -> Result<Mesh> {
        let mesh = Mesh::new(self.vertices.download()?, self.triangles.download()?)?;
        let mesh = mesh.in_space(self.space);
        Ok(if self.is_quads { mesh.paired() } else { mesh })
    }
}
