//! `--plugin`. It is no key of an experiment file, so that no file can load code.

use crate::child;
use anyhow::{Context, ensure};
use bricksurf_backends::{Backend, Backends};
use sha2::{Digest, Sha256};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

/// Set in a process that only tries a plug-in out: its place among the flags.
const PROBE: &str = "BRICKSURF_PROBE";
/// The environment variable that is set in every process below the one that has tried the plug-ins.
pub(crate) const TRIED: &str = "BRICKSURF_PLUGINS_TRIED";

#[derive(Clone)]
pub(crate) struct Plugin {
    pub backend: Arc<dyn Backend>,
    pub path: PathBuf,
    /// The start of the file's SHA-256.
    pub checksum: String,
}

#[allow(unsafe_code)]
fn open(path: &Path, known: &mut Backends) -> anyhow::Result<Arc<dyn Backend>> {
    // SAFETY: the user has named this library on the command line, to have it run.
    Ok(unsafe { known.load(path) }?)
}

/// Loading a library and finding its device belong to no row, so what crashes or hangs there is
/// found out in a process that can be lost.
fn try_out(place: usize, patience: Duration) -> anyhow::Result<()> {
    let mut command = child::this_program(PROBE, &place.to_string())?;
    let status = child::output_within(&mut command, Some(patience))
        .context("it does not finish loading")?
        .status;
    ensure!(status.success(), "it crashes as it loads ({status})");
    Ok(())
}

/// Adds the plug-ins to the known backends.
pub(crate) fn load(
    paths: &[PathBuf],
    patience: Duration,
    known: &mut Backends,
) -> anyhow::Result<Vec<Plugin>> {
    if let Ok(place) = std::env::var(PROBE) {
        // A refusal is an answer too, which the parent gets by itself.
        let path = place.parse().ok().and_then(|place: usize| paths.get(place));
        let path =
            path.with_context(|| format!("{PROBE} is for the harness's own use; unset it"))?;
        let _ = open(path, known).map(|backend| backend.device());
        std::process::exit(0);
    }
    let mut plugins = Vec::new();
    for (place, path) in paths.iter().enumerate() {
        let name = || path.display().to_string();
        if std::env::var_os(TRIED).is_none() {
            try_out(place, patience).with_context(name)?;
        }
        let backend = open(path, known)?;
        let digest = Sha256::digest(std::fs::read(path).with_context(name)?);
        plugins.push(Plugin {
            backend,
            path: path.clone(),
            checksum: digest[..6]
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect(),
        });
    }
    Ok(plugins)
}
