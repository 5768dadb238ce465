//! Runs: where their events and responses are, and the index tables that list them.

mod observation;
mod store;

pub use observation::Observation;
pub(crate) use observation::Run;
pub use store::DataStore;
