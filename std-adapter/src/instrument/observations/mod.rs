//! Runs: where their events and responses are, the index tables that list them, and the
//! cuts that spectra and cubes alike make on them.
//!
//! A [`RunSelection`] gives [`Observation`]s, which only name files. Opening one gives a [`Run`],
//! with its pointing, its good times, its events and its background on the sky.

mod background;
mod exclusion;
mod lattice;
mod listing;
mod observation;
mod open;
mod parts;
mod pointing;
mod run;
mod safe_range;
mod selection;
mod store;
mod time_range;
mod used;

pub(crate) use background::RunBackground;
pub use exclusion::Exclusion;
pub use observation::Observation;
pub use open::{OpenRun, SelectedEvents};
pub(crate) use parts::in_parallel;
pub(crate) use run::{EventBlock, Run};
pub use safe_range::SafeRange;
pub use selection::RunSelection;
pub use store::DataStore;
pub(crate) use time_range::TimeRange;
pub use used::UsedRuns;
