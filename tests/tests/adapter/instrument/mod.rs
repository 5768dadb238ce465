//! Responses, events and runs.

mod event_headers;
mod index;
pub mod irf;
pub mod night;
