//! Replaying runs through the core's blind trigger, and what it finds.
//!
//! `workflow::reduction::search` is the whole job.

mod flux;
mod found;
mod replay;

pub use found::{FoundTransient, SearchedRun, Transients};
pub(crate) use replay::Replay;
