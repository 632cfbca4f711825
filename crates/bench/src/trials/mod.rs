//! The things that can be timed.

pub(crate) mod algebra;
pub(crate) mod cold;
pub(crate) mod extraction;
pub(crate) mod kernel;
pub(crate) mod limits;
pub(crate) mod peer;
pub(crate) mod process;
pub(crate) mod products;
pub(crate) mod reading;
pub(crate) mod streaming;
mod sweep;

use crate::engine::{Race, Trial, timed};
use crate::subject::Subject;
use bricksurf_report::{Key, Sample};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::Arc;

/// What the trials of one race share.
#[derive(Clone)]
pub(crate) struct Bench<'a> {
    pub part: &'a str,
    pub subject: &'a Subject,
    pub pool: Arc<ThreadPool>,
}

impl<'a> Bench<'a> {
    pub fn new(part: &'a str, subject: &'a Subject, threads: usize) -> anyhow::Result<Bench<'a>> {
        Ok(Bench {
            part,
            subject,
            pool: Arc::new(ThreadPoolBuilder::new().num_threads(threads).build()?),
        })
    }

    /// A race on this part and volume.
    pub fn race(&self, laps: u64, trials: Vec<Trial<'a>>) -> Race<'a> {
        let input = &self.subject.input;
        Race {
            name: format!("{}: {}", self.part, input.name),
            checksum: &input.sha256,
            laps,
            trials,
        }
    }

    fn awake<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        crate::engine::awake(&self.pool, work)
    }

    fn key(&self, contender: &str) -> Key {
        let dataset = self.subject.input.name.clone();
        let threads = self.pool.current_num_threads() as u64;
        Key {
            part: self.part.into(),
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
