//! From an array or a file to meshes.

use crate::arrays::{Grid, Outgoing, outgoing};
use crate::mesh::{Smoothing, smoother, writing};
use crate::work::{Failure, detached, of_input};
use bricksurf::backend::Backends;
use bricksurf::{
    AutoThreshold, Extractor, Geometry, LabelledMesh, Options, Part, Preview, ReadOptions, Selection, Size,
    Smoother, Volume, VoxelType,
};
use bricksurf_volume::with_voxel_type;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use std::{collections::BTreeMap, path::PathBuf};

type Names = BTreeMap<i128, String>;

#[derive(FromPyObject)]
pub enum Image<'py> {
    /// The voxels' bytes, their type, the sides from the fastest on, the origin and each side's step.
    Array(PyReadonlyArray1<'py, u8>, String, [usize; 3], [f64; 3], [[f64; 3]; 3]),
    /// A path, the spacing and the origin in place of its own, and whether an array in it is x, y, z.
    File(PathBuf, Option<[f64; 3]>, Option<[f64; 3]>, bool),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Job {
    /// A whole number or a name.
    label: Option<String>,
    /// A number, two with a comma, or a method.
    threshold: Option<String>,
    method: Option<String>,
    backend: String,
    manifold: bool,
    space: Option<String>,
    smoothing: Smoothing,
    simplify: Option<f64>,
    threads: Option<usize>,
}

impl Job {
    fn selection(&self, volume: &Volume, names: &Names) -> Result<Selection, Failure> {
        let number = |text: &str| {
            text.parse()
                .ok()
                .filter(|value: &f64| !value.is_nan())
                .ok_or_else(|| Failure::value(format!("`{text}` is no number, and neither otsu nor 2-means")))
        };
        Ok(match (&self.label, self.threshold.as_deref()) {
            (Some(label), _) => {
                Selection::Label(bricksurf_formats::find_label(label, names).ok_or_else(|| {
                    Failure::value(format!(
                        "`{label}` is no whole number and none of the names {:?}",
                        names.values()
                    ))
                })?)
            }
            (_, Some("otsu")) => Selection::Threshold(volume.threshold(AutoThreshold::Otsu)?),
            (_, Some("2-means")) => Selection::Threshold(volume.threshold(AutoThreshold::TwoMeans)?),
            (_, Some(text)) => match text.split_once(',') {
                Some((low, high)) => Selection::Between(number(low)?, number(high)?),
                None => Selection::Threshold(number(text)?),
            },
            _ => Selection::NonZero,
        })
    }

    /// Gets the volume and does some work on it, all without the GIL.
    fn run<R: Send>(
        &self,
        py: Python,
        image: Image,
        work: impl FnOnce(&Volume, Names, Options, Option<Smoother>) -> Result<R, Failure> + Send,
    ) -> PyResult<R> {
        let with_volume = |volume: &Volume, names: Names| {
            let (mut options, smoother) = (Options::default(), smoother(&self.smoothing)?);
            let method = self.method.as_deref().map(str::parse).transpose().map_err(Failure::Value)?;
            options.method = Smoother::choose_method(smoother, method)
                .map_err(|needed| Failure::value(format!("this smoothing needs the method {needed}")))?;
            options.backend = Backends::builtin().get(&self.backend).map_err(Failure::value)?;
            options.space = self.space.as_deref().map(str::parse).transpose().map_err(Failure::Value)?;
            (options.selection, options.manifold) = (self.selection(volume, &names)?, self.manifold);
            work(volume, names, options, smoother)
        };
        match image {
            Image::Array(bytes, voxel_type, [x, y, z], origin, steps) => {
                let bytes = bytes.as_slice()?;
                detached(py, self.threads, || {
                    let (size, voxel_type) =
                        (Size::new(x, y, z)?, voxel_type.parse::<VoxelType>().map_err(Failure::Value)?);
                    let volume = with_voxel_type!(voxel_type, T => Volume::new(size, bytemuck::try_cast_slice::<u8, T>(bytes).map_err(Failure::value)?))?;
                    with_volume(&volume.with_geometry(Geometry::affine(origin, steps)?)?, Names::new())
                })
            }
            Image::File(path, spacing, origin, axes_xyz) => {
                let mut reading = ReadOptions::default();
                (reading.spacing, reading.origin, reading.axes_xyz, reading.label) =
                    (spacing, origin, axes_xyz, self.label.clone());
                let file = detached(py, self.threads, || Ok(bricksurf::read_volume(&path, &reading)?))
                    .map_err(|error| of_input(error, &path, py))?;
                for warning in &file.warnings {
                    py.import("warnings")?
                        .call_method1("warn", (format!("{}: {warning}", path.display()), py.None(), 2))?;
                }
                detached(py, self.threads, || with_volume(&file.volume, file.names))
            }
        }
    }
}

#[pyfunction]
pub fn extract<'py>(py: Python<'py>, image: Image<'py>, job: Job) -> PyResult<(Outgoing<'py>, Grid)> {
    let (mesh, grid) = job.run(py, image, |volume, _, options, smoother| {
        let (grid, mut mesh) = (options.grid(volume), Extractor::new(options).extract(volume)?.mesh);
        let exact = job.simplify.and(smoother).map(|_| mesh.vertices().to_vec());
        smoother.map(|smoother| smoother.apply(&mut mesh, &grid)).transpose()?;
        job.simplify.map(|tolerance| mesh.simplify_as(exact.as_deref(), tolerance)).transpose()?;
        Ok((mesh, grid))
    })?;
    Ok((outgoing(py, mesh)?, Grid(grid)))
}

#[pyclass(frozen, module = "bricksurf._native")]
pub struct Labels {
    shared: LabelledMesh,
    parts: Vec<Part>,
    #[pyo3(get)]
    names: Names,
}

#[pymethods]
impl Labels {
    fn meshes<'py>(&self, py: Python<'py>) -> PyResult<Vec<(i128, Outgoing<'py>)>> {
        self.parts.iter().map(|part| Ok((part.label, outgoing(py, part.mesh.clone())?))).collect()
    }

    fn save(&self, py: Python, path: PathBuf, is_picture: bool, quads: bool) -> PyResult<()> {
        detached(py, None, || {
            Ok(match is_picture {
                true => Preview::of_labels(&self.parts, &self.names).write(path),
                false => {
                    bricksurf::write_labelled(path, &self.shared, &self.parts, &self.names, &writing(quads))
                }
            }?)
        })
    }
}

#[pyfunction]
pub fn extract_labels(py: Python, image: Image, job: Job) -> PyResult<Labels> {
    job.run(py, image, |volume, names, options, smoother| {
        if job.manifold && job.simplify.is_some() {
            return Err(Failure::value(
                "labels that are simplified together cannot be split; extract each label alone",
            ));
        }
        let mut shared = bricksurf::extract_labels(volume, &options)?;
        smoother.map(|smoother| smoother.apply(shared.mesh_mut(), &options.grid(volume))).transpose()?;
        job.simplify.map(|tolerance| shared.simplify(tolerance)).transpose()?;
        Ok(Labels { parts: shared.parts(job.manifold)?, shared, names })
    })
}
