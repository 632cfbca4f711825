//! What the samples show. Nothing here knows how it will be drawn.
//!
//! The unit of evidence is the round, which is a process: [`level`] summarises rounds, [`groups`]
//! sorts the samples into combinations, and the rest ask questions of those.

pub(crate) mod change;
pub(crate) mod control;
pub(crate) mod cost;
pub(crate) mod curves;
pub(crate) mod error_rates;
pub(crate) mod groups;
pub(crate) mod impossible;
mod laps;
pub(crate) mod league;
mod least_squares;
pub(crate) mod level;
pub(crate) mod patients;
#[cfg(test)]
mod simulated;
