//! A stage that the product does not have, to show what adding one takes.

use super::stages::{Findings, MeshStage, Scope};
use super::{Context, Pipeline, Step, need::Need, planned};
use crate::{ExtractError, Job, Method, Shape, Size, Smooth, Synth, write_volume};
use bricksurf_mesh::GridSurface;
use bricksurf_stream::Margin;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Moves every vertex outwards along its normal, in several small steps.
struct Inflate {
    /// The margin that the stage states. A normal depends on the sheets on both sides of its vertex.
    sheets: usize,
    calls: Arc<AtomicUsize>,
}

impl Inflate {
    const STEPS: usize = 3;
}

impl MeshStage for Inflate {
    fn step(&self) -> Step {
        Step::Smooth
    }

    fn need(&self) -> Need {
        Need::Margin(Margin {
            sheets: self.sheets,
            repetitions: Inflate::STEPS,
            // Far more than it takes, so that a small volume needs many windows.
            bytes_per_vertex: 20_000,
            bytes_per_quad: 0,
        })
    }

    fn apply(&self, surface: &mut GridSurface, scope: &Scope) -> Result<Findings, ExtractError> {
        self.calls.fetch_add(1, Relaxed);
        let mesh = surface.mesh_mut();
        for _ in 0..scope.repetitions.unwrap_or(Inflate::STEPS) {
            let normals = mesh.normals();
            for (vertex, normal) in mesh.vertices_mut().iter_mut().zip(normals) {
                *vertex = [0, 1, 2].map(|axis| vertex[axis] + 0.05 * normal[axis]);
            }
        }
        Ok(Findings::default())
    }
}

/// The bytes of a job's output with the new stage last, and how often the stage was called.
fn inflated(job: &Job, sheets: usize) -> (Vec<u8>, usize) {
    let context = Context::default();
    let mut pipeline = Pipeline::new(job, job.checked(&context.backends).unwrap()).unwrap();
    let calls = Arc::<AtomicUsize>::default();
    pipeline.mesh_stages.push(Box::new(Inflate {
        sheets,
        calls: calls.clone(),
    }));
    super::on_threads(Some(2), || planned(job, &pipeline, &context)).unwrap();
    let bytes = std::fs::read(job.output.as_ref().unwrap()).unwrap();
    (bytes, calls.load(Relaxed))
}

fn job_on(shape: Shape, folder: &Path) -> Job {
    let input = folder.join("volume.nrrd");
    let volume = Synth::new(shape, Size::new(20, 17, 60).unwrap()).volume();
    write_volume(&input, &volume.unwrap()).unwrap();
    let mut job = Job::new(input, folder.join("mesh.obj"));
    job.spacing = Some([0.7, 0.9, 1.3]);
    job
}

#[test]
fn a_new_stage_that_states_a_margin_streams_with_the_same_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let changes: [fn(&mut Job); 5] = [
        |_| (),
        |job| job.method = Some(Method::MarchingCubes),
        |job| (job.manifold, job.smooth) = (true, Smooth::Faithful),
        |job| (job.all_labels, job.smooth) = (true, Smooth::Taubin),
        |job| (job.all_labels, job.manifold) = (true, true),
    ];
    for (case, change) in changes.into_iter().enumerate() {
        let mut job = job_on(Shape::Cells, folder.path());
        change(&mut job);
        let (whole, calls) = inflated(&job, 1);
        assert_eq!(calls, 1);
        job.memory = Some(64 << 20);
        let (streamed, windows) = inflated(&job, 1);
        assert!(windows > 1, "case {case} fits in one window");
        assert!(streamed == whole, "case {case}");
        assert!(inflated(&job, 0).0 != whole, "case {case} needs no margin");
    }
}
