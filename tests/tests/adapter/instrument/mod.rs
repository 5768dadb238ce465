//! Responses, events and runs.

mod event_headers;
mod index;
mod irf;
pub mod night;
