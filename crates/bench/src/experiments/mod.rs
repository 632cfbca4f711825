//! One module for each experiment: what to measure, on what, and how often.

mod accuracy;
pub(crate) mod backends;
pub(crate) mod baseline;
pub(crate) mod bricksize;
mod causes;
pub(crate) mod cores;
mod curve;
pub(crate) mod custom;
pub(crate) mod device;
pub(crate) mod error_rates;
mod growth;
mod kept;
pub(crate) mod kernels;
mod known;
pub(crate) mod matrices;
pub(crate) mod paper;
pub(crate) mod peers;
mod pictures;
pub(crate) mod reading;
mod resident;
pub(crate) mod scaling;
mod smoothing;
pub(crate) mod smoothness;
pub(crate) mod suite;
mod surfaces;
mod topology;

use bricksurf_backends::{Backend, Product};
use bricksurf_extract::{Offload, Options};
use bricksurf_lar::BrickShape;
use bricksurf_report::Results;
use std::sync::Arc;

/// The results; or none, in the process of a single round.
pub(crate) type Outcome = anyhow::Result<Option<Results>>;

/// The powers of two below a number of threads, and that number.
fn rising_to(threads: usize) -> impl Iterator<Item = usize> {
    let powers = (0..).map(|power| 1 << power);
    powers
        .take_while(move |&count| count < threads)
        .chain([threads])
}

/// A backend with one of its products.
#[derive(Clone)]
struct Way {
    backend: Arc<dyn Backend>,
    product: Product,
}

impl Way {
    /// Every product of those backends that can run here. It is an error if none can.
    fn all(backends: &[Arc<dyn Backend>]) -> anyhow::Result<Vec<Way>> {
        let mut ways = Vec::new();
        for backend in backends.iter().filter(|backend| backend.device().is_ok()) {
            ways.extend(backend.products().iter().map(|&product| Way {
                backend: backend.clone(),
                product,
            }));
        }
        if let ([], [first, ..]) = (&ways[..], backends) {
            first.device().map_err(|cause| {
                anyhow::anyhow!("backend {} cannot run here: {cause}", first.name())
            })?;
        }
        Ok(ways)
    }

    fn name(&self) -> String {
        format!("{} {}", self.backend.name(), self.product)
    }

    /// Whether the product is the backend's default.
    fn is_first(&self) -> bool {
        self.backend.products()[0] == self.product
    }

    /// `None` is the backend's own choice of brick.
    fn options(&self, brick: Option<BrickShape>) -> Options {
        let mut options = Options::default();
        options.backend = self.backend.clone();
        options.product = Some(self.product);
        options.brick = brick;
        options
    }

    /// The backend's whole extraction, if it has one.
    fn offloading_all(&self) -> Option<Options> {
        self.backend.mesher()?;
        let mut options = self.options(None);
        options.offload = Offload::All;
        Some(options)
    }
}
