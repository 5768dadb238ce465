//! Likelihood fits of models to spectra, cubes and flux points.
//!
//! The sum of the sources is folded through each dataset's response, and compared with its counts
//! by WStat or by Cash, as its background demands. Bins with few off counts share a background: see
//! [`Pooling`]. Flux points add a χ².
//!
//! ```no_run
//! use gammakit::{Energy, Overwrite, dataset::SpectrumDataset, fit::Fit, model::Models};
//!
//! let datasets = [SpectrumDataset::read("pha_obs23523.fits")?];
//! let result = Fit::new()
//!     .with_energy_range(Energy::from_tev(0.66), Energy::from_tev(30.0))
//!     .run(&datasets, &Models::read("crab.yaml")?)?;
//! println!("{}", result.to_table());
//! result.models().write("best.yaml", Overwrite::No)?;
//! # Ok::<(), gammakit::Error>(())
//! ```
//!
//! A list of [`Dataset`]s mixes the kinds, and [`Fit::likelihood`] gives their profiles, contours and
//! limits. [`workflow::fitting`](crate::workflow::fitting) has the whole job, as the program does it.

// The trait, and what lies behind it.
mod band;
mod checks;
mod counts;
mod coverage;
mod data;
mod dataset;
mod goodness;
mod limit_shape;
mod points;
mod pooling;
mod read;
mod ring_background;
mod shift;
mod spectrum;
mod stacking;

// From models and datasets to one function of the free parameters.
mod adjustment;
mod local;
mod parameters;
mod problem;
mod series;
mod setup;

// Its minimum and its profiles.
mod amplitudes;
mod angles;
mod covariance;
mod faint;
mod flat;
mod joint;
mod kinks;
mod matrix;
mod minimize;
mod neighbour;
mod profile;
mod result;
mod scan;
mod search;
mod step;
mod summary;

pub(crate) use band::Band;
pub(crate) use checks::{check_input, require_source_applies};
#[cfg(feature = "plot")]
pub(crate) use counts::BinCounts;
pub use counts::FoldedCounts;
pub(crate) use coverage::gaps;
pub(crate) use data::{Data, Folded, Likelihood, Selection, Share, place};
pub(crate) use dataset::Input;
pub use dataset::{AsDataset, Dataset};
pub use goodness::Goodness;
pub(crate) use goodness::upper_gamma;
pub use joint::JointLikelihood;
pub(crate) use joint::Lowest;
pub(crate) use local::Local;
pub(crate) use points::Scatter;
pub use points::{FluxPointsDataset, PointsStatistic};
pub use pooling::Pooling;
pub(crate) use pooling::{Fitted, Member, OffSpectra, Pool, PooledProfile, WELL_FILLED};
pub(crate) use problem::Problem;
pub(crate) use profile::Profiled;
pub use result::FitResult;
pub(crate) use ring_background::check_shared_off;
pub use scan::StatScan;
pub(crate) use series::SeriesId;
pub(crate) use setup::{Evaluation, Setup, Shape};
pub use shift::{Shifted, SystematicsOptions, Unaffected};
pub(crate) use spectrum::OffCoupling;
pub(crate) use stacking::Stacked;
#[cfg(feature = "plot")]
pub(crate) use {joint::ScanAxis, scan::ScanData};

use crate::model::Models;
use crate::{Conventions, Energy, Result};

/// A maximum-likelihood fit of the free parameters of all components to any number of datasets.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    pub(crate) energy_range: Option<(Energy, Energy)>,
    pub(crate) max_iterations: usize,
    pub(crate) errn_errp: Option<f64>,
    pub(crate) wants_goodness: bool,
    pub(crate) pooling: Option<Pooling>,
    pub(crate) conventions: Conventions,
}

impl Default for Fit {
    fn default() -> Self {
        Self {
            energy_range: None,
            max_iterations: minimize::MAX_ITERATIONS,
            errn_errp: None,
            wants_goodness: false,
            pooling: None,
            conventions: Conventions::default(),
        }
    }
}

impl Fit {
    /// A fit over each dataset's safe range.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses only the safe bins that lie wholly inside this range, in each dataset that has no
    /// [range of its own](Dataset::with_energy_range).
    pub fn with_energy_range(self, e_min: Energy, e_max: Energy) -> Self {
        Self { energy_range: Some((e_min, e_max)), ..self }
    }

    /// The steps after which a descent is given up; 300 by default.
    pub fn with_max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Also finds how far each parameter can move, the others following, before the statistic has
    /// risen by `n_sigma²` or a bound is met. This is Gammapy's `Fit.confidence`.
    pub fn with_errn_errp(self, n_sigma: f64) -> Self {
        Self { errn_errp: Some(n_sigma), ..self }
    }

    /// Whether to find the [`Goodness`] of the fit too, which can take longer than the fit.
    pub fn with_goodness(self, wants_goodness: bool) -> Self {
        Self { wants_goodness, ..self }
    }

    /// Whose defaults to follow.
    pub fn with_conventions(self, conventions: Conventions) -> Self {
        Self { conventions, ..self }
    }

    /// Which bins of on/off data share a background, whatever the conventions say.
    pub fn with_pooling(self, pooling: Pooling) -> Self {
        Self { pooling: Some(pooling), ..self }
    }

    pub(crate) fn pooling(&self) -> Pooling {
        Pooling::chosen(self.pooling, self.conventions)
    }

    /// The best fit. A source that is not detected has one too. If there is no minimum, or the
    /// data cannot tell two parameters apart, the error's kind is [`Convergence`](crate::ErrorKind::Convergence).
    pub fn run(&self, datasets: &[impl AsDataset], models: &Models) -> Result<FitResult> {
        JointLikelihood::new(*self, datasets, models)?.fit()
    }

    // The released example `fit` calls it by this name.
    #[doc(hidden)]
    pub fn run_joint(&self, datasets: &[Dataset], models: &Models) -> Result<FitResult> {
        self.run(datasets, models)
    }

    /// The likelihood of any mix of datasets, for its minimum, profiles, contours and limits.
    pub fn likelihood<'a>(
        &self,
        datasets: &'a [Dataset],
        models: &'a Models,
    ) -> Result<JointLikelihood<'a>> {
        JointLikelihood::new(*self, datasets, models)
    }

    /// The statistic of the models as they are.
    pub fn stat_sum(&self, datasets: &[impl AsDataset], models: &Models) -> Result<f64> {
        JointLikelihood::new(*self, datasets, models)?.stat_sum()
    }

    /// The statistic at each of these values of a free parameter, with the other free ones fitted
    /// again. Freeze them to keep them as they are.
    pub fn stat_profile(
        &self,
        datasets: &[impl AsDataset],
        models: &Models,
        (source, parameter): (Option<&str>, &str),
        values: &[f64],
    ) -> Result<Vec<f64>> {
        JointLikelihood::new(*self, datasets, models)?.stat_profile((source, parameter), values)
    }
}
