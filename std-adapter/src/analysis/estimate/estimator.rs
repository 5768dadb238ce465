//! Flux points in bins of energy.

use super::options::{FluxPointsOptions, NormScan, Optional};
use super::point::{Point, Target};
use super::table::assemble;
use crate::analysis::fit::{AsDataset, Dataset, Input, Stacked};
use crate::data::flux_points::FluxPoints;
use crate::geometry::axis::EnergyAxis;
use crate::model::Models;
use crate::{Conventions, Result, Warnings, Workers};

/// Fits a source's norm in each of some energy bins.
#[derive(Clone, Debug)]
pub struct FluxPointsEstimator {
    /// The bins, whose edges snap to the nearest of each dataset's.
    pub energy: EnergyAxis,
    /// How the points are estimated.
    pub options: FluxPointsOptions,
    /// The most threads to use; by default one for each core. The results do not depend on it.
    pub n_jobs: Option<usize>,
}

impl FluxPointsEstimator {
    /// For these bins, with the default options.
    pub fn new(energy: EnergyAxis) -> Self {
        Self { energy, options: FluxPointsOptions::default(), n_jobs: None }
    }

    /// Sets the [`source`](FluxPointsOptions::source).
    pub fn with_source(mut self, source: impl Into<String>) -> Self {
        self.options.source = Some(source.into());
        self
    }

    /// Sets the level of the errors.
    pub fn with_n_sigma(mut self, n_sigma: f64) -> Self {
        self.options.levels.n_sigma = n_sigma;
        self
    }

    /// Sets the level of the upper limits.
    pub fn with_n_sigma_ul(mut self, n_sigma_ul: f64) -> Self {
        self.options.levels.n_sigma_ul = Some(n_sigma_ul);
        self
    }

    /// Sets the level of the sensitivity.
    pub fn with_n_sigma_sensitivity(mut self, n_sigma_sensitivity: f64) -> Self {
        self.options.levels.n_sigma_sensitivity = n_sigma_sensitivity;
        self
    }

    /// Sets [what else to estimate](FluxPointsOptions::selection_optional).
    pub fn with_selection_optional(mut self, wanted: impl IntoIterator<Item = Optional>) -> Self {
        self.options.selection_optional = wanted.into_iter().collect();
        self
    }

    /// Sets the [`scan`](FluxPointsOptions::scan).
    pub fn with_norm_scan(mut self, scan: NormScan) -> Self {
        self.options.scan = Some(scan);
        self
    }

    /// Keeps the norm, its errors and its limit within bounds.
    pub fn with_norm_bounds(mut self, min: Option<f64>, max: Option<f64>) -> Self {
        (self.options.norm_min, self.options.norm_max) = (min, max);
        self
    }

    /// Sets [`reoptimize`](FluxPointsOptions::reoptimize).
    pub fn with_reoptimize(mut self, reoptimize: bool) -> Self {
        self.options.reoptimize = reoptimize;
        self
    }

    /// Sets [`sum_over_energy_groups`](FluxPointsOptions::sum_over_energy_groups).
    pub fn with_sum_over_energy_groups(mut self, sum_over_energy_groups: bool) -> Self {
        self.options.sum_over_energy_groups = sum_over_energy_groups;
        self
    }

    /// Sets the [`conventions`](FluxPointsOptions::conventions).
    pub fn with_conventions(mut self, conventions: Conventions) -> Self {
        self.options.conventions = conventions;
        self
    }

    /// Sets [`n_jobs`](Self::n_jobs).
    pub fn with_n_jobs(self, n_jobs: usize) -> Self {
        Self { n_jobs: Some(n_jobs), ..self }
    }

    /// A point for each bin, in the likelihood SED type, with `counts`, `npred` and `npred_excess`
    /// for each dataset. The datasets may come from different instruments and have different bins.
    pub fn run(&self, datasets: &[impl AsDataset], models: &Models) -> Result<FluxPoints> {
        self.on_workers(|| self.estimate(datasets, models, None))
    }

    // The released example `fit` calls it by this name.
    #[doc(hidden)]
    pub fn run_joint(&self, datasets: &[Dataset], models: &Models) -> Result<FluxPoints> {
        self.run(datasets, models)
    }

    /// `found` has the points, if they were estimated elsewhere.
    pub(super) fn estimate(
        &self,
        datasets: &[impl AsDataset],
        models: &Models,
        found: Option<Vec<Point>>,
    ) -> Result<FluxPoints> {
        let target = self.target(models)?;
        self.with_inputs(datasets, target, |target, inputs, mut warnings| {
            warnings.extend(target.check(inputs)?);
            self.options.check_scan_size(self.energy.nbin())?;

            let estimate_here = || target.points(inputs, 0..self.energy.nbin());
            let points = found.map_or_else(estimate_here, Ok)?;

            let times = inputs.iter().filter_map(|input| input.data.gti());
            let gti = times.cloned().reduce(|all, more| all.union(&more));
            let names = inputs.iter().map(|input| input.data.name().to_owned()).collect();
            Ok(assemble(target, &points, names, None, warnings)?.with_gti(gti))
        })
    }

    /// Refuses bad options, and finds the source.
    pub(super) fn target<'a>(&'a self, models: &'a Models) -> Result<Target<'a>> {
        self.options.check()?;
        let source = models.source_index(self.options.source.as_deref())?;
        Ok(Target { energy: &self.energy, options: &self.options, models, source })
    }

    /// Does the work on the datasets, or on their stacks with the warnings of those.
    pub(super) fn with_inputs<T>(
        &self,
        datasets: &[impl AsDataset],
        target: Target,
        work: impl FnOnce(Target, &[Input], Warnings) -> Result<T>,
    ) -> Result<T> {
        let inputs = Input::all(datasets)?;
        if !self.options.stack {
            return work(target, &inputs, Warnings::new());
        }
        let Stacked { datasets, models, warnings } =
            Stacked::new(&inputs, target.models, self.options.reoptimize)?;
        work(Target { models: &models, ..target }, &Input::all(&datasets)?, warnings)
    }

    pub(super) fn on_workers<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if self.n_jobs.is_none() {
            return work();
        }
        let mut workers = Workers::new(self.n_jobs).map_err(|error| error.at("n_jobs"))?;
        workers.run(work, || false).expect("work that is never stopped")
    }
}
