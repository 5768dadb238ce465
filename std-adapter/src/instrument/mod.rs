//! What a telescope delivers: responses, events, and the runs that tie them together.

pub mod events;
pub mod irf;
pub(crate) mod observations;
mod performance;
