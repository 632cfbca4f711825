//! The things that can be timed.

pub(crate) mod algebra;
pub(crate) mod cold;
pub(crate) mod costly;
pub(crate) mod extraction;
pub(crate) mod kernel;
pub(crate) mod limits;
pub(crate) mod peer;
pub(crate) mod process;
pub(crate) mod products;
pub(crate) mod reading;
pub(crate) mod relay;
pub(crate) mod streaming;
mod sweep;

use crate::engine::{Race, Timing, Trial, clock, spin, timed};
use crate::subject::Subject;
use bricksurf_report::Part;
use bricksurf_report::{Key, Sample, names};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::Arc;

/// What the trials of one race share.
#[derive(Clone)]
pub(crate) struct Bench<'a> {
    pub part: Part,
    pub subject: &'a Subject,
    pub pool: Arc<ThreadPool>,
    /// Whether the pool does all the work, so that its threads' waiting tells of a disturbance.
    pub is_watched: bool,
    /// Whether the timed code is made slower on purpose, to see if `compare` notices.
    pub is_slowed: bool,
}

impl<'a> Bench<'a> {
    pub fn new(part: Part, subject: &'a Subject, threads: usize) -> anyhow::Result<Bench<'a>> {
        Ok(Bench {
            part,
            subject,
            pool: Arc::new(ThreadPoolBuilder::new().num_threads(threads).build()?),
            is_watched: true,
            is_slowed: false,
        })
    }

    /// A race on this part and volume.
    pub fn race(&self, trials: Vec<Trial<'a>>) -> Race<'a> {
        let input = &self.subject.input;
        Race::new(
            format!("{}: {}", self.part, input.name),
            &input.sha256,
            trials,
        )
    }

    /// Times work on the pool.
    pub fn clock<R: Send>(&self, work: impl FnOnce() -> R + Send) -> (R, Timing) {
        let is_slowed = self.is_slowed;
        let (result, mut timing) = clock(&self.pool, || {
            let (result, seconds) = timed(work);
            if is_slowed {
                spin((names::SLOWDOWN - 1.0) * seconds);
            }
            result
        });
        timing.waited = timing.waited.filter(|_| self.is_watched);
        (result, timing)
    }

    /// A sample of this timing, with the counts of the exact surface.
    fn watched_sample(&self, timing: Timing) -> Sample {
        Sample {
            waited: timing.waited,
            ..self.sample(timing.seconds)
        }
    }

    pub fn key(&self, contender: &str) -> Key {
        let dataset = self.subject.input.name.clone();
        let threads = self.pool.current_num_threads() as u64;
        Key {
            part: self.part.clone(),
            dataset,
            contender: contender.into(),
            threads,
            ..Key::default()
        }
    }

    /// A sample with the counts of the exact surface.
    fn sample(&self, seconds: f64) -> Sample {
        let Subject { input, volume, .. } = self.subject;
        let vertices = Some(input.vertices);
        let triangles = Some(input.triangles);
        Sample {
            seconds: Some(seconds),
            cells: Some(volume.size().voxels() as u64),
            vertices,
            triangles,
            ..Sample::default()
        }
    }
}
