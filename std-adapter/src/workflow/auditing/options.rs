//! The options of audits and comparisons.

use crate::analysis::audit::MAX_TRIALS;
use crate::analysis::fit::{PointsStatistic, Pooling, SystematicsOptions};
use crate::analysis::stats::{ConfidenceLevel, Limits, SigmaLevels};
use crate::base::check;
use crate::geometry::axis::EnergyAxis;
use crate::workflow::fitting::{EnergyRanges, FitOptions, Nuisance};
use crate::{Conventions, Result};

/// How many trials there are, and how the data and each trial are fitted.
#[derive(Clone, Debug)]
pub struct TrialOptions {
    /// The number of simulated experiments, up to [`MAX_TRIALS`].
    pub trials: usize,
    /// One seed always gives the same result.
    pub seed: u64,
    /// Uses only the safe bins that lie wholly inside these.
    pub energy_range: EnergyRanges,
    /// Sums the spectra first, and the cubes. The sums are then what is simulated.
    pub stack: bool,
    /// How flux points among the data are compared with the models.
    pub points_stat: Option<PointsStatistic>,
    /// Which bins of on/off data share a background; by default as the conventions say.
    pub pooling: Option<Pooling>,
    /// The systematic errors to fit too, beyond those of the models.
    pub nuisance: Vec<Nuisance>,
    /// The steps after which a descent is given up.
    pub max_iterations: usize,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

impl Default for TrialOptions {
    fn default() -> Self {
        let fit = FitOptions::default();
        Self {
            trials: 200,
            seed: 0,
            energy_range: fit.energy_range,
            stack: fit.stack,
            points_stat: fit.points_stat,
            pooling: fit.pooling,
            nuisance: fit.nuisance,
            max_iterations: fit.max_iterations,
            conventions: fit.conventions,
        }
    }
}

impl TrialOptions {
    /// Refuses what is wrong whatever the data.
    pub fn check(&self) -> Result<()> {
        check::count("trials", self.trials, MAX_TRIALS)?;
        self.of_fit().check()
    }

    pub(super) fn of_fit(&self) -> FitOptions {
        FitOptions {
            energy_range: self.energy_range.clone(),
            stack: self.stack,
            points_stat: self.points_stat,
            pooling: self.pooling,
            nuisance: self.nuisance.clone(),
            max_iterations: self.max_iterations,
            conventions: self.conventions,
            ..FitOptions::default()
        }
    }
}

/// What an audit covers.
#[derive(Clone, Debug, Default)]
pub struct AuditOptions {
    /// The trials and the fit.
    pub common: TrialOptions,
    /// The trials without the source, for its p-value and its expected limits. By default there
    /// are as many as of the others, but none if its TS is above 100 and no flux point is a limit.
    pub null_trials: Option<usize>,
    /// The source whose detection, limit and flux points are audited; by default the first that has
    /// a free amplitude.
    pub source: Option<String>,
    /// Also audits flux points in these bins.
    pub energy: Option<EnergyAxis>,
    /// Fits the other components' free parameters again for each flux point.
    pub reoptimize: bool,
    /// Audits the parameters' errors from their likelihood profiles, in place of the symmetric ones.
    pub errn_errp: bool,
    /// The one-sided level of upper limits; by default 2σ.
    pub cl: Option<ConfidenceLevel>,
    /// The method of upper limits; by default that of the conventions.
    pub limits: Option<Limits>,
    /// The sizes of the systematic errors.
    pub systematics: SystematicsOptions,
}

impl AuditOptions {
    /// Refuses what is wrong whatever the data.
    pub fn check(&self) -> Result<()> {
        self.common.check()?;
        let is_count = |trials| trials <= MAX_TRIALS as f64;
        check::each("null_trials", self.null_trials, is_count, &format!("from 0 to {MAX_TRIALS}"))?;
        if self.reoptimize && self.energy.is_none() {
            return Err(check::only_with("reoptimize", "energy"));
        }
        self.systematics.check()
    }

    pub(super) fn levels(&self) -> SigmaLevels {
        SigmaLevels { cl: self.cl, limits: self.limits, ..SigmaLevels::default() }
    }
}

/// How models are compared.
#[derive(Clone, Debug, Default)]
pub struct CompareOptions {
    /// The trials and the fits.
    pub common: TrialOptions,
    /// Simulates each p-value, also where Wilks' theorem holds.
    pub simulate: bool,
}
