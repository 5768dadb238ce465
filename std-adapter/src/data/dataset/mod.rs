//! The counts, background and response of one sky region, in energy bins.
//!
//! A [`SpectrumDataset`] comes from OGIP or GADF files, from event lists or from arrays.
//!
//! ```
//! use gammakit::{Duration, Energy, axis::energy_axis, dataset::SpectrumDataset};
//!
//! let energy = energy_axis(Energy::from_tev(1.0), Energy::from_tev(100.0), 2)?;
//! let run = |n_off, alpha| {
//!     SpectrumDataset::builder("run", energy.clone(), Duration::from_hours(0.5))
//!         .counts(vec![12.0, 1.0])
//!         .on_off(vec![n_off, 0.0], vec![alpha; 2])
//!         .exposure_cm2_s(vec![2e12, 4e12])
//!         .build()
//! };
//! let stacked = SpectrumDataset::stacked([&run(10.0, 0.1)?, &run(30.0, 0.5)?])?;
//! assert_eq!(stacked.counts(), [24.0, 2.0]);
//! assert_eq!(stacked.background().counts(), [16.0, 0.0]);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod builder;
mod calibrated;
mod fake;
mod file;
mod gadf;
mod grouping;
mod ogip;
mod spectrum;
mod stack;
mod summary;

pub use builder::{SpectrumDatasetBuilder, perfect_dispersion};
pub(crate) use fake::PoissonCounts;
pub use file::SpectrumFormat;
pub(crate) use spectrum::counts_column;
pub use spectrum::{Background, SpectrumDataset};
pub use stack::Stack;
pub use summary::Summary;
