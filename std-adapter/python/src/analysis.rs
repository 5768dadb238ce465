//! A whole analysis from its configuration.

use crate::dataset::Content;
use crate::fit::BestFit;
use crate::flux_maps::FluxMaps;
use crate::flux_points::FluxPoints;
use crate::models::Models;
use crate::options::Argument;
use crate::report::warn;
use crate::table::PlainTable;
use crate::work::run;
use gammakit::Conventions;
use gammakit::workflow::Silent;
use gammakit::workflow::analysis::{self, AnalysisConfig, AnalysisOptions};
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, module = "gammakit._native")]
pub struct Analysis(analysis::Analysis);

#[derive(IntoPyObject)]
struct Results<'py> {
    datasets: Vec<Content>,
    runs: Option<PlainTable>,
    sources: Option<PlainTable>,
    excess_map: Option<FluxMaps>,
    fit_range: Option<[f64; 2]>,
    fit: Option<BestFit<'py>>,
    flux_points: Option<FluxPoints>,
    light_curve: Option<FluxPoints>,
}

#[pymethods]
impl Analysis {
    /// From a file, or else from the text of one.
    #[new]
    fn new(
        py: Python<'_>,
        path: Option<PathBuf>,
        text: &str,
        models: Option<&Models>,
        conventions: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let models = models.map(|models| models.0.clone());
        let options =
            AnalysisOptions { models, conventions: Conventions::read(conventions, "conventions")? };
        let done = run(py, || {
            let config =
                path.map_or_else(|| AnalysisConfig::from_yaml(text), AnalysisConfig::read)?;
            analysis::Analysis::run(&config, options, &Silent)
        })?;
        warn(py, &done.warnings)?;
        Ok(Self(done))
    }

    fn results<'py>(&self, py: Python<'py>) -> Results<'py> {
        let done = &self.0;
        Results {
            datasets: done.datasets.iter().filter_map(Content::of).collect(),
            runs: done.runs.clone().map(PlainTable),
            sources: done.sources.clone().map(PlainTable),
            excess_map: done.excess_map.clone().map(FluxMaps::from),
            fit_range: done.fit_range.map(|(low, high)| [low.tev(), high.tev()]),
            fit: done.fit.as_ref().map(|best| BestFit::new(py, best, best.to_table())),
            flux_points: done.flux_points.clone().map(FluxPoints),
            light_curve: done.light_curve.clone().map(FluxPoints),
        }
    }

    fn write(&self, py: Python<'_>, folder: PathBuf, overwrite: bool) -> PyResult<()> {
        run(py, || self.0.write(folder, overwrite.into()))
    }
}
