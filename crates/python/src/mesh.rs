//! Work on a mesh.

use crate::arrays::{Grid, Incoming, Outgoing, outgoing, rows};
use crate::work::{Failure, detached, of_input};
use bricksurf::{Curvature, Geometry, Preview, Smoother, WriteOptions};
use numpy::PyArray2;
use pyo3::prelude::*;
use std::path::PathBuf;

pub fn writing(quads: bool) -> WriteOptions {
    let mut options = WriteOptions::default();
    options.quads = quads;
    options
}

/// A method's name, the iterations, λ and μ.
pub type Smoothing = (String, Option<u32>, Option<f32>, Option<f32>);

pub fn smoother((name, iterations, lambda, mu): &Smoothing) -> Result<Option<Smoother>, Failure> {
    Ok(Smoother::named(name, *iterations, *lambda, *mu)?)
}

/// Three rows for each vertex: the principal curvatures and a zero, and their two directions.
fn curvature_rows<'py>(py: Python<'py>, found: &[Curvature]) -> Bound<'py, PyArray2<f32>> {
    rows(
        py,
        &found
            .iter()
            .flat_map(|at| [[at.principal[0], at.principal[1], 0.0], at.directions[0], at.directions[1]])
            .collect::<Vec<_>>(),
    )
}

#[pyfunction]
pub fn load(py: Python<'_>, path: PathBuf) -> PyResult<Outgoing<'_>> {
    outgoing(
        py,
        detached(py, None, || Ok(bricksurf::read_mesh(&path)?))
            .map_err(|error| of_input(error, &path, py))?,
    )
}

/// Writes a mesh or its picture. `curvature` is as `curvature_rows` gives it.
#[pyfunction]
pub fn save(
    py: Python,
    mesh: Incoming,
    path: PathBuf,
    is_picture: bool,
    quads: bool,
    curvature: Option<numpy::PyReadonlyArray2<f32>>,
) -> PyResult<()> {
    let of_rows = |&[most, least, _, a, b, c, d, e, f]: &[f32; 9]| {
        let mut found = Curvature::default();
        (found.principal, found.directions) = ([most, least], [[a, b, c], [d, e, f]]);
        found
    };
    let curvature = curvature
        .map(|rows| {
            rows.as_slice().map(|values| values.as_chunks().0.iter().map(of_rows).collect::<Vec<_>>())
        })
        .transpose()?;
    detached(py, None, || {
        let mesh = &mesh.checked()?;
        Ok(match (is_picture, curvature) {
            (true, None) => Preview::of(mesh).write(path),
            (true, Some(curvature)) => Preview::of_curvature(mesh, &curvature).write(path),
            (false, None) => bricksurf::write_mesh(path, mesh, &writing(quads)),
            (false, Some(curvature)) => bricksurf::write_curvature(path, mesh, &curvature, &writing(quads)),
        }?)
    })
}

#[pyfunction]
pub fn smooth<'py>(
    py: Python<'py>,
    mesh: Incoming,
    smoothing: Smoothing,
    grid: Option<&Grid>,
) -> PyResult<Outgoing<'py>> {
    let smoothed = || {
        let (mut mesh, smoother) = (mesh.checked()?, smoother(&smoothing)?);
        let grid = match (grid, smoother) {
            (Some(grid), _) => grid.0.clone(),
            (None, Some(Smoother::InGrid(..))) if !mesh.triangles().is_empty() => {
                bricksurf::recover_grid(&mesh, None).ok_or_else(|| {
                    Failure::value(
                        "no voxel grid can be recovered from its vertices; smooth it while extracting",
                    )
                })?
            }
            _ => Geometry::default(),
        };
        smoother.map(|smoother| smoother.apply(&mut mesh, &grid)).transpose()?;
        Ok(mesh)
    };
    outgoing(py, detached(py, None, smoothed)?)
}

#[pyfunction]
pub fn simplify(py: Python<'_>, mesh: Incoming, tolerance: f64) -> PyResult<Outgoing<'_>> {
    let simplified = || {
        let mut mesh = mesh.checked()?;
        mesh.simplify(tolerance)?;
        Ok(mesh)
    };
    outgoing(py, detached(py, None, simplified)?)
}

#[pyfunction]
pub fn measures(py: Python, mesh: Incoming) -> PyResult<(f64, f64)> {
    detached(py, None, || Ok(mesh.checked()?.measures())).map(|measures| (measures.area, measures.volume))
}

#[pyfunction]
pub fn topology(py: Python, mesh: Incoming) -> PyResult<(usize, i64, bool, bool, bool)> {
    detached(py, None, || Ok(mesh.checked()?.topology()?))
        .map(|t| (t.components, t.euler, t.closed, t.oriented, t.manifold))
}

type Component = (usize, f64, Option<f64>, Option<u64>, Option<usize>, bool);

#[pyfunction]
pub fn components(py: Python, mesh: Incoming) -> PyResult<Vec<Component>> {
    detached(py, None, || {
        Ok(mesh
            .checked()?
            .components()?
            .list()
            .iter()
            .map(|c| (c.triangles, c.area, c.volume, c.genus, c.within, c.cavity))
            .collect())
    })
}

#[pyfunction]
pub fn select(
    py: Python<'_>,
    mesh: Incoming,
    places: std::collections::HashSet<usize>,
) -> PyResult<Outgoing<'_>> {
    outgoing(
        py,
        detached(py, None, || Ok(mesh.checked()?.components()?.select(|place| places.contains(&place))))?,
    )
}

#[pyfunction]
pub fn normals(py: Python<'_>, mesh: Incoming) -> PyResult<Bound<'_, PyArray2<f32>>> {
    Ok(rows(py, &detached(py, None, || Ok(mesh.checked()?.normals()))?))
}

#[pyfunction]
pub fn curvature(py: Python<'_>, mesh: Incoming, radius: Option<f64>) -> PyResult<Bound<'_, PyArray2<f32>>> {
    Ok(curvature_rows(py, &detached(py, None, || Ok(mesh.checked()?.curvature(radius)?))?))
}

#[pyfunction]
pub fn compare(py: Python, first: Incoming, second: Incoming) -> PyResult<(f64, f64, f64)> {
    detached(py, None, || {
        let (first, second) = (first.checked()?, second.checked()?);
        let distance = first.distance(&second)?;
        Ok((distance.hausdorff, distance.mean, second.measures().volume / first.measures().volume))
    })
}
