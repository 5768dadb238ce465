//! Sensitivity, time to detection, nights, simulated data and response tables.
//!
//! A [`Planner`] reads the responses once, with the [`PlannerOptions`] that all its jobs share.
//!
//! ```
//! use gammakit::irf::Reading;
//! use gammakit::workflow::planning::{Planner, PlannerOptions, SensitivityOptions};
//!
//! // Without files it is the built-in demo instrument.
//! let planner = Planner::open(&[], PlannerOptions::default(), Reading::Whole)?;
//! let options = SensitivityOptions { integral: true, ..SensitivityOptions::default() };
//! println!("{}", planner.sensitivity(None, &options)?.table);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod events;
mod monitor;
mod nights;
mod planner;
mod responses;
mod sensitivity;
mod simulate;

pub use events::SimulatedEvents;
pub use monitor::{HeapMonitor, WatchOptions};
pub use nights::{LimitOptions, Span, TrackOptions};
pub use planner::{DetectionOptions, Planner, PlannerOptions, Preset};
pub use responses::{BakeOptions, PerformanceOptions};
pub use sensitivity::{
    DetectTimeOptions, Forecast, Method, SensitivityOptions, spectrum_sensitivity,
};
pub use simulate::{Simulated, SimulatedCubes};
