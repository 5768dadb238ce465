//! Maps of significance and flux from cubes: where are the sources?
//!
//! An [`ExcessMapEstimator`] counts within a radius of each pixel. A [`TsMapEstimator`] fits a source
//! at each pixel, which is more sensitive. Both give [`FluxMaps`](crate::flux_points::FluxMaps).
//!
//! ```no_run
//! use gammakit::{Angle, cube::CubeDataset, flux_points::Quantity, sky_maps::TsMapEstimator};
//!
//! let cubes = CubeDataset::read_all("crab.fits.gz")?;
//! let maps = TsMapEstimator::new().with_kernel_width(Angle::from_deg(0.6)).run(&cubes)?;
//! let peaks = maps.get(Quantity::SqrtTs)?.find_peaks(5.0, Angle::from_deg(0.3))?;
//! println!("{}", peaks.to_table()?);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod excess;
mod histogram;
mod inputs;
mod metric;
mod options;
mod peak_models;
mod result;
mod ts;

pub use excess::ExcessMapEstimator;
pub use histogram::{SignificanceHistogram, SignificanceSample};
pub use options::{OptionalMaps, SkyMapOptions};
pub use peak_models::peak_models;
pub use ts::{TsMapEstimator, TsTiles};
