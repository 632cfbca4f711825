//! One module for each experiment: what to measure, on what, and how often.

mod accuracy;
pub(crate) mod backends;
pub(crate) mod baseline;
pub(crate) mod bricksize;
pub(crate) mod custom;
pub(crate) mod paper;
pub(crate) mod peers;
pub(crate) mod reading;
pub(crate) mod scaling;
mod smoothing;

use bricksurf::backend::Backend;
use std::sync::Arc;

/// The backends that can run here. It is an error if none can.
fn available(backends: &[Arc<dyn Backend>]) -> anyhow::Result<Vec<Arc<dyn Backend>>> {
    let available: Vec<_> = backends.iter().filter(|backend| backend.device().is_ok()).cloned().collect();
    if let ([], [first, ..]) = (&available[..], backends) {
        first
            .device()
            .map_err(|cause| anyhow::anyhow!("backend {} cannot run here: {cause}", first.name()))?;
    }
    Ok(available)
}
