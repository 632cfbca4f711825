//! Runs a job that Python's keywords have filled in.

use crate::arrays::{Grid, Outgoing, curvature_rows, outgoing};
use crate::dlpack::Borrowed;
use crate::labels::Labels;
use crate::lending::Lent;
use crate::resident::{DeviceLabels, DeviceMesh, upload};
use crate::work::{Failure, detached};
use bricksurf::{Context, Event, Geometry, Job, Outcome, Resident, Size, Volume, VoxelType};
use bricksurf_device::Tensor;
use bricksurf_volume::with_voxel_type;
use numpy::{PyArray2, PyReadonlyArray1, PyUntypedArray};
use pyo3::prelude::*;
use std::ffi::OsString;

/// An array, with its axes in the order in which they lie in memory.
#[derive(FromPyObject)]
pub struct Image<'py> {
    voxels: PyReadonlyArray1<'py, u8>,
    /// The user's array, which `voxels` may be a view of.
    viewed: Option<Bound<'py, PyUntypedArray>>,
    voxel_type: String,
    sides: [usize; 3],
    origin: [f64; 3],
    steps: [[f64; 3]; 3],
}

impl Image<'_> {
    fn volume(&self) -> Result<Volume<'_>, Failure> {
        let [x, y, z] = self.sides;
        let size = Size::new(x, y, z)?;
        let bytes = self.voxels.as_slice().map_err(Failure::value)?;
        let voxel_type: VoxelType = self.voxel_type.parse().map_err(Failure::value)?;
        let volume = with_voxel_type!(voxel_type, T => {
            let voxels: &[T] = bytemuck::try_cast_slice(bytes).map_err(Failure::value)?;
            Volume::new(size, voxels)?
        });
        Ok(volume.with_geometry(Geometry::affine(self.origin, self.steps)?)?)
    }
}

/// An array on a CUDA device, with the axes along which its x, y, z and any classes lie.
#[derive(FromPyObject)]
pub struct DeviceImage {
    array: Py<Borrowed>,
    axes: Vec<usize>,
    origin: [f64; 3],
    steps: [[f64; 3]; 3],
}

impl DeviceImage {
    fn tensor(&self) -> Result<(Tensor, Geometry), Failure> {
        Ok((
            self.array.get().tensor(&self.axes)?,
            Geometry::affine(self.origin, self.steps)?,
        ))
    }
}

/// An outcome, as a dictionary.
#[derive(IntoPyObject)]
pub struct Made<'py> {
    mesh: Option<Outgoing<'py>>,
    curvature: Option<Bound<'py, PyArray2<f32>>>,
    labels: Option<Labels>,
    device_mesh: Option<DeviceMesh>,
    device_labels: Option<DeviceLabels>,
    grid: Grid,
    /// The run's report as JSON, if the job asks for it.
    json: Option<String>,
}

impl<'py> Made<'py> {
    fn of(py: Python<'py>, outcome: Outcome, job: &Job) -> PyResult<Made<'py>> {
        let (device_mesh, device_labels) = match outcome.resident {
            None => (None, None),
            Some(Resident::Segment(mesh)) => (Some(DeviceMesh(mesh)), None),
            Some(Resident::Labels {
                shared,
                parts,
                legend,
            }) => (
                None,
                Some(DeviceLabels {
                    shared,
                    parts,
                    legend,
                }),
            ),
        };
        Ok(Made {
            device_mesh,
            device_labels,
            mesh: outcome.mesh.map(|mesh| outgoing(py, mesh)).transpose()?,
            curvature: outcome.curvature.map(|found| curvature_rows(py, &found)),
            labels: outcome.labels.map(|labels| Labels::of(labels, job.threads)),
            grid: Grid(outcome.grid),
            json: job.json.then(|| outcome.report.to_json()),
        })
    }
}

/// Runs the job of some keys and their texts, on an array or on each of its inputs. An array on the
/// host comes as one image, or with `argmax` as one for each class.
#[pyfunction]
pub fn run<'py>(
    py: Python<'py>,
    keys: Vec<(String, OsString)>,
    images: Vec<Image<'py>>,
    on_device: Option<DeviceImage>,
    warns: bool,
) -> PyResult<Vec<Made<'py>>> {
    let mut job = Job::default();
    for (key, text) in keys {
        job.set(&key, text).map_err(Failure::from)?;
    }
    let _lent = images
        .first()
        .and_then(|image| image.viewed.clone())
        .map(Lent::new);
    let volumes = images
        .iter()
        .map(Image::volume)
        .collect::<Result<Vec<_>, _>>()?;
    let tensor = on_device.as_ref().map(DeviceImage::tensor).transpose()?;
    let jobs = if job.input.len() > 1 {
        job.each().map_err(Failure::from)?
    } else {
        vec![job.clone()]
    };
    let outcomes = detached(py, job.threads, |watch| {
        let listener = |event: Event| {
            if let Event::Warning(warning) = event {
                watch.warn(warning);
            }
        };
        let mut context = Context::default();
        match job.argmax {
            true => context.scores = volumes,
            false => context.volume = volumes.into_iter().next(),
        }
        context.tensor = tensor;
        context.backends = crate::backends::all();
        context.listener = warns.then_some(&listener);
        context.cancel = watch.cancel();
        let mut outcomes = Vec::new();
        for job in &jobs {
            let mut outcome = job.run_in(&context)?;
            if let Some((tensor, _)) = &context.tensor {
                upload(&mut outcome, tensor.device())?;
            }
            outcomes.push(outcome);
        }
        Ok(outcomes)
    })?;
    outcomes
        .into_iter()
        .map(|outcome| Made::of(py, outcome, &job))
        .collect()
}
