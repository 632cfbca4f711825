//! Meshes to NumPy arrays, with no copy, and back.

use crate::work::Failure;
use bricksurf::{Geometry, Mesh};
use numpy::ndarray::ArrayView2;
use numpy::{Element, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

/// The voxel grid that a mesh came from.
#[pyclass(frozen, module = "bricksurf._native")]
pub struct Grid(pub Geometry);

/// Keeps the memory of two arrays. Nothing reads it but they, so Python may write to it.
#[pyclass(frozen)]
struct Owner(Mesh);

/// Vertices, faces, the frame, and whether the faces are halves of quads.
pub type Outgoing<'py> = (Bound<'py, PyArray2<f32>>, Bound<'py, PyArray2<u32>>, Option<String>, bool);

#[allow(unsafe_code)]
pub fn outgoing(py: Python<'_>, mesh: Mesh) -> PyResult<Outgoing<'_>> {
    fn view<T: Element>(rows: &[[T; 3]]) -> ArrayView2<'_, T> {
        ArrayView2::from(rows)
    }
    let owner = Bound::new(py, Owner(mesh))?;
    let mesh = &owner.get().0;
    // SAFETY: both arrays keep `owner` alive, and it is frozen, so its buffers neither move nor are freed.
    let (vertices, faces) = unsafe {
        (
            PyArray2::borrow_from_array(&view(mesh.vertices()), owner.clone().into_any()),
            PyArray2::borrow_from_array(&view(mesh.triangles()), owner.clone().into_any()),
        )
    };
    Ok((vertices, faces, mesh.space().map(|space| space.to_string()), mesh.is_quads()))
}

/// A copy of the same four from Python, which may have changed them.
pub struct Incoming(Vec<[f32; 3]>, Vec<[u32; 3]>, Option<String>, bool);

impl<'py> FromPyObject<'_, 'py> for Incoming {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Incoming> {
        let (vertices, faces, space, quads): (PyReadonlyArray2<f32>, PyReadonlyArray2<u32>, _, _) =
            object.extract()?;
        Ok(Incoming(
            vertices.as_slice()?.as_chunks().0.to_vec(),
            faces.as_slice()?.as_chunks().0.to_vec(),
            space,
            quads,
        ))
    }
}

impl Incoming {
    pub fn checked(self) -> Result<Mesh, Failure> {
        let mesh = Mesh::new(self.0, self.1)?
            .in_space(self.2.map(|space| space.parse()).transpose().map_err(Failure::Value)?);
        Ok(if self.3 { mesh.paired() } else { mesh })
    }
}

/// Rows of three as an array of their own.
pub fn rows<'py>(py: Python<'py>, rows: &[[f32; 3]]) -> Bound<'py, PyArray2<f32>> {
    PyArray2::from_array(py, &ArrayView2::from(rows))
}
