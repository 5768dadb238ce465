//! Fits, flux points, light curves and significances.
//!
//! ```no_run
//! use gammakit::workflow::{Silent, fitting::{self, FitJob, FitOptions, FluxPointsOptions}};
//! use gammakit::{axis::parse_energy_axis, model::Models};
//!
//! let (datasets, _warnings) = fitting::read_data(&["pha_obs23523.fits"], &Silent)?;
//! let job = FitJob::new(datasets, FitOptions::default(), &Silent)?;
//! let best = job.run(&Models::read("crab.yaml")?, &Silent)?.best?;
//!
//! let (energy, options) = (parse_energy_axis("1TeV:30TeV:6")?, FluxPointsOptions::default());
//! println!("{}", fitting::flux_points(job.datasets(), best.models(), energy, options)?);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod fit;
mod nuisance;
mod points;
mod profile;
mod scans;
mod show;
mod significance;
mod summary;

pub use crate::analysis::estimate::{FluxPointsOptions, LightCurveOptions};
pub use fit::{EnergyRanges, FitJob, FitOptions, FitOutcome};
pub use nuisance::Nuisance;
pub use points::{adjoining_bins, flux_points, light_curve};
pub use profile::{ProfileOptions, flux_profile};
pub use scans::{ScanOptions, Scanned};
pub use show::{ShowOptions, Shown, parse_interval, show_points};
pub use significance::{SignificanceOptions, significance};
pub use summary::{FitTable, SourceOptions};

use super::Progress;
use crate::analysis::fit::Dataset;
use crate::{Result, Warnings};
use std::path::Path;

/// The spectra, cubes and flux points of some files, with one warning for each kind of doubt in them.
pub fn read_data(
    paths: &[impl AsRef<Path>],
    progress: &dyn Progress,
) -> Result<(Vec<Dataset>, Warnings)> {
    progress.begin("reading", Some(paths.len()));
    let mut datasets = Vec::new();
    for path in paths {
        datasets.extend(Dataset::read_all(path)?);
        progress.step();
    }
    let warnings = Warnings::from_iter(datasets.iter().flat_map(Dataset::warnings)).digest();
    Ok((datasets, warnings))
}
