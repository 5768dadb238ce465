//! Sensitivity curves and the time to detection, from an instrument's responses.
//!
//! ```
//! use gammakit::sensitivity::{Requirements, SensitivityEstimator};
//! use gammakit::{Angle, Duration, irf::Instrument};
//!
//! let estimator = SensitivityEstimator::new()
//!     .with_offset(Angle::from_deg(1.0))
//!     .with_requirements(Requirements::default().with_n_sigma(3.0)?);
//! let curve = estimator.run(&Instrument::demo(), Duration::from_hours(5.0))?;
//! assert!(curve.points().iter().all(|point| point.e2dnde().is_some()));
//! # Ok::<(), gammakit::Error>(())
//! ```

mod curve;
mod cuts;
mod detection;
mod estimator;
mod field;
mod likelihood;
mod notes;
mod source;
mod spectrum;

pub use curve::{SensitivityCurve, SensitivityKind};
pub use detection::TimeToDetection;
pub use estimator::{SensitivityEstimator, Threshold};
pub use gammakit_core::response::BinRates;
pub use gammakit_core::sensitivity::{Criterion, Detection, Requirements, Sensitivity};
#[cfg(feature = "plot")]
pub(crate) use notes::describe_duration;
pub use source::PlannedSource;
pub(crate) use {estimator::Prepared, field::Scene, source::early_decay};
