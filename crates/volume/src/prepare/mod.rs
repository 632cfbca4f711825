//! Cleaning a volume before its surface is taken, after Salvati's thesis on ImagesToLARModel.

mod components;
mod islands;
mod labels;
mod median;
mod region;
mod runs;
mod threshold;

pub use components::Sets;
pub use components::{Connectivity, Keep};
pub use islands::{Refill, count_components, drop_islands};
pub use labels::SomeLabels;
pub use median::Median;
pub use runs::Runs;
pub use threshold::{AutoThreshold, Slabs, threshold_of};
