//! Reduced data, and its making from events.

pub mod cube;
pub mod dataset;
pub mod extract;
pub mod flux_points;
pub(crate) mod repeats;
pub(crate) mod survey;
