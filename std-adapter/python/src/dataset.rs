//! Datasets of any kind, as fits and estimators take them.

use crate::cube::Cube;
use crate::flux_points::FluxPoints;
use crate::plain::{WithSome, tev_range};
use crate::report::{choice, exception, warn};
use crate::spectrum::Spectrum;
use crate::work::run;
use gammakit::fit::{self, FluxPointsDataset, PointsStatistic};
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, from_py_object, module = "gammakit._native")]
#[derive(Clone)]
pub struct Dataset(pub fit::Dataset);

pub fn unwrapped(datasets: Vec<Dataset>) -> Vec<fit::Dataset> {
    datasets.into_iter().map(|dataset| dataset.0).collect()
}

#[derive(FromPyObject)]
enum Given<'py> {
    Spectrum(PyRef<'py, Spectrum>),
    Cube(PyRef<'py, Cube>),
    /// With a name and a statistic.
    Points(PyRef<'py, FluxPoints>, String, String),
}

#[derive(IntoPyObject)]
pub enum Content {
    Spectrum(Spectrum),
    Cube(Cube),
    /// With their name.
    Points(FluxPoints, String),
}

impl Content {
    pub fn of(dataset: &fit::Dataset) -> Option<Self> {
        let points = |it: &FluxPointsDataset| {
            Self::Points(FluxPoints(it.points().clone()), it.name().into())
        };
        (dataset.as_spectrum().map(|it| Self::Spectrum(Spectrum(it.clone()))))
            .or_else(|| dataset.as_cube().map(|it| Self::Cube(Cube(it.clone()))))
            .or_else(|| dataset.as_flux_points().map(points))
    }
}

#[pymethods]
impl Dataset {
    #[new]
    fn new(content: Given<'_>, energy_range: Option<(f64, f64)>) -> PyResult<Self> {
        use PointsStatistic::{Asymmetric, Chi2, Profile};
        let dataset: fit::Dataset = match content {
            Given::Spectrum(spectrum) => spectrum.0.clone().into(),
            Given::Cube(cube) => cube.0.clone().into(),
            Given::Points(points, name, statistic) => {
                let known = [("chi2", Chi2), ("asymmetric", Asymmetric), ("profile", Profile)];
                let statistic = choice("statistic", &statistic, &known).map_err(exception)?;
                FluxPointsDataset::new(name, points.0.clone()).with_statistic(statistic).into()
            }
        };
        let range = energy_range.map(tev_range);
        Ok(Self(dataset.with_some(range, |it, (e_min, e_max)| it.with_energy_range(e_min, e_max))))
    }
}

fn contents(py: Python<'_>, datasets: &[fit::Dataset]) -> PyResult<Vec<Content>> {
    warn(py, datasets.iter().flat_map(fit::Dataset::warnings))?;
    Ok(datasets.iter().filter_map(Content::of).collect())
}

/// The spectra, cubes or flux points of a file or a YAML list.
#[pyfunction]
pub fn read_datasets(py: Python<'_>, path: PathBuf) -> PyResult<Vec<Content>> {
    contents(py, &run(py, || fit::Dataset::read_all(path))?)
}

/// The sum of the spectra, and that of the cubes.
#[pyfunction]
pub fn stack(py: Python<'_>, datasets: Vec<Dataset>) -> PyResult<Vec<Content>> {
    contents(py, &run(py, || fit::Dataset::stacked(&unwrapped(datasets)))?)
}
