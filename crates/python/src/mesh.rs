//! Work on a mesh.

use crate::arrays::{Grid, Incoming, Outgoing, curvature_of, curvature_rows, outgoing, rows};
use crate::work::{Failure, detached};
use bricksurf::{Geometry, Preview, Smoother, WriteOptions};
use bricksurf_mesh::{Goal, GridSurface, SurfaceMesh};
use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::exceptions::PyFileNotFoundError;
use pyo3::prelude::*;
use std::path::PathBuf;

#[derive(FromPyObject)]
pub struct Writing {
    quads: bool,
    normals: bool,
    y_up: bool,
}

impl Writing {
    pub fn options(&self) -> WriteOptions {
        let mut options = WriteOptions::default();
        options.quads = self.quads;
        options.normals = self.normals;
        options.y_up = self.y_up;
        options
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Smoothing {
    method: String,
    iterations: Option<u32>,
    leeway: Option<f64>,
    lambda: Option<f32>,
    mu: Option<f32>,
}

#[pyfunction]
pub fn load(py: Python<'_>, path: PathBuf) -> PyResult<Outgoing<'_>> {
    match detached(py, None, |_| Ok(bricksurf::read_mesh(&path)))? {
        Ok(mesh) => outgoing(py, mesh),
        Err(error) if path.exists() => Err(Failure::from(error).into()),
        Err(error) => Err(PyFileNotFoundError::new_err(error.to_string())),
    }
}

#[pyfunction]
pub fn save(
    py: Python,
    mesh: Incoming,
    path: PathBuf,
    writing: Writing,
    curvature: Option<PyReadonlyArray2<f32>>,
) -> PyResult<()> {
    let curvature = curvature.map(curvature_of).transpose()?;
    detached(py, None, |_| {
        let mesh = &mesh.checked()?;
        match curvature {
            None => Ok(bricksurf::write_mesh(path, mesh, &writing.options())?),
            Some(curvature) => Ok(bricksurf::write_curvature(
                path,
                mesh,
                &curvature,
                &writing.options(),
            )?),
        }
    })
}

#[pyfunction]
pub fn preview(
    py: Python,
    mesh: Incoming,
    path: PathBuf,
    curvature: Option<PyReadonlyArray2<f32>>,
) -> PyResult<()> {
    let curvature = curvature.map(curvature_of).transpose()?;
    detached(py, None, |_| {
        let mesh = &mesh.checked()?;
        let preview = curvature.map_or(Preview::of(mesh), |curvature| {
            Preview::of_curvature(mesh, &curvature)
        });
        Ok(preview.write(path)?)
    })
}

#[pyfunction]
pub fn smooth<'py>(
    py: Python<'py>,
    mesh: Incoming,
    smoothing: Smoothing,
    grid: Option<&Grid>,
) -> PyResult<Outgoing<'py>> {
    let Smoothing {
        method,
        iterations,
        leeway,
        lambda,
        mu,
    } = smoothing;
    let smoothed = detached(py, None, |watch| {
        let mut mesh = mesh.checked()?;
        if leeway
            .is_some_and(|leeway| method != "faithful" || !(leeway >= 0.0 && leeway.is_finite()))
        {
            return Err(Failure::value(
                "a leeway is 0 or more, and only faithful smoothing takes one",
            ));
        }
        let Some(smoother) = Smoother::named(&method, iterations, lambda, mu)? else {
            return Ok(mesh);
        };
        let grid = match (grid, smoother) {
            (Some(grid), _) => grid.0.clone(),
            (None, Smoother::InGrid(..)) if !mesh.triangles().is_empty() => {
                let unknown =
                    "no voxel grid can be recovered from its vertices; smooth it while extracting";
                bricksurf::recover_grid(&mesh, None).ok_or_else(|| Failure::value(unknown))?
            }
            _ => Geometry::default(),
        };
        bricksurf_extract::smooth_mesh(
            &mut mesh,
            smoother,
            leeway.unwrap_or(0.0),
            &grid,
            &watch.cancel(),
        )?;
        Ok(mesh)
    })?;
    outgoing(py, smoothed)
}

#[pyfunction]
pub fn simplify(
    py: Python<'_>,
    mesh: Incoming,
    tolerance: f64,
    triangles: Option<u64>,
) -> PyResult<Outgoing<'_>> {
    let simplified = detached(py, None, |watch| {
        let mut mesh = mesh.checked()?;
        let goal = triangles.map_or(Goal::Within(tolerance), Goal::AtMost);
        bricksurf_mesh::simplify(&mut mesh, None, goal, &watch.cancel())?;
        Ok(mesh)
    })?;
    outgoing(py, simplified)
}

#[pyfunction]
pub fn remesh(py: Python<'_>, mesh: Incoming, edge: f64) -> PyResult<Outgoing<'_>> {
    let remeshed = detached(py, None, |watch| {
        let faces = SurfaceMesh::Segment(mesh.checked()?);
        let mut surface = GridSurface::new(faces, None, Geometry::default());
        bricksurf_mesh::remesh_surface(&mut surface, edge, &watch.cancel())?;
        Ok(std::mem::take(surface.mesh_mut()))
    })?;
    outgoing(py, remeshed)
}

#[pyfunction]
pub fn measures(py: Python, mesh: Incoming) -> PyResult<(f64, f64)> {
    detached(py, mesh.threads(), |_| Ok(mesh.checked()?.measures()))
        .map(|measures| (measures.area, measures.volume))
}

#[pyfunction]
pub fn topology(py: Python, mesh: Incoming) -> PyResult<(usize, i64, bool, bool, bool)> {
    detached(py, mesh.threads(), |_| Ok(mesh.checked()?.topology()?))
        .map(|t| (t.components, t.euler, t.closed, t.oriented, t.manifold))
}

type Component = (usize, f64, Option<f64>, Option<u64>, Option<usize>, bool);

#[pyfunction]
pub fn components(py: Python, mesh: Incoming) -> PyResult<Vec<Component>> {
    detached(py, None, |_| {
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
        detached(py, None, |_| {
            Ok(mesh
                .checked()?
                .components()?
                .select(|place| places.contains(&place)))
        })?,
    )
}

#[pyfunction]
pub fn normals(py: Python<'_>, mesh: Incoming) -> PyResult<Bound<'_, PyArray2<f32>>> {
    Ok(rows(
        py,
        &detached(py, mesh.threads(), |_| Ok(mesh.checked()?.normals()))?,
    ))
}

#[pyfunction]
pub fn curvature(
    py: Python<'_>,
    mesh: Incoming,
    radius: Option<f64>,
) -> PyResult<Bound<'_, PyArray2<f32>>> {
    let found = detached(py, None, |watch| {
        Ok(bricksurf_mesh::fit_curvature(
            &mesh.checked()?,
            radius,
            &watch.cancel(),
        )?)
    })?;
    Ok(curvature_rows(py, &found))
}

#[pyfunction]
pub fn compare(py: Python, first: Incoming, second: Incoming) -> PyResult<(f64, f64, f64)> {
    detached(py, None, |watch| {
        let first = first.checked()?;
        let second = second.checked()?;
        let distance = bricksurf_mesh::distance(&first, &second, &watch.cancel())?;
        Ok((
            distance.hausdorff,
            distance.mean,
            second.measures().volume / first.measures().volume,
        ))
    })
}
