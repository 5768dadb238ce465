//! What an instrument can detect, and when.

use crate::cube::Cube;
use crate::figure::{Figure, StyleOptions};
use crate::models::Models;
use crate::observatory::{Observatory, PlainSpan};
use crate::options::{Argument, Options, by_name, keywords};
use crate::report::warn;
use crate::spectrum::Spectrum;
use crate::table::PlainTable;
use crate::work::run;
use gammakit::flux_points::CrabSpectrum;
use gammakit::irf::{FileOptions, Radius, Reading, ResponseOptions};
use gammakit::plan::{FieldOptions, NightPlan, Simulation, Target};
use gammakit::sensitivity::{SensitivityCurve, Threshold};
use gammakit::workflow::Silent;
use gammakit::workflow::planning::{
    self, DetectTimeOptions, DetectionOptions, Forecast, Method, PerformanceOptions,
    PlannerOptions, Preset, SensitivityOptions,
};
use gammakit::{Angle, plot};
use pyo3::prelude::*;
use std::path::PathBuf;

by_name!(CrabSpectrum, Method, Preset, Threshold);
keywords!(FileOptions { background, dec, transits });
keywords!(ResponseOptions { energy, energy_true, containment, radius, dead_time, safe_range });
keywords!(DetectionOptions { alpha, n_sigma, gamma_min, bkg_syst });
keywords!(PlannerOptions {
    irf_zenith, zenith, compare, offset, preset, conventions; files, response, detection
});
keywords!(FieldOptions { pointing, offset_max, at, width, binsz });
keywords!(SensitivityOptions { livetime, integral, index, source, delay, crab, method; field });
keywords!(DetectTimeOptions { source, threshold, delay, max_livetime, method; field });
keywords!(Simulation { livetime, n_runs, start, delay, seed; field });
keywords!(PerformanceOptions { offset });

impl Argument for Radius {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        match value.extract::<String>().map(|text| text.parse()) {
            Ok(Ok(Self::Optimal)) => Ok(Self::Optimal),
            _ => Angle::read(value, name).map(Self::Fixed),
        }
    }
}

#[derive(FromPyObject)]
enum Targets {
    Sources(Py<Models>),
    File(PathBuf),
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Planner(pub planning::Planner);

impl Planner {
    fn curves(
        &self,
        py: Python<'_>,
        models: Option<&Models>,
        options: &SensitivityOptions,
    ) -> PyResult<Forecast<SensitivityCurve>> {
        let found = run(py, || self.0.sensitivity(models.map(|models| &models.0), options))?;
        warn(py, &found.warnings).map(|()| found)
    }

    fn plan(
        &self,
        py: Python<'_>,
        observatory: &Observatory,
        targets: Targets,
        span: PlainSpan,
    ) -> PyResult<NightPlan> {
        let plan = run(py, || {
            let targets = match &targets {
                Targets::File(path) => Target::read_all(path)?,
                Targets::Sources(models) => Target::from_models(&models.get().0)?,
            };
            self.0.plan(observatory.0, &targets, span.span())
        })?;
        warn(py, &plan.warnings).map(|()| plan)
    }
}

#[pymethods]
impl Planner {
    #[new]
    fn new(
        py: Python<'_>,
        files: Vec<PathBuf>,
        options: Options<PlannerOptions>,
    ) -> PyResult<Self> {
        let planner = run(py, || planning::Planner::open(&files, options.0, Reading::Whole))?;
        warn(py, planner.warnings.iter().chain(&planner.notes)).map(|()| Self(planner))
    }

    fn sensitivity(
        &self,
        py: Python<'_>,
        models: Option<&Models>,
        options: Options<SensitivityOptions>,
    ) -> PyResult<PlainTable> {
        Ok(PlainTable(self.curves(py, models, &options.0)?.table))
    }

    fn plot_sensitivity(
        &self,
        py: Python<'_>,
        models: Option<&Models>,
        options: Options<SensitivityOptions>,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        let found = self.curves(py, models, &options.0)?;
        Figure::draw(py, style, || plot::sensitivity(&found.results))
    }

    fn time_to_detection(
        &self,
        py: Python<'_>,
        models: &Models,
        options: Options<DetectTimeOptions>,
    ) -> PyResult<PlainTable> {
        let found = run(py, || self.0.detect_time(&models.0, &options.0))?;
        warn(py, found.warnings.iter().chain(&found.notes)).map(|()| PlainTable(found.table))
    }

    fn night(
        &self,
        py: Python<'_>,
        observatory: &Observatory,
        targets: Targets,
        span: PlainSpan,
    ) -> PyResult<PlainTable> {
        Ok(PlainTable(self.plan(py, observatory, targets, span)?.to_table()))
    }

    fn plot_night(
        &self,
        py: Python<'_>,
        observatory: &Observatory,
        targets: Targets,
        span: PlainSpan,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        let plan = self.plan(py, observatory, targets, span)?;
        Figure::draw(py, style, || plot::night_plan(&plan))
    }

    fn simulate(
        &self,
        py: Python<'_>,
        models: &Models,
        source: Option<&str>,
        options: Options<Simulation>,
    ) -> PyResult<Vec<Spectrum>> {
        let found = run(py, || self.0.simulate(&models.0, source, &options.0))?;
        warn(py, &found.warnings).map(|()| found.spectra.into_iter().map(Spectrum).collect())
    }

    fn simulate_cubes(
        &self,
        py: Python<'_>,
        models: &Models,
        source: Option<&str>,
        options: Options<Simulation>,
    ) -> PyResult<Vec<Cube>> {
        let found = run(py, || self.0.simulate_cubes(&models.0, source, &options.0))?;
        warn(py, &found.warnings)?;
        run(py, || found.cubes().map(|cube| cube.map(Cube)).collect())
    }

    fn simulate_events(
        &self,
        py: Python<'_>,
        models: &Models,
        source: Option<&str>,
        folder: PathBuf,
        overwrite: bool,
        options: Options<Simulation>,
    ) -> PyResult<PlainTable> {
        let found = run(py, || self.0.simulate_events(&models.0, source, &options.0))?;
        warn(py, &found.warnings)?;
        run(py, || found.write(&folder, overwrite.into(), &Silent).map(PlainTable))
    }

    fn response(
        &self,
        py: Python<'_>,
        options: Options<PerformanceOptions>,
    ) -> PyResult<PlainTable> {
        run(py, || self.0.performance(&options.0).map(PlainTable))
    }

    fn plot_response(
        &self,
        py: Python<'_>,
        options: Options<PerformanceOptions>,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        Figure::draw(py, style, || self.0.plot_performance(&options.0))
    }
}

#[pyfunction]
pub fn spectrum_sensitivity(
    py: Python<'_>,
    spectrum: &Spectrum,
    models: Option<&Models>,
    options: Options<DetectionOptions>,
) -> PyResult<PlainTable> {
    let models = models.map(|models| &models.0);
    let found = run(py, || planning::spectrum_sensitivity(&spectrum.0, models, &options.0))?;
    warn(py, &found.warnings).map(|()| PlainTable(found.table))
}
