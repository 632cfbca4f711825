//! The first extraction of a new process. Its clock covers opening the device, compiling the kernels
//! and every allocation, and starts with the voxels in memory.

use super::{Bench, timed};
use crate::catalog::Entry;
use crate::engine::Trial;
use crate::{child, subject};
use anyhow::{Context, ensure};
use bricksurf_backends::Backends;
use bricksurf_extract::{Extractor, Offload, Options};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// Set in that process, to its order.
const VARIABLE: &str = "BRICKSURF_COLD";
/// The prefix that marks the child's answer, since a backend may print to the same stream.
const MARK: &str = "\u{1e}cold ";

#[derive(Serialize, Deserialize)]
pub(crate) struct Order {
    volume: String,
    backend: String,
    device: Option<usize>,
    offloads_all: bool,
    threads: usize,
}

#[derive(Serialize, Deserialize)]
struct Answer {
    seconds: f64,
    fingerprint: u64,
}

impl Order {
    /// The order that this process was started for, if any.
    pub fn received() -> anyhow::Result<Option<Order>> {
        let Ok(order) = std::env::var(VARIABLE) else {
            return Ok(None);
        };
        serde_json::from_str(&order)
            .with_context(|| format!("{VARIABLE} is for the harness's own use; unset it"))
    }

    /// Nothing may have touched a device yet.
    pub fn serve(self, volumes: &[Entry], known: &Backends) -> anyhow::Result<()> {
        let entry = volumes.iter().find(|entry| entry.name == self.volume);
        let entry = entry.context("the volume is not among the experiment's")?;
        let volume = subject::volume_of(entry)?;
        let known = self
            .device
            .map_or(known.clone(), |number| known.on_device(number));
        let mut options = Options::default();
        options.selection = entry.selection;
        options.backend = known.get(&self.backend)?;
        if self.offloads_all {
            options.offload = Offload::All;
        }
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .build()?;
        let mut extractor = Extractor::new(options);
        let (extraction, seconds) =
            crate::engine::awake(&pool, || timed(|| extractor.extract(&volume)));
        let answer = Answer {
            seconds,
            fingerprint: subject::fingerprint(&extraction?.mesh),
        };
        crate::terminal::say(format_args!("{MARK}{}", serde_json::to_string(&answer)?))
    }
}

impl<'a> Bench<'a> {
    /// A trial of a first extraction in a new process: with the backend's first product and its own
    /// brick, or with its whole extraction.
    pub fn cold(
        &self,
        options: &Options,
        device: Option<usize>,
        patience: Option<Duration>,
    ) -> Trial<'a> {
        let bench = self.clone();
        let order = Order {
            volume: self.subject.input.name.clone(),
            backend: options.backend.name().into(),
            device,
            offloads_all: options.offload == Offload::All,
            threads: self.pool.current_num_threads(),
        };
        Trial::new(self.key_for(options), move |_| {
            let mut command = child::this_program(VARIABLE, &serde_json::to_string(&order)?)?;
            let finished = child::output_within(&mut command, patience)?;
            let said = String::from_utf8_lossy(&finished.stderr);
            ensure!(
                finished.status.success(),
                "{} ({})",
                said.trim(),
                finished.status
            );
            let printed = String::from_utf8_lossy(&finished.stdout);
            let answer = printed.lines().find_map(|line| line.split_once(MARK));
            let answer: Answer = serde_json::from_str(answer.context("it gave no answer")?.1)?;
            ensure!(
                answer.fingerprint == bench.subject.fingerprint,
                "the mesh is wrong"
            );
            Ok(bench.sample(answer.seconds))
        })
    }
}
