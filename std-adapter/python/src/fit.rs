//! Fits, and the profiles and limits of their parameters.

use crate::dataset::{Dataset, unwrapped};
use crate::figure::{Figure, StyleOptions};
use crate::flux_points::FluxPoints;
use crate::models::Models;
use crate::options::{Argument, Options, by_name, converted, keywords, parsed};
use crate::plain::tev_range;
use crate::report::{exception, warn};
use crate::table::PlainTable;
use crate::work::run;
use gammakit::fit::{self, JointLikelihood, PointsStatistic, Pooling, StatScan};
use gammakit::plot::{self, PointsOptions};
use gammakit::table::Table;
use gammakit::workflow::Silent;
use gammakit::workflow::fitting::{
    EnergyRanges, FitJob, FitOptions, ScanOptions, Scanned, SourceOptions,
};
use gammakit::{Energy, Result};
use numpy::{IntoPyArray, PyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyMapping;

by_name!(PointsStatistic);
by_name!(Pooling);
keywords!(FitOptions {
    energy_range, stack, points_stat, pooling, nuisance, max_iterations, goodness, conventions;
    scans
});
keywords!(SourceOptions { flux_range, ts });
keywords!(ScanOptions {
    errn_errp,
    profile,
    surface,
    contour,
    contour_points,
    upper_limit,
    lower_limit,
    n_sigma,
    cl,
    limits
});

/// One range for all datasets, or a dictionary of them by pattern.
impl Argument for EnergyRanges {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let Ok(mapping) = value.cast::<PyMapping>() else {
            return Ok(Self(vec![(None, Argument::read(value, name)?)]));
        };
        let mut ranges = Vec::new();
        for (pattern, range) in mapping.items()?.extract::<Vec<(Bound<PyAny>, Bound<PyAny>)>>()? {
            let pattern = (!pattern.is_none()).then(|| String::read(&pattern, name)).transpose()?;
            if !range.is_none() {
                ranges.push((pattern, Argument::read(&range, name)?));
            }
        }
        Ok(Self(ranges))
    }
}

/// Text as the program takes it, or a pair of a name and values in the parameter's unit.
impl Argument for Scanned {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let Ok((parameter, values)) = value.extract::<(String, Bound<PyAny>)>() else {
            return parsed(value, name);
        };
        let values = converted(value.py(), "flat", (values, "", name))?.extract()?;
        Ok(Self { name: parameter, values: Some(values) })
    }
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
    summary: String,
}

impl<'py> BestFit<'py> {
    fn new(py: Python<'py>, best: &fit::FitResult, table: Table) -> Self {
        Self {
            models: Models(best.models().clone()),
            table: PlainTable(table),
            covariance: best.covariance().to_owned().into_pyarray(py),
            total_stat: best.total_stat(),
            n_iterations: best.n_iterations(),
            stat_trace: best.stat_trace().to_vec(),
            parameter_trace: best.parameter_trace().to_owned().into_pyarray(py),
            p_value: best.goodness().and_then(|goodness| goodness.p_value()),
            summary: best.summary(),
        }
    }
}

/// Each method finds the best fit anew, which takes a step or two if the models are already there.
#[pyclass(frozen, module = "gammakit._native")]
pub struct Likelihood {
    job: FitJob,
    models: Py<Models>,
}

impl Likelihood {
    fn joint(&self) -> Result<JointLikelihood<'_>> {
        self.job.likelihood(&self.models.get().0)
    }

    fn scanned(&self, py: Python<'_>, options: ScanOptions) -> PyResult<StatScan> {
        let scan = self.with_joint(py, |joint| options.scan(joint))?;
        scan.ok_or_else(|| PyValueError::new_err("no scan is asked for"))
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
    fn new(
        py: Python<'_>,
        datasets: Vec<Dataset>,
        models: Py<Models>,
        options: Options<FitOptions>,
    ) -> PyResult<Self> {
        let (datasets, stated) = (unwrapped(datasets), &models.get().0);
        let (job, models) = run(py, || FitJob::for_models(datasets, stated, options.0, &Silent))?;
        Ok(Self { job, models: Py::new(py, Models(models))? })
    }

    fn fit<'py>(&self, py: Python<'py>) -> PyResult<BestFit<'py>> {
        let found = run(py, || self.job.run(&self.models.get().0, &Silent))?;
        warn(py, &found.warnings)?;
        Ok(BestFit::new(py, &found.best.map_err(exception)?, found.table.map_err(exception)?))
    }

    /// The fit at each point of a grid of these parameters' values. They share their warnings.
    fn fits_on_grid<'py>(
        &self,
        py: Python<'py>,
        axes: Vec<(String, Vec<f64>)>,
    ) -> PyResult<Vec<BestFit<'py>>> {
        let axes: Vec<_> = axes.iter().map(|(name, values)| (&name[..], &values[..])).collect();
        let fits = run(py, || self.joint()?.fits_on_grid(&axes))?;
        warn(py, fits.iter().take(1).flat_map(fit::FitResult::warnings))?;
        Ok(fits.iter().map(|best| BestFit::new(py, best, best.to_table())).collect())
    }

    fn end_of_descent(&self, py: Python<'_>) -> PyResult<(Models, f64)> {
        let (models, stat) = self.with_joint(py, |joint| joint.end_of_descent())?;
        Ok((Models(models), stat))
    }

    fn stat_sum(&self, py: Python<'_>) -> PyResult<f64> {
        self.with_joint(py, |joint| joint.stat_sum())
    }

    fn sources(&self, py: Python<'_>, options: Options<SourceOptions>) -> PyResult<PlainTable> {
        let table = || self.job.source_table(&self.joint()?.fit()?, options.0, &Silent);
        run(py, table).map(PlainTable)
    }

    fn datasets(&self, py: Python<'_>) -> PyResult<PlainTable> {
        run(py, || self.job.dataset_table(&self.joint()?.fit()?)).map(PlainTable)
    }

    fn errn_errp(&self, py: Python<'_>, parameter: &str, n_sigma: f64) -> PyResult<[f64; 2]> {
        self.with_joint(py, |joint| joint.errn_errp(joint.address(parameter), n_sigma))
    }

    fn limits(&self, py: Python<'_>, options: Options<ScanOptions>) -> PyResult<PlainTable> {
        self.with_joint(py, |joint| Ok(PlainTable(options.0.limits(joint)?.unwrap_or_default())))
    }

    fn scan(&self, py: Python<'_>, options: Options<ScanOptions>) -> PyResult<PlainTable> {
        Ok(PlainTable(self.scanned(py, options.0)?.to_table()))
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
            energies.iter().inspect(|_| gammakit::Workers::checkpoint()).map(at).collect()
        })
    }

    fn flux(&self, py: Python<'_>, source: Option<&str>, range: (f64, f64)) -> PyResult<[f64; 2]> {
        let (e_min, e_max) = tev_range(range);
        let (value, error) =
            self.with_joint(py, |joint| joint.fit()?.integral_error(source, e_min, e_max))?;
        Ok([value.per_cm2_s(), error.per_cm2_s()])
    }

    fn plot_scan(
        &self,
        py: Python<'_>,
        options: Options<ScanOptions>,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        let scan = self.scanned(py, options.0)?;
        Figure::draw(py, style, || plot::likelihood(&scan))
    }

    fn plot_counts(
        &self,
        py: Python<'_>,
        source: Option<&str>,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        Figure::draw(py, style, || {
            plot::counts(&self.job.folded_counts(&self.models.get().0, source)?)
        })
    }

    fn plot_sed(
        &self,
        py: Python<'_>,
        source: Option<&str>,
        points: Vec<Py<FluxPoints>>,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        let sets: Vec<_> = points.iter().map(|points| &points.get().0).collect();
        Figure::draw(py, style, || {
            let mut options = PointsOptions::of_fit(&self.joint()?.fit()?, source)?;
            options.residuals = !sets.is_empty();
            plot::sed(&sets, &options)
        })
    }
}
