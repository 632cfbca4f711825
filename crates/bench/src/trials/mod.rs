//! The things that can be timed.

pub(crate) mod extraction;
pub(crate) mod kernel;
pub(crate) mod limits;
pub(crate) mod peer;
pub(crate) mod process;
pub(crate) mod reading;
pub(crate) mod streaming;

use crate::subject::Subject;
use bricksurf_report::{Key, Sample};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::Arc;
use std::time::Instant;

/// What the trials of one round share.
#[derive(Clone)]
pub(crate) struct Bench<'a> {
    pub part: &'a str,
    pub subject: &'a Subject,
    pub pool: Arc<ThreadPool>,
}

impl<'a> Bench<'a> {
    pub fn new(part: &'a str, subject: &'a Subject, threads: usize) -> anyhow::Result<Bench<'a>> {
        Ok(Bench { part, subject, pool: Arc::new(ThreadPoolBuilder::new().num_threads(threads).build()?) })
    }

    /// Runs work on the pool, once each of its threads has a core. Linux can wake two threads on one core
    /// and take milliseconds to part them; in real use, reading the volume has done that already.
    fn awake<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        self.pool.install(|| {
            let start = Instant::now();
            rayon::broadcast(|_| while start.elapsed().as_millis() < 8 {});
            work()
        })
    }

    fn key(&self, contender: &str) -> Key {
        let (dataset, threads) = (self.subject.input.name.clone(), self.pool.current_num_threads() as u64);
        Key { part: self.part.into(), dataset, contender: contender.into(), threads, ..Key::default() }
    }

    /// A sample with the counts of the exact surface.
    fn sample(&self, seconds: f64) -> Sample {
        let Subject { input, volume, .. } = self.subject;
        let (vertices, triangles) = (Some(input.vertices), Some(input.triangles));
        Sample {
            seconds: Some(seconds),
            cells: Some(volume.size().voxels() as u64),
            vertices,
            triangles,
            ..Sample::default()
        }
    }
}

fn timed<R>(work: impl FnOnce() -> R) -> (R, f64) {
    let start = Instant::now();
    let result = work();
    (result, start.elapsed().as_secs_f64().max(1e-9))
}
