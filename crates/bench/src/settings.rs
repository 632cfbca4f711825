//! The flags that all experiments share.

use bricksurf_backends::{Backend, Backends};
use std::{fmt, path::PathBuf, sync::Arc};

/// Wrong usage that the argument parser cannot see. It exits with 2.
#[derive(Debug)]
pub(crate) struct Usage(pub String);

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

#[derive(clap::Args, Clone)]
pub(crate) struct Data {
    /// The folder with real volumes [default: $BRICKSURF_DATA, else datasets]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
}

impl Data {
    pub fn folder(&self) -> PathBuf {
        let from_environment = || {
            std::env::var_os("BRICKSURF_DATA")
                .filter(|folder| !folder.is_empty())
                .map(PathBuf::from)
        };
        self.data
            .clone()
            .or_else(from_environment)
            .unwrap_or("datasets".into())
    }
}

#[derive(clap::Args, Clone)]
pub(crate) struct Settings {
    /// Small volumes and few rounds: under a minute
    #[arg(long)]
    pub quick: bool,

    /// More rounds and no limit on the time; the sweep also takes more bricks and volumes
    #[arg(long, conflicts_with = "quick")]
    pub thorough: bool,

    /// Where to write [default: reports/EXPERIMENT]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,

    #[command(flatten)]
    pub data: Data,

    /// Volumes in place of the default ones: a shape such as foam or foam:256, ircadb-liver,
    /// ircadb-vessel:3, or a file
    #[arg(long, value_delimiter = ',')]
    pub volumes: Vec<String>,

    /// Only these backends
    #[arg(long, value_delimiter = ',')]
    pub backends: Vec<String>,

    /// Threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,

    /// Rounds of one timed run for every combination [default: most for the close races]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub repeats: Option<u16>,

    /// The seed of the order of runs and of synthetic volumes
    #[arg(long, default_value_t = 1)]
    pub seed: u32,
}

impl Settings {
    pub fn threads(&self) -> usize {
        self.threads.map_or_else(
            || std::thread::available_parallelism().map_or(1, usize::from),
            usize::from,
        )
    }

    /// The side of synthetic volumes.
    pub fn side(&self) -> usize {
        if self.quick { 128 } else { 512 }
    }

    /// The backends that were asked for, or all.
    pub fn chosen(&self, known: &Backends) -> anyhow::Result<Vec<Arc<dyn Backend>>> {
        if self.backends.is_empty() {
            return Ok(known.iter().cloned().collect());
        }
        let mut chosen: Vec<Arc<dyn Backend>> = Vec::new();
        for name in &self.backends {
            if chosen.iter().all(|backend| backend.name() != name) {
                chosen.push(known.get(name).map_err(|error| Usage(error.to_string()))?);
            }
        }
        Ok(chosen)
    }
}
