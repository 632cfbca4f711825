//! From stored samples to statistics, plots and pages.
//!
//! This crate knows nothing but the samples, so a report can be drawn again without measuring.
//!
//! ```
//! use bricksurf_report::stats;
//!
//! let test = stats::paired(&[1.0, 2.1, 2.9], &[2.0, 3.0, 4.1]).unwrap();
//! assert!(test.t < 0.0 && test.p < 0.01);
//! ```

mod analysis;
mod document;
mod format;
mod latex;
mod pages;
mod part;
mod plot;
mod published;
mod run;
mod sample;
pub mod stats;
mod store;

pub use analysis::questions::{Question, Standing, standings};
pub use pages::{compare, draw, rank};
pub use part::Part;
pub use published::{REPLICATIONS, seconds_a_brick, share_of_a_brick};
pub use run::{
    Approximation, Betti, Conformance, Device, Input, Kept, LeftOut, Offer, Run, Simplified,
    Smoothed, SparseInput,
};
pub use sample::{Key, Sample, StageSeconds, names};
pub use store::{Journal, Results};

use std::path::{Path, PathBuf};

/// A result file that cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct ReportError {
    path: PathBuf,
    cause: String,
}

/// Gives a cause its file.
fn at<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> ReportError {
    move |cause| ReportError {
        path: path.to_owned(),
        cause: cause.to_string(),
    }
}
