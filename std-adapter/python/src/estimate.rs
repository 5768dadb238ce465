//! The estimators of flux points, light curves and significance.

use crate::dataset::{Dataset, unwrapped};
use crate::flux_points::FluxPoints;
use crate::models::Models;
use crate::options::{Argument, Options, by_name, converted, keywords, parsed};
use crate::plain::{Edges, Instant};
use crate::report::{exception, refusal};
use crate::table::PlainTable;
use crate::work::run;
use gammakit::estimate::{
    AsimovBackground, Divisible, FluxPointsEstimator, LightCurveEstimator, NormScan, Optional,
    TimeBins,
};
use gammakit::model::Prior;
use gammakit::stats::{ConfidenceLevel, KnownBackground, Limits, OnOff, SigmaLevels};
use gammakit::time::Time;
use gammakit::workflow::fitting::{
    self, FluxPointsOptions, LightCurveOptions, SignificanceOptions,
};
use gammakit::{Choice, Duration, Error, Result};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::PyString;

by_name!(Limits, Optional);
keywords!(SigmaLevels { n_sigma, n_sigma_ul, cl, n_sigma_sensitivity, limits });

/// A number, or text like `95%`.
impl Argument for ConfidenceLevel {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        parsed(value.str()?.as_any(), name)
    }
}

keywords!(SignificanceOptions { conventions; levels });
keywords!(LightCurveOptions { time, time_start, time_interval, atol; points });
keywords!(FluxPointsOptions {
    source, stack, selection_optional, asimov_background, sqrt_ts_threshold_ul, scan, norm_min,
    norm_max, norm_prior, reoptimize, sum_over_energy_groups, pooling, conventions;
    levels
});

impl Argument for AsimovBackground {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        Self::from_name(&String::read(value, name)?).map_err(|error| exception(error.about(name)))
    }
}

/// The mean and the σ of a normal distribution.
impl Argument for Prior {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let numbers: Vec<f64> = converted(value.py(), "flat", (value, "", name))?.extract()?;
        let prior = match numbers[..] {
            [mean, sigma] => Self::gaussian(mean, sigma),
            _ => Err(refusal("it is no pair", "give a mean and a sigma")),
        };
        prior.map_err(|error| exception(error.about(name)))
    }
}

/// Text as the program takes it, or the norms.
impl Argument for NormScan {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        if value.is_instance_of::<PyString>() {
            return parsed(value, name);
        }
        converted(value.py(), "flat", (value, "", name))?.extract().map(Self::Values)
    }
}

/// A word, or a length.
impl Argument for TimeBins {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        if value.extract::<&str>().is_ok_and(|text| text.chars().all(char::is_alphabetic)) {
            return parsed(value, name);
        }
        Duration::read(value, name).map(Self::Fixed)
    }
}

/// A start and a stop.
impl Argument for (Time, Time) {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let pairs = converted(value.py(), "intervals", ([value], name))?;
        let [(start, stop)]: [(Instant, Instant); 1] = pairs.extract()?;
        Ok((start.0, stop.0))
    }
}

enum Estimator {
    Energy(FluxPointsEstimator),
    Time(LightCurveEstimator),
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct PointsEstimator(Estimator);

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
    fn new(energy: Edges, options: &Bound<'_, PyAny>, is_light_curve: bool) -> PyResult<Self> {
        if is_light_curve {
            let Options::<LightCurveOptions>(options) = options.extract()?;
            return Ok(Self(Estimator::Time(options.estimator(energy.0).map_err(exception)?)));
        }
        let Options::<FluxPointsOptions>(options) = options.extract()?;
        options.check().map_err(exception)?;
        Ok(Self(Estimator::Energy(FluxPointsEstimator { energy: energy.0, options, n_jobs: None })))
    }

    /// Those of the options or the environment here, which another machine's may differ from.
    fn conventions(&self) -> String {
        let (Estimator::Energy(points) | Estimator::Time(LightCurveEstimator { points, .. })) =
            &self.0;
        points.options.conventions.to_string()
    }

    fn run(&self, py: Python<'_>, datasets: Vec<Dataset>, models: &Models) -> PyResult<FluxPoints> {
        let datasets = unwrapped(datasets);
        FluxPoints::made(py, || match &self.0 {
            Estimator::Energy(estimator) => estimator.run(&datasets, &models.0),
            Estimator::Time(estimator) => estimator.run(&datasets, &models.0),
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
    options: Options<SignificanceOptions>,
) -> PyResult<PlainTable> {
    let (counts, background) = (counts.as_slice()?, background.as_slice()?);
    let alpha = alpha.as_ref().map(|alpha| alpha.as_slice()).transpose()?;
    let rows = counts.iter().zip(background);
    let table = || match alpha {
        Some(alpha) => {
            let made = rows.zip(alpha).map(|((&on, &off), &alpha)| OnOff::new(on, off, alpha));
            fitting::significance(&numbered(made)?, options.0)
        }
        None => {
            let made = rows.map(|(&n_on, &known)| KnownBackground::new(n_on, known));
            fitting::significance(&numbered(made)?, options.0)
        }
    };
    run(py, table).map(PlainTable)
}

fn numbered<T>(elements: impl Iterator<Item = gammakit::core::Result<T>>) -> Result<Vec<T>> {
    let located = |row: usize, error| Error::from(error).at(format_args!("element {row}"));
    elements.enumerate().map(|(row, made)| made.map_err(|error| located(row, error))).collect()
}
