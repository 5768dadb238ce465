//! Fits, and the profiles and limits of their parameters.

use crate::dataset::{Dataset, unwrapped};
use crate::figure::{Figure, StyleOptions};
use crate::flux_points::FluxPoints;
use crate::models::Models;
use crate::plain::{WithSome, tev_range};
use crate::report::warn;
use crate::table::PlainTable;
use crate::work::run;
use gammakit::fit::{self, Fit, JointLikelihood, StatScan};
use gammakit::{Energy, Result, plot};
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

/// A parameter's component and its own name.
type Name = (Option<String>, String);

fn named((component, name): &Name) -> (Option<&str>, &str) {
    (component.as_deref(), name)
}

#[derive(IntoPyObject)]
struct BestFit<'py> {
    models: Models,
    table: PlainTable,
    covariance: Bound<'py, PyArray2<f64>>,
    total_stat: f64,
    n_iterations: usize,
    stat_trace: Vec<f64>,
    parameter_trace: Bound<'py, PyArray2<f64>>,
    p_value: Option<f64>,
}

#[derive(FromPyObject)]
enum Scan {
    #[pyo3(from_item_all)]
    Surface { x: Name, x_values: Vec<f64>, y: Name, y_values: Vec<f64> },
    #[pyo3(from_item_all)]
    Contours { x: Name, y: Name, n_sigma: Vec<f64>, n_points: usize },
    /// Without values, from 3σ below the best fit to 3σ above.
    #[pyo3(from_item_all)]
    Profile { x: Name, x_values: Option<Vec<f64>> },
}

impl Scan {
    fn run(self, likelihood: &mut JointLikelihood<'_>) -> Result<StatScan> {
        match self {
            Self::Surface { x, x_values, y, y_values } => {
                StatScan::surface(likelihood, [named(&x), named(&y)], [x_values, y_values])
            }
            Self::Contours { x, y, n_sigma, n_points } => {
                StatScan::contours(likelihood, [named(&x), named(&y)], &n_sigma, n_points)
            }
            Self::Profile { x, x_values } => {
                let around_best = || StatScan::values_around_best(likelihood, named(&x), 3.0, 21);
                let values = x_values.map_or_else(around_best, Ok)?;
                StatScan::profile(likelihood, named(&x), values)
            }
        }
    }
}

/// Each method finds the best fit anew, which takes a step or two if the models are already there.
#[pyclass(frozen, module = "gammakit._native")]
pub struct Likelihood {
    fit: Fit,
    datasets: Vec<fit::Dataset>,
    models: Py<Models>,
}

impl Likelihood {
    fn joint(&self) -> Result<JointLikelihood<'_>> {
        self.fit.likelihood(&self.datasets, &self.models.get().0)
    }

    /// Warns of what the work has added to the doubts about the input.
    fn with_joint<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut JointLikelihood<'_>) -> Result<T> + Send,
    ) -> PyResult<T> {
        let (found, warnings) = run(py, || {
            let mut joint = self.joint()?;
            let n_known = joint.warnings().len();
            Ok((work(&mut joint)?, joint.warnings()[n_known..].to_vec()))
        })?;
        warn(py, &warnings).map(|()| found)
    }
}

#[pymethods]
impl Likelihood {
    #[new]
    fn new(datasets: Vec<Dataset>, models: Py<Models>, max_iterations: Option<usize>) -> Self {
        let fit = Fit::new().with_some(max_iterations, Fit::with_max_iterations);
        Self { fit, datasets: unwrapped(datasets), models }
    }

    fn fit<'py>(
        &self,
        py: Python<'py>,
        errn_errp: Option<f64>,
        goodness: bool,
    ) -> PyResult<BestFit<'py>> {
        let fit = self.fit.with_goodness(goodness).with_some(errn_errp, Fit::with_errn_errp);
        let result = run(py, || fit.run_joint(&self.datasets, &self.models.get().0))?;
        warn(py, result.warnings())?;
        Ok(BestFit {
            models: Models(result.models().clone()),
            table: PlainTable(result.to_table()),
            covariance: result.covariance().to_owned().into_pyarray(py),
            total_stat: result.total_stat(),
            n_iterations: result.n_iterations(),
            stat_trace: result.stat_trace().to_vec(),
            parameter_trace: result.parameter_trace().to_owned().into_pyarray(py),
            p_value: result.goodness().and_then(|goodness| goodness.p_value()),
        })
    }

    fn stat_sum(&self, py: Python<'_>) -> PyResult<f64> {
        self.with_joint(py, |joint| joint.stat_sum())
    }

    fn errn_errp(&self, py: Python<'_>, parameter: Name, n_sigma: f64) -> PyResult<[f64; 2]> {
        self.with_joint(py, |joint| joint.errn_errp(named(&parameter), n_sigma))
    }

    fn limit(
        &self,
        py: Python<'_>,
        parameter: Name,
        n_sigma: f64,
        is_upper: bool,
    ) -> PyResult<f64> {
        self.with_joint(py, |joint| {
            let parameter = named(&parameter);
            if is_upper {
                joint.upper_limit(parameter, n_sigma)
            } else {
                joint.lower_limit(parameter, n_sigma)
            }
        })
    }

    fn scan(&self, py: Python<'_>, scan: Scan) -> PyResult<PlainTable> {
        self.with_joint(py, |joint| Ok(PlainTable(scan.run(joint)?.to_table())))
    }

    /// A source's dN/dE and its error at each energy in TeV.
    fn dnde(
        &self,
        py: Python<'_>,
        source: Option<&str>,
        energies: Vec<f64>,
    ) -> PyResult<Vec<[f64; 2]>> {
        self.with_joint(py, |joint| {
            let best = joint.fit()?;
            let at = |&tev: &f64| {
                let (value, error) = best.dnde_error(source, Energy::from_tev(tev))?;
                Ok([value.per_cm2_s_tev(), error.per_cm2_s_tev()])
            };
            energies.iter().map(at).collect()
        })
    }

    fn flux(&self, py: Python<'_>, source: Option<&str>, range: (f64, f64)) -> PyResult<[f64; 2]> {
        let (e_min, e_max) = tev_range(range);
        let (value, error) =
            self.with_joint(py, |joint| joint.fit()?.integral_error(source, e_min, e_max))?;
        Ok([value.per_cm2_s(), error.per_cm2_s()])
    }

    fn plot_scan(&self, py: Python<'_>, scan: Scan, style: StyleOptions) -> PyResult<Figure> {
        let scan = self.with_joint(py, |joint| scan.run(joint))?;
        Figure::draw(py, style, || plot::likelihood(&scan))
    }

    fn plot_counts(
        &self,
        py: Python<'_>,
        source: Option<&str>,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        Figure::draw(py, style, || plot::counts(&self.joint()?.folded_counts(source)?))
    }

    fn plot_sed(
        &self,
        py: Python<'_>,
        source: Option<&str>,
        points: Vec<Py<FluxPoints>>,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        let sets: Vec<_> = points.iter().map(|points| &points.get().0).collect();
        Figure::draw(py, style, || FluxPoints::under_fit(&sets, &self.joint()?.fit()?, source))
    }
}
