//! A night's plan for a list of targets, and the data that a planned observation would give.
//!
//! [`Planner`](crate::workflow::planning::Planner) makes both from response files.

mod events;
mod field;
mod judge;
mod night;
mod simulation;
mod target;

pub(crate) use events::EventSampler;
pub use field::FieldOptions;
pub(crate) use field::{DATASET, position_of, refuse_count_templates};
pub use gammakit_core::schedule::Verdict;
pub(crate) use judge::Judge;
pub use night::{NightPlan, PlannedTarget};
pub(crate) use simulation::Runs;
pub use simulation::Simulation;
pub use target::{Target, hours_by_month};
