//! `--plugin`. It is no key of a job, so that no file can load code.

use crate::backend::Backends;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Plugins {
    /// Load a backend from a shared library; see bricksurf_backend.h
    #[arg(long, value_name = "FILE", help_heading = None)]
    plugin: Vec<PathBuf>,
}

pub struct Loaded {
    /// The built-in ones too.
    pub backends: Backends,
    /// The names of the backends that the plug-ins have added.
    pub names: Vec<String>,
}

impl Plugins {
    #[allow(unsafe_code)]
    pub fn load(&self) -> anyhow::Result<Loaded> {
        let mut backends = Backends::builtin();
        let mut names = Vec::new();
        for path in &self.plugin {
            // SAFETY: the user has named this library on the command line, to have it run.
            names.push(unsafe { backends.load(path) }?.name().to_owned());
        }
        Ok(Loaded { backends, names })
    }
}
