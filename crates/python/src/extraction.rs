//! Runs a job that Python's keywords have filled in.

use crate::arrays::{Grid, Outgoing, curvature_rows, outgoing};
use crate::dlpack::Borrowed;
use crate::labels::Labels;
use crate::resident::{DeviceLabels, DeviceMesh};
use crate::work::{Failure, detached};
use bricksurf::{
    Context, Event, Geometry, Job, Outcome, Resident, Size, Smooth, Volume, VoxelType,
};
use bricksurf_device::Tensor;
use bricksurf_volume::with_voxel_type;
use numpy::{PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;
use std::ffi::OsString;

/// The keys that leave the host nothing to do for an array on a device. The caller's thread then launches the
/// kernels, which saves waking a thread of the pool.
const KEYS_WITH_KERNELS: [&str; 9] = [
    "all_labels",
    "argmax",
    "crop",
    "json",
    "label",
    "range",
    "space",
    "spacing",
    "threshold",
];

/// An array, with its axes in the order in which they lie in memory.
#[derive(FromPyObject)]
pub struct Image<'py> {
    voxels: PyReadonlyArray1<'py, u8>,
    voxel_type: String,
    sides: [usize; 3],
    origin: [f64; 3],
    steps: [[f64; 3]; 3],
    /// Whether the positions are in a patient's LPS frame.
    is_lps: bool,
}

fn geometry(origin: [f64; 3], steps: [[f64; 3]; 3], is_lps: bool) -> Result<Geometry, Failure> {
    let geometry = Geometry::affine(origin, steps)?;
    Ok(if is_lps {
        geometry.in_patient_frame()
    } else {
        geometry
    })
}

impl Image<'_> {
    pub fn threads(&self) -> Option<usize> {
        crate::threads::for_items(self.sides.iter().product())
    }

    pub fn volume(&self) -> Result<Volume<'_>, Failure> {
        let [x, y, z] = self.sides;
        let size = Size::new(x, y, z)?;
        let bytes = self.voxels.as_slice().map_err(Failure::value)?;
        let voxel_type: VoxelType = self.voxel_type.parse().map_err(Failure::value)?;
        let volume = with_voxel_type!(voxel_type, T => {
            let voxels: &[T] = bytemuck::try_cast_slice(bytes).map_err(Failure::value)?;
            Volume::new(size, voxels)?
        });
        Ok(volume.with_geometry(geometry(self.origin, self.steps, self.is_lps)?)?)
    }
}

/// An array on a CUDA device, with the axes along which its x, y, z and any classes lie.
#[derive(FromPyObject)]
pub struct DeviceImage {
    array: Py<Borrowed>,
    axes: Vec<usize>,
    origin: [f64; 3],
    steps: [[f64; 3]; 3],
    is_lps: bool,
}

impl DeviceImage {
    fn tensor(&self) -> Result<(Tensor, Geometry), Failure> {
        Ok((
            self.array.get().tensor(&self.axes)?,
            geometry(self.origin, self.steps, self.is_lps)?,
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

/// A job with its voxels. An array on the host comes as one image, or with `argmax` as one for each class.
#[derive(FromPyObject)]
pub struct Request<'py> {
    keys: Vec<(String, OsString)>,
    images: Vec<Image<'py>>,
    on_device: Option<DeviceImage>,
}

impl Request<'_> {
    fn job(&self) -> Result<Job, Failure> {
        let mut job = Job::default();
        for (key, text) in &self.keys {
            job.set(key, text)?;
        }
        Ok(job)
    }

    /// Does some work in the context of the request's voxels, without the GIL.
    fn serve<R: Send>(
        &self,
        py: Python,
        job: &Job,
        work: impl FnOnce(&Context) -> Result<R, Failure> + Send,
    ) -> PyResult<R> {
        let first = self.images.first();
        let backends = crate::backends::all(py);
        let volumes = self
            .images
            .iter()
            .map(Image::volume)
            .collect::<Result<Vec<_>, _>>()?;
        let tensor = self
            .on_device
            .as_ref()
            .map(DeviceImage::tensor)
            .transpose()?;
        let is_light =
            job.smooth == Smooth::None && job.simplify.is_none() && job.triangles.is_none();
        let has_kernels = |(key, _): &(String, _)| KEYS_WITH_KERNELS.contains(&&key[..]);
        let is_on_device_alone = tensor.is_some() && self.keys.iter().all(has_kernels);
        let threads = (job.threads)
            .or(is_on_device_alone.then_some(1))
            .or(first.filter(|_| is_light).and_then(Image::threads));
        detached(py, threads, |watch| {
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
            context.backends = backends;
            context.listener = Some(&listener);
            context.cancel = watch.cancel();
            work(&context)
        })
    }
}

/// Runs a job on an array, or on each of its inputs.
#[pyfunction]
pub fn run<'py>(py: Python<'py>, request: Request<'py>) -> PyResult<Vec<Made<'py>>> {
    let job = request.job()?;
    let jobs = match job.input.len() > 1 && !job.is_scene() {
        true => job.each().map_err(Failure::from)?,
        false => vec![job.clone()],
    };
    let outcomes = request.serve(py, &job, |context| {
        let mut outcomes = Vec::new();
        for job in &jobs {
            let mut outcome = job.run_in(context)?;
            if let Some((tensor, _)) = &context.tensor {
                outcome.upload(tensor.device())?;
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

/// Each label's measures, as JSON.
#[pyfunction]
pub fn measure(py: Python, request: Request) -> PyResult<Vec<String>> {
    let job = request.job()?;
    request.serve(py, &job, |context| {
        Ok(job
            .measure(context)?
            .iter()
            .map(ToString::to_string)
            .collect())
    })
}
