//! From GADF event lists to spectra, and to counts against θ².
//!
//! ```no_run
//! use gammakit::extract::{DataStore, Exclusion, SpectrumExtractor};
//! use gammakit::{Angle, Overwrite, axis::parse_energy_axis, dataset::Stack, region::Region};
//!
//! let on_region: Region = "icrs; circle(83.633, 22.0145, 0.11)".parse()?;
//! let store = DataStore::from_dir("hess-dl3-dr1")?;
//! let runs = store.observations_near(on_region.center(), Angle::from_deg(2.0))?;
//! let extractor = SpectrumExtractor::new(on_region, parse_energy_axis("0.5TeV:50TeV:20")?)?
//!     .with_exclusion(Exclusion::read("exclusion.reg")?);
//! let mut stack = Stack::new();
//! for outcome in extractor.run_all(&runs) {
//!     match outcome {
//!         Ok(dataset) => stack.add(&dataset)?,
//!         Err(reason) => eprintln!("left out: {reason}"),
//!     }
//! }
//! stack.finish()?.write("pha_crab.fits", Overwrite::No)?;
//! # Ok::<(), gammakit::Error>(())
//! ```

mod aperture;
mod batch;
mod counting;
mod extractor;
mod known_background;
mod off_regions;
mod reduction;
mod response;
mod samples;
mod steps;
mod theta_squared;

pub use crate::instrument::observations::{
    DataStore, Exclusion, Observation, OpenRun, RunSelection, SafeRange, SelectedEvents, UsedRuns,
};
pub use extractor::{BackgroundSource, ResponseSampling, SpectrumExtractor};
pub use off_regions::{OffRegions, ReflectedSpacing};
pub use steps::{OffCounts, Place, ReductionSteps, ring_sums};
pub use theta_squared::{ThetaSquared, ThetaSquaredExtractor};
