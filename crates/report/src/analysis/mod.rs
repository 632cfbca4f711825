//! What the samples show. Nothing here knows how it will be drawn.
//!
//! The unit of evidence is the round, which is a fresh process. [`blocks`] reduces the timed runs of
//! a round to one value, [`level`] turns the rounds' values into a confidence interval, and
//! [`groups`] does both for each combination. The other modules ask questions of those groups.

pub(crate) mod best;
pub(crate) mod blocks;
pub(crate) mod change;
pub(crate) mod cost;
pub(crate) mod curves;
pub(crate) mod error_rates;
pub(crate) mod groups;
pub(crate) mod impossible;
pub(crate) mod intervention;
mod least_squares;
pub(crate) mod level;
pub(crate) mod noise;
pub(crate) mod patients;
pub(crate) mod questions;
pub(crate) mod scores;
#[cfg(test)]
mod simulated;
pub(crate) mod verdict;
