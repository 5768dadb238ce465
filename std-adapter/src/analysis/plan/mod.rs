//! A night's plan for a list of targets, and the spectra that a planned observation would give.
//!
//! ```no_run
//! use gammakit::irf::{ResponseFiles, ZenithSeries};
//! use gammakit::plan::{Planner, Target};
//! use gammakit::time::{Time, TimeScale};
//!
//! let (responses, _warnings) = ResponseFiles::new(&["z20.fits", "z40.fits", "z60.fits"]).read()?;
//! let planner = Planner::new("ctao-north".parse()?, ZenithSeries::from_headers(&responses)?);
//! let date = Time::parse("2027-01-08", TimeScale::Utc)?;
//! println!("{}", planner.night(&Target::read_all("targets.csv")?, date)?.to_table());
//! # Ok::<(), gammakit::Error>(())
//! ```

mod night;
mod planner;
mod simulation;
mod target;

pub use gammakit_core::schedule::Verdict;
pub use night::{NightPlan, PlannedTarget};
pub use planner::Planner;
pub use simulation::Simulation;
pub use target::{Target, hours_by_month};
