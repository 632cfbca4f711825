//! The flags that all experiments share.

use crate::plugins::{self, Plugin};
use bricksurf_backends::{Backend, Backends, Product};
use std::{fmt, path::PathBuf, sync::Arc, time::Duration};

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

    /// Only these backends, and the plug-ins
    #[arg(long, value_delimiter = ',')]
    pub backends: Vec<String>,

    /// Only these products [default: every product of each backend]
    #[arg(long, value_delimiter = ',')]
    pub products: Vec<Product>,

    /// Only products over these semirings
    #[arg(long, value_delimiter = ',', value_parser = semiring)]
    pub semirings: Vec<String>,

    /// Only these of the experiment's volumes and matrices, as --list names them
    #[arg(long, value_delimiter = ',')]
    pub inputs: Vec<String>,

    /// Print every combination that would run, and measure nothing
    #[arg(long)]
    pub list: bool,

    /// The name that this run has in rankings [default: its folder's]
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub machine: Option<String>,

    /// Load a backend from a shared library; see bricksurf_backend.h
    #[arg(long, value_name = "FILE")]
    pub plugin: Vec<PathBuf>,

    /// Seconds after which a plug-in's run counts as hung [default: 60; 10 with --quick]
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..))]
    pub plugin_timeout: Option<u32>,

    /// The plug-ins that have been loaded.
    #[arg(skip)]
    pub plugins: Vec<Plugin>,

    /// The names of all backends, whether they were chosen or not.
    #[arg(skip)]
    pub known: Vec<String>,

    /// Use this device of each backend that has several, as `bricksurf backends` numbers them
    #[arg(long, value_name = "N")]
    pub device: Option<usize>,

    /// Threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,

    /// Rounds of one timed run for every combination [default: until each question is answered]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub repeats: Option<u16>,

    /// The seed of the order of runs and of synthetic volumes
    #[arg(long, default_value_t = 1)]
    pub seed: u32,
}

/// The names of the semirings, `plus-times-f64` too.
pub(crate) fn semirings() -> Vec<String> {
    let offers = Backends::fastest().offers();
    offers.into_iter().map(|(name, _)| name).collect()
}

fn semiring(name: &str) -> Result<String, String> {
    let all = semirings();
    let known = all.iter().find(|own| own.eq_ignore_ascii_case(name));
    known
        .cloned()
        .ok_or_else(|| format!("`{name}` is none of {}", all.join(", ")))
}

impl Settings {
    /// The backends with the plug-ins, and on the device that was asked for.
    pub fn load(&mut self, mut known: Backends) -> anyhow::Result<Backends> {
        self.plugins = plugins::load(&self.plugin, self.patience(), &mut known)?;
        self.chosen(&known)?;
        self.known = known.iter().map(|own| own.name().into()).collect();
        Ok(self
            .device
            .map_or(known.clone(), |number| known.on_device(number)))
    }

    /// How long a plug-in may take over one run.
    pub fn patience(&self) -> Duration {
        let usual = if self.quick { 10 } else { 60 };
        Duration::from_secs(self.plugin_timeout.unwrap_or(usual).into())
    }

    /// The patience with a process that runs this backend. It ends before the conductor's does,
    /// which would leave that process behind.
    pub fn patience_with_child(&self, backend: &str) -> Option<Duration> {
        let is_plugin = self
            .plugin_backends()
            .any(|plugin| plugin.name() == backend);
        is_plugin.then(|| self.patience().mul_f64(0.8))
    }

    pub fn plugin_backends(&self) -> impl Iterator<Item = Arc<dyn Backend>> {
        self.plugins.iter().map(|plugin| plugin.backend.clone())
    }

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
        let plugins = self.plugins.iter().map(|plugin| plugin.backend.name());
        for name in self.backends.iter().map(String::as_str).chain(plugins) {
            if chosen.iter().all(|backend| backend.name() != name) {
                chosen.push(known.get(name).map_err(|error| Usage(error.to_string()))?);
            }
        }
        Ok(chosen)
    }
}
