//! `bricksurf._native`: what the Python package is built on. Axis orders, defaults and
//! documentation live in `python/bricksurf`.

mod arrays;
mod backends;
mod dlpack;
mod extraction;
mod labels;
mod lending;
mod mesh;
mod resident;
mod skimage;
mod threads;
mod work;

#[pyo3::pymodule(name = "_native")]
mod native {
    use super::work::{Failure, detached};
    use numpy::{IntoPyArray, PyArray1};
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        arrays::Grid,
        backends::{backend_names, has_cuda_driver, load_plugin, obstacle},
        dlpack::{Borrowed, DeviceArray},
        extraction::{measure, run},
        labels::Labels,
        mesh::{
            compare, components, curvature, load, measures, normals, preview, remesh, save, select,
            simplify, smooth, topology,
        },
        resident::{DeviceLabels, DeviceMesh},
        skimage::marching_cubes,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn keys() -> Vec<&'static str> {
        bricksurf::Job::keys().collect()
    }

    #[pyfunction]
    fn command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| bricksurf::command::main(arguments))
    }

    type Columns<'py> = (Bound<'py, PyArray1<i8>>, Bound<'py, PyArray1<u32>>, usize);

    /// The signs and the rows of each column's six entries, and the number of rows.
    #[pyfunction]
    fn boundary_operator(py: Python<'_>, sides: [usize; 3]) -> PyResult<Columns<'_>> {
        let (signs, rows, count) = detached(py, None, |_| {
            let operator = bricksurf::lar::Operator::from(
                bricksurf::BrickShape::new(sides[0], sides[1], sides[2]).map_err(Failure::value)?,
            );
            let mut signs = Vec::new();
            let mut rows = Vec::new();
            signs
                .try_reserve(operator.entries())
                .and(rows.try_reserve(operator.entries()))
                .map_err(Failure::memory)?;
            operator.for_each_column(|own_rows, own_signs| {
                rows.extend_from_slice(own_rows);
                signs.extend(own_signs.iter().map(|&sign| sign as i8));
            });
            Ok((signs, rows, operator.rows()))
        })?;
        Ok((signs.into_pyarray(py), rows.into_pyarray(py), count))
    }
}
