//! A night's plan for a list of targets, and the spectra that a planned observation would give.
//!
//! [`Planner`](crate::workflow::planning::Planner) makes both from response files.

mod judge;
mod night;
mod simulation;
mod target;

pub use gammakit_core::schedule::Verdict;
pub(crate) use judge::Judge;
pub use night::{NightPlan, PlannedTarget};
pub use simulation::Simulation;
pub use target::{Target, hours_by_month};
