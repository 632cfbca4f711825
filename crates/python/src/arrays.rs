//! Meshes to NumPy arrays, with no copy, and back.

use crate::lending::given;
use crate::work::Failure;
use bricksurf::{Curvature, Geometry, Mesh};
use bricksurf_mesh::Arrays;
use numpy::ndarray::ArrayView2;
use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

type Point = [f64; 3];

/// The voxel grid that a mesh came from.
#[pyclass(frozen, module = "bricksurf._native")]
pub struct Grid(pub Geometry);

/// The origin, the steps, and the slices' positions if they are uneven.
type GridState = (Point, [Point; 3], Option<Vec<Point>>);

#[pymethods]
impl Grid {
    #[new]
    fn new(origin: Point, steps: [Point; 3], slices: Option<Vec<Point>>) -> PyResult<Grid> {
        let geometry = match slices {
            Some(slices) => Geometry::stack(steps[0], steps[1], &slices),
            None => Geometry::affine(origin, steps),
        };
        Ok(Grid(geometry.map_err(Failure::from)?))
    }

    fn __getnewargs__(&self) -> GridState {
        (
            self.0.origin(),
            self.0.steps(),
            self.0.uneven_slices().map(<[_]>::to_vec),
        )
    }
}

/// A mesh whose memory now belongs to its two arrays. Python gets a tuple.
#[derive(IntoPyObject)]
pub struct Outgoing<'py>(
    Bound<'py, PyArray2<f32>>,
    Bound<'py, PyArray2<u32>>,
    Option<String>,
    bool,
);

pub fn outgoing(py: Python<'_>, mesh: Mesh) -> PyResult<Outgoing<'_>> {
    let space = mesh.space().map(|space| space.to_string());
    let Arrays {
        vertices,
        triangles,
        quads,
    } = mesh.into();
    Ok(Outgoing(
        given(py, vertices)?,
        given(py, triangles)?,
        space,
        quads,
    ))
}

/// A mesh's arrays, copied from Python, which may have changed them.
pub struct Incoming {
    vertices: Vec<[f32; 3]>,
    triangles: Vec<[u32; 3]>,
    space: Option<String>,
    quads: bool,
}

impl<'py> FromPyObject<'_, 'py> for Incoming {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Incoming> {
        let (vertices, faces, space, quads): (PyReadonlyArray2<f32>, PyReadonlyArray2<u32>, _, _) =
            object.extract()?;
        Ok(Incoming {
            vertices: vertices.as_slice()?.as_chunks().0.to_vec(),
            triangles: faces.as_slice()?.as_chunks().0.to_vec(),
            space,
            quads,
        })
    }
}

impl Incoming {
    /// The threads for light work on the mesh.
    pub fn threads(&self) -> Option<usize> {
        crate::threads::for_items(self.triangles.len())
    }

    pub fn checked(self) -> Result<Mesh, Failure> {
        let space = self
            .space
            .map(|space| space.parse())
            .transpose()
            .map_err(Failure::value)?;
        let mesh = Mesh::new(self.vertices, self.triangles)?.in_space(space);
        Ok(if self.quads { mesh.paired() } else { mesh })
    }
}

/// Rows of three as an array of their own.
pub fn rows<'py>(py: Python<'py>, rows: &[[f32; 3]]) -> Bound<'py, PyArray2<f32>> {
    PyArray2::from_array(py, &ArrayView2::from(rows))
}

/// Three rows for each vertex: the principal curvatures and a zero, and their two directions.
pub fn curvature_rows<'py>(py: Python<'py>, found: &[Curvature]) -> Bound<'py, PyArray2<f32>> {
    let three = |at: &Curvature| {
        [
            [at.principal[0], at.principal[1], 0.0],
            at.directions[0],
            at.directions[1],
        ]
    };
    rows(py, &found.iter().flat_map(three).collect::<Vec<_>>())
}

/// The inverse of [`curvature_rows`].
pub fn curvature_of(rows: PyReadonlyArray2<f32>) -> PyResult<Vec<Curvature>> {
    let of_three = |&[[most, least, _], first, second]: &[[f32; 3]; 3]| {
        let mut found = Curvature::default();
        found.principal = [most, least];
        found.directions = [first, second];
        found
    };
    let (rows, _) = rows.as_slice()?.as_chunks();
    Ok(rows.as_chunks().0.iter().map(of_three).collect())
}
