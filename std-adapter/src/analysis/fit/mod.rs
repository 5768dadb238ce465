//! Spectral fits by forward folding.
//!
//! The sum of the sources is folded through each dataset's exposure and energy dispersion, and
//! compared with its counts by WStat or by Cash, as its background demands.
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

mod matrix;
mod minimize;
mod problem;
mod result;
mod selection;

pub(crate) use minimize::Profiled;
pub(crate) use problem::Problem;
pub use result::FitResult;
pub(crate) use selection::{Selection, check_input, place};

use crate::base::error::error;
use crate::core::flux::{NormFit, NormLikelihood};
use crate::data::dataset::SpectrumDataset;
use crate::model::Models;
use crate::{Energy, Result};
use minimize::minimize;

/// A maximum-likelihood fit of the free parameters of all sources to any number of datasets.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    energy_range: Option<(Energy, Energy)>,
    max_iterations: usize,
    errn_errp: Option<f64>,
}

impl Default for Fit {
    fn default() -> Self {
        Self { energy_range: None, max_iterations: minimize::MAX_ITERATIONS, errn_errp: None }
    }
}

impl Fit {
    /// A fit over each dataset's safe range.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses only the safe bins that lie wholly inside this range.
    pub fn with_energy_range(self, e_min: Energy, e_max: Energy) -> Self {
        Self { energy_range: Some((e_min, e_max)), ..self }
    }

    /// The steps after which a fit is given up; 300 by default.
    pub fn with_max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Also finds how far each parameter can move, the others following, before the statistic has
    /// risen by `n_sigma²` or a bound is met. This is Gammapy's `Fit.confidence`.
    pub fn with_errn_errp(self, n_sigma: f64) -> Self {
        Self { errn_errp: Some(n_sigma), ..self }
    }

    /// Fits. If there is no minimum, or the data leave a parameter undetermined, the error's kind
    /// is [`Convergence`](crate::ErrorKind::Convergence).
    pub fn run(&self, datasets: &[SpectrumDataset], models: &Models) -> Result<FitResult> {
        if self.errn_errp.is_some_and(|n_sigma| !(n_sigma > 0.0 && n_sigma.is_finite())) {
            return Err(
                error!(Argument, "the level of the errors is not above 0"; "give it in σ, like 1"),
            );
        }
        let warnings = check_input(datasets, models)?;
        let parts = self.select(datasets)?;
        let problem = Problem::new(&parts, models, None)?;
        if problem.n_free() == 0 {
            let error =
                error!(Argument, "it has no free parameter"; "set 'frozen: false' on those to fit");
            return Err(models.located(error));
        }
        let minimum = minimize(&problem, problem.start(), None, self.max_iterations);
        let minimum = minimum.map_err(|error| models.located(error))?;
        let mut result = FitResult::new(&problem, &parts, models, &minimum, warnings)?;
        if let Some(n_sigma) = self.errn_errp {
            let errors = |at| {
                let scale = result.covariance()[[at, at]].sqrt();
                errn_errp(&problem, &minimum.point, at, scale, n_sigma)
            };
            result.errn_errp = Some((0..problem.n_free()).map(errors).collect::<Result<_>>()?);
        }
        Ok(result)
    }

    /// The statistic of the models as they are.
    pub fn stat_sum(&self, datasets: &[SpectrumDataset], models: &Models) -> Result<f64> {
        check_input(datasets, models)?;
        let parts = self.select(datasets)?;
        let problem = Problem::new(&parts, models, None)?;
        Ok(problem.stat(&problem.start()) + parts.iter().map(Selection::stat_offset).sum::<f64>())
    }

    /// The statistic at each of these values of a free parameter, with the other free ones fitted
    /// again. Freeze them to keep them as they are.
    pub fn stat_profile(
        &self,
        datasets: &[SpectrumDataset],
        models: &Models,
        (source, parameter): (Option<&str>, &str),
        values: &[f64],
    ) -> Result<Vec<f64>> {
        check_input(datasets, models)?;
        let (parts, source) = (self.select(datasets)?, models.source_index(source)?);
        let name = models.sources()[source].spectral().parameter(parameter)?.name();
        let problem = Problem::new(&parts, models, None)?;
        let held = (0..problem.n_free())
            .find(|&at| problem.free[at].source == source && problem.parameter(at).name() == name)
            .ok_or_else(|| error!(Argument, "{name} is frozen"; "free it to scan it"))?;
        let offset: f64 = parts.iter().map(Selection::stat_offset).sum();
        let stat = |&value: &f64| {
            let mut point = problem.start();
            point[held] = value;
            let minimum = minimize(&problem, point, Some(held), self.max_iterations);
            Ok(minimum.map_err(|error| error.at(format_args!("{name} = {value:e}")))?.local.stat
                + offset)
        };
        values.iter().map(stat).collect()
    }

    fn select<'a>(&self, datasets: &'a [SpectrumDataset]) -> Result<Vec<Selection<'a>>> {
        if self.energy_range.is_some_and(|(low, high)| !(0.0..high.tev()).contains(&low.tev())) {
            return Err(
                error!(Argument, "the energy range is reversed or empty"; "give the lower bound first"),
            );
        }
        let select = |dataset: &'a SpectrumDataset| {
            let axis = dataset.energy_axis();
            let bins =
                self.energy_range.map_or(0..axis.nbin(), |(low, high)| axis.bins_within(low, high));
            Selection::new(dataset, bins, false)
        };
        let parts = datasets.iter().map(select).collect::<Result<Vec<_>>>()?;
        if parts.iter().all(|part| part.counts.is_empty()) {
            return Err(
                error!(Mismatch, "no dataset has a safe bin wholly inside the energy range";
                "widen the range (--energy-range), or check the spectra's safe ranges"),
            );
        }
        Ok(parts)
    }
}

fn errn_errp(
    problem: &Problem,
    best: &[f64],
    at: usize,
    error: f64,
    n_sigma: f64,
) -> Result<[f64; 2]> {
    let scale = if error > 0.0 { error } else { 0.1 * best[at].abs().max(problem.free[at].scale) };
    let profiled = Profiled::new(problem, best.to_vec(), at, best[at], scale);
    let (min, max) = problem.parameter(at).bounds();
    let [min, max] = [min, max].map(|bound| Some(bound? - best[at]));
    let errors = profiled.checked(|| {
        let fit = NormFit::within(&profiled, min, max)?;
        // A deeper minimum along the profile would make these errors those of another fit.
        (profiled.profile(0.0).value() - fit.stat() < 1e-3).then_some(())?;
        Some([fit.errn(n_sigma)? - fit.norm(), fit.errp(n_sigma)? + fit.norm()])
    });
    errors.ok_or_else(|| {
        let error = error!(Convergence, "its likelihood profile does not rise by {n_sigma}σ on both sides";
            "bound or freeze it, or do without asymmetric errors");
        problem.located(at, error)
    })
}
