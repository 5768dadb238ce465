//! Runs: where their events and responses are, and the index tables that list them.
//!
//! A [`RunSelection`] gives [`Observation`]s, which only name files. Opening one gives a [`Run`],
//! with its pointing, its good times, its events and its background on the sky.

mod background;
mod lattice;
mod listing;
mod observation;
mod pointing;
mod run;
mod selection;
mod store;
mod time_range;
mod used;

pub(crate) use background::RunBackground;
pub use observation::Observation;
pub(crate) use observation::in_parallel;
pub(crate) use run::{EventBlock, Run};
pub use selection::RunSelection;
pub use store::DataStore;
pub(crate) use time_range::TimeRange;
pub use used::UsedRuns;
