//! The stages on a CUDA device, from voxels that are there to meshes that stay there, against the same
//! stages on the CPU.

use super::kept::FAITHFULLY;
use crate::engine::{Round, Trial, skipped};
use crate::subject::{Subject, fingerprint};
use crate::trials::{Bench, peer::Peers};
use bricksurf_backends::BackendError;
use bricksurf_device::{DeviceMesh, DeviceVolume, Gpu};
use bricksurf_extract::{
    Boundaries, ExtractError, Method, Options, Stages, SurfaceRequest, smooth,
};
use bricksurf_mesh::{Mesh, SurfaceMesh};
use bricksurf_report::{Key, Part, Sample, names};
use bricksurf_volume::{Census, Selection, Volume};
use serde_json::json;

/// A larger surface is not smoothed, since the CPU's turn would take most of the time.
const MOST_SMOOTHED_TRIANGLES: u64 = 20_000_000;

/// One way from voxels to meshes.
struct Task<'a> {
    volume: &'a Volume<'static>,
    options: Options,
    boundaries: Boundaries,
    is_smoothed: bool,
}

impl Task<'_> {
    fn on_cpu(&self) -> Result<Vec<Mesh>, ExtractError> {
        let request = SurfaceRequest {
            options: &self.options,
            boundaries: self.boundaries,
            with_corners: self.is_smoothed,
            timers: &Stages::default(),
        };
        let mut surface = request.extract(self.volume)?.surface;
        if self.is_smoothed {
            surface.part_labels()?;
            smooth(&mut surface, FAITHFULLY, 0.0, &self.options.cancel)?;
        }
        Ok(match surface.into_mesh() {
            SurfaceMesh::Segment(mesh) => vec![mesh],
            SurfaceMesh::Labels(shared) => shared
                .parts(false)?
                .into_iter()
                .map(|part| part.mesh)
                .collect(),
        })
    }

    fn on_device(&self, volume: &DeviceVolume) -> Result<Vec<DeviceMesh>, ExtractError> {
        let mut surface = match self.boundaries {
            Boundaries::Segment => volume.extract_segment(&self.options, self.is_smoothed)?.0,
            _ => volume.extract_labels(&self.options, false)?.0,
        };
        if self.is_smoothed {
            surface.part_labels()?;
            surface.smooth(FAITHFULLY, &self.options.cancel)?;
        }
        Ok(match self.boundaries {
            Boundaries::Segment => vec![surface.into_mesh()?],
            _ => surface.parts()?.into_iter().map(|(_, mesh)| mesh).collect(),
        })
    }

    fn key(&self, bench: &Bench, contender: &str) -> Key {
        Key {
            product: self.options.method.to_string(),
            ..bench.key(contender)
        }
    }

    /// The CPU's trial, and one for each device. A device's meshes must have the CPU's bytes.
    fn trials<'t>(
        &'t self,
        bench: &'t Bench,
        devices: &'t [(&str, usize)],
    ) -> anyhow::Result<Vec<Trial<'t>>> {
        let meshes = self.on_cpu()?;
        let expected: Vec<_> = meshes.iter().map(fingerprint).collect();
        let counted = Sample {
            vertices: Some(meshes.iter().map(|mesh| mesh.vertices().len() as u64).sum()),
            triangles: Some(
                meshes
                    .iter()
                    .map(|mesh| mesh.triangles().len() as u64)
                    .sum(),
            ),
            ..Sample::default()
        };
        let mut trials = Vec::new();
        for device in [None].into_iter().chain(devices.iter().map(Some)) {
            let (expected, counted) = (expected.clone(), counted.clone());
            let key = self.key(bench, device.map_or(names::OURS, |&(name, _)| name));
            let mut resident = None;
            trials.push(Trial::new(key, move |_| {
                let timed = match device {
                    None => self.timed_on_cpu(bench),
                    Some(&(_, number)) => self.timed_on_device(bench, number, &mut resident),
                };
                let (meshes, seconds) = match timed {
                    Err(ExtractError::Backend(BackendError::TooLarge(cause))) => {
                        return Ok(skipped(cause));
                    }
                    timed => timed?,
                };
                anyhow::ensure!(
                    meshes.iter().map(fingerprint).eq(expected.iter().copied()),
                    "the mesh is wrong"
                );
                Ok(Sample {
                    seconds: Some(seconds),
                    ..counted.clone()
                })
            }));
        }
        Ok(trials)
    }

    fn timed_on_cpu(&self, bench: &Bench) -> Result<(Vec<Mesh>, f64), ExtractError> {
        let (meshes, timing) = bench.clock(|| self.on_cpu());
        Ok((meshes?, timing.seconds))
    }

    /// Neither the first call's upload of the voxels nor the download of the meshes is timed.
    fn timed_on_device(
        &self,
        bench: &Bench,
        number: usize,
        resident: &mut Option<DeviceVolume>,
    ) -> Result<(Vec<Mesh>, f64), ExtractError> {
        let volume = match resident {
            Some(volume) => volume,
            None => resident.insert(DeviceVolume::upload(&Gpu::open(number)?, self.volume)?),
        };
        let (meshes, timing) = bench.clock(|| self.on_device(volume));
        let meshes = meshes?
            .iter()
            .map(DeviceMesh::download)
            .collect::<Result<_, _>>()?;
        Ok((meshes, timing.seconds))
    }
}

fn race(
    round: &mut Round,
    bench: Bench,
    tasks: &[Task],
    devices: &[(&str, usize)],
) -> anyhow::Result<()> {
    let mut trials = Vec::new();
    for task in tasks {
        trials.extend(task.trials(&bench, devices)?);
    }
    round.race(bench.race(trials))
}

/// The race from a PyTorch tensor on the CUDA device with this name and number, against diso.
pub(super) fn from_tensors(
    round: &mut Round,
    subject: &Subject,
    peers: &Peers,
    (name, number): (&str, usize),
) -> anyhow::Result<()> {
    use names::{CUBES_FROM_FLOATS, DISO, FROM_BYTES, FROM_FLOATS};
    let bench = Bench::new(Part::Tensors, subject, 1)?;
    let task = json!({ "input": peers.store(&subject.mask)?, "device": number });
    let trials = [FROM_BYTES, FROM_FLOATS, CUBES_FROM_FLOATS, DISO].map(|contender| {
        let mut trial = bench.peer(peers, contender, task.clone());
        trial.key.product = name.into();
        trial
    });
    round.race(bench.race(trials.into()))
}

/// The races on one volume, between the CPU and the CUDA devices with these names and numbers.
pub(super) fn measure(
    round: &mut Round,
    subject: &Subject,
    threads: usize,
    devices: &[(&str, usize)],
) -> anyhow::Result<()> {
    let has_labels = subject.selection == Selection::NonZero
        && Census::of(&subject.volume)
            .labels
            .is_some_and(|labels| labels.keys().filter(|&&label| label != 0).count() > 1);
    let task = |volume, selection, method, boundaries, is_smoothed| {
        let mut options = Options::default();
        (options.selection, options.method) = (selection, method);
        Task {
            volume,
            options,
            boundaries,
            is_smoothed,
        }
    };
    let (part, boundaries) = match has_labels {
        true => (Part::SmoothLabels, Boundaries::Labels),
        false => (Part::Smooth, Boundaries::Segment),
    };
    if subject.input.triangles <= MOST_SMOOTHED_TRIANGLES {
        let smooth = task(
            &subject.volume,
            subject.selection,
            Method::Lar,
            boundaries,
            true,
        );
        race(
            round,
            Bench::new(part, subject, threads)?,
            &[smooth],
            devices,
        )?;
    }
    if has_labels {
        return Ok(());
    }
    let floats: Vec<f32> = subject
        .mask
        .bytes()
        .iter()
        .map(|&inside| inside.into())
        .collect();
    let field = Volume::new(subject.mask.size(), floats)?;
    let tasks = [Method::MarchingCubes, Method::Lar].map(|method| {
        task(
            &field,
            Selection::Threshold(0.5),
            method,
            Boundaries::Segment,
            false,
        )
    });
    race(
        round,
        Bench::new(Part::FloatMask, subject, threads)?,
        &tasks,
        devices,
    )
}
