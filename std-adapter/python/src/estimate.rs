//! The estimators of flux points, light curves and significance.

use crate::dataset::{Dataset, unwrapped};
use crate::flux_points::FluxPoints;
use crate::models::Models;
use crate::options::{by_name, keywords};
use crate::plain::{Edges, Instant, WithSome, limits};
use crate::report::{choice, exception};
use crate::table::PlainTable;
use crate::work::run;
use gammakit::estimate::{
    Divisible, FluxPointsEstimator, LightCurveEstimator, NormScan, Optional, TimeBins,
};
use gammakit::stats::{KnownBackground, Limits, OnOff, SigmaLevels, significance_table};
use gammakit::table::{Column, Table};
use gammakit::{Duration, Result};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

by_name!(Limits);
keywords!(SigmaLevels { n_sigma, n_sigma_ul, n_sigma_sensitivity, limits });

#[derive(FromPyObject)]
enum PlainTimeBins {
    Named(String),
    Seconds(f64),
    Intervals(Vec<(Instant, Instant)>),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct TimeOptions {
    bins: PlainTimeBins,
    atol: f64,
    stack: bool,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct PointsOptions {
    energy: Edges,
    source: Option<String>,
    n_sigma: f64,
    n_sigma_ul: f64,
    n_sigma_sensitivity: f64,
    selection_optional: Vec<String>,
    limits: String,
    scan: Option<Vec<f64>>,
    norm_bounds: (Option<f64>, Option<f64>),
    reoptimize: bool,
    sum_over_energy_groups: bool,
    /// Set for a light curve.
    time: Option<TimeOptions>,
}

enum Estimator {
    Energy(FluxPointsEstimator),
    Time(LightCurveEstimator),
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct PointsEstimator(Estimator);

impl PointsOptions {
    fn estimator(self) -> Result<Estimator> {
        use Optional::{ErrnErrp, Scan, Sensitivity, Ul};
        let known =
            [("errn-errp", ErrnErrp), ("ul", Ul), ("scan", Scan), ("sensitivity", Sensitivity)];
        let selection = self.selection_optional.iter();
        let selection = selection.map(|name| choice("selection_optional", name, &known));
        let points = FluxPointsEstimator::new(self.energy.0)
            .with_n_sigma(self.n_sigma)
            .with_n_sigma_ul(self.n_sigma_ul)
            .with_n_sigma_sensitivity(self.n_sigma_sensitivity)
            .with_selection_optional(selection.collect::<Result<Vec<_>>>()?)
            .with_limits(limits(&self.limits)?)
            .with_norm_bounds(self.norm_bounds.0, self.norm_bounds.1)
            .with_reoptimize(self.reoptimize)
            .with_sum_over_energy_groups(self.sum_over_energy_groups)
            .with_some(self.source, FluxPointsEstimator::with_source)
            .with_some(self.scan.map(NormScan::Values), FluxPointsEstimator::with_norm_scan);

        let Some(time) = self.time else { return Ok(Estimator::Energy(points)) };
        let bins = match time.bins {
            PlainTimeBins::Named(name) => {
                let is_night = choice("time_bins", &name, &[("run", false), ("night", true)])?;
                if is_night { TimeBins::Night } else { TimeBins::Run }
            }
            PlainTimeBins::Seconds(width) => TimeBins::Fixed(Duration::from_seconds(width)),
            PlainTimeBins::Intervals(bins) => TimeBins::Intervals(
                bins.into_iter().map(|(start, stop)| (start.0, stop.0)).collect(),
            ),
        };
        let curve =
            LightCurveEstimator::new(points, bins).with_atol(Duration::from_seconds(time.atol));
        Ok(Estimator::Time(curve.with_stack_over_time_interval(time.stack)))
    }
}

impl PointsEstimator {
    fn divisible(&self) -> &dyn Divisible {
        match &self.0 {
            Estimator::Energy(estimator) => estimator,
            Estimator::Time(estimator) => estimator,
        }
    }
}

#[pymethods]
impl PointsEstimator {
    #[new]
    fn new(options: PointsOptions) -> PyResult<Self> {
        options.estimator().map(Self).map_err(exception)
    }

    fn run(&self, py: Python<'_>, datasets: Vec<Dataset>, models: &Models) -> PyResult<FluxPoints> {
        let datasets = unwrapped(datasets);
        FluxPoints::made(py, || match &self.0 {
            Estimator::Energy(estimator) => estimator.run_joint(&datasets, &models.0),
            Estimator::Time(estimator) => estimator.run_joint(&datasets, &models.0),
        })
    }

    fn tasks(
        &self,
        py: Python<'_>,
        datasets: Vec<Dataset>,
        models: &Models,
    ) -> PyResult<Vec<Vec<usize>>> {
        run(py, || self.divisible().tasks(&unwrapped(datasets), &models.0))
    }

    fn run_task(
        &self,
        py: Python<'_>,
        task: usize,
        datasets: Vec<Dataset>,
        models: &Models,
    ) -> PyResult<Vec<u8>> {
        run(py, || self.divisible().run_task(task, &unwrapped(datasets), &models.0))
    }

    fn join(
        &self,
        py: Python<'_>,
        datasets: Vec<Dataset>,
        models: &Models,
        results: Vec<Vec<u8>>,
    ) -> PyResult<FluxPoints> {
        FluxPoints::made(py, || self.divisible().join(&unwrapped(datasets), &models.0, &results))
    }
}

/// A row for each experiment. `background` holds off counts if there is an `alpha`.
#[pyfunction]
pub fn significance(
    py: Python<'_>,
    counts: PyReadonlyArray1<'_, f64>,
    background: PyReadonlyArray1<'_, f64>,
    alpha: Option<PyReadonlyArray1<'_, f64>>,
    n_sigmas: [f64; 3],
    limits: &str,
) -> PyResult<PlainTable> {
    let rows = counts.as_slice()?.iter().zip(background.as_slice()?).enumerate();
    let alpha = alpha.as_ref().map(|alpha| alpha.as_slice()).transpose()?;
    run(py, || {
        let [n_sigma, n_sigma_ul, n_sigma_sensitivity] = n_sigmas;
        let levels =
            SigmaLevels { n_sigma, n_sigma_ul, n_sigma_sensitivity, limits: limits.parse()? };
        let layout = significance_table(&OnOff::new(1.0, 1.0, 1.0)?, levels)?;
        let mut columns = vec![Vec::new(); layout.columns().len()];
        for (row, (&n_on, &background)) in rows {
            gammakit::Workers::checkpoint();
            let one = || match alpha.and_then(|alpha| alpha.get(row)) {
                Some(&alpha) => significance_table(&OnOff::new(n_on, background, alpha)?, levels),
                None => significance_table(&KnownBackground::new(n_on, background)?, levels),
            };
            let table = one().map_err(|error| error.at(format_args!("element {row}")))?;
            for (values, column) in columns.iter_mut().zip(table.columns()) {
                values.extend(column.to_f64()?);
            }
        }
        let named = layout.columns().iter().zip(columns);
        let table =
            Table::from_columns(named.map(|(like, values)| Column::new(like.name(), values)))?;
        Ok(PlainTable(table.with_meta(layout.meta().clone())))
    })
}
