//! Flux points and light curves from counts spectra and cubes.
//!
//! In each bin the source's spectrum keeps its shape, and one factor on it, the norm, is fitted by
//! the core's [`flux`](crate::core::flux) solver.
//!
//! ```no_run
//! use gammakit::estimate::{FluxPointsEstimator, LightCurveEstimator, TimeBins};
//! use gammakit::{axis::parse_energy_axis, dataset::SpectrumDataset, model::Models};
//!
//! let datasets = [SpectrumDataset::read("pha_obs23523.fits")?];
//! let models = Models::read("crab.yaml")?;
//! let estimator = FluxPointsEstimator::new(parse_energy_axis("1TeV:30TeV:6")?);
//! println!("{}", estimator.run(&datasets, &models)?);
//! println!("{}", LightCurveEstimator::new(estimator, TimeBins::Night).run(&datasets, &models)?);
//! # Ok::<(), gammakit::Error>(())
//! ```
//!
//! Every requested bin gives a row. Its `status` is one of:
//!
//! | Status | Meaning |
//! |---|---|
//! | `ok` | It has a flux. |
//! | `no_bins` | Both its edges snap to the same edge of the data. |
//! | `no_exposure` | Its bins are outside the safe range, or no signal is predicted in them. |
//! | `no_data` | No dataset lies within its time bin. |
//! | `failed` | The other sources have no best fit or can mimic this one, or the norm's bounds are impossible. |

mod estimator;
mod flux_profile;
mod light_curve;
mod norm;
mod options;
mod point;
mod table;
mod tasks;
mod time_bins;

pub use crate::core::flux::AsimovBackground;
pub use estimator::FluxPointsEstimator;
pub use flux_profile::FluxProfileEstimator;
pub use light_curve::{LightCurveEstimator, LightCurveOptions};
pub use options::{FluxPointsOptions, NormScan, Optional};
pub use tasks::Divisible;
pub use time_bins::TimeBins;
