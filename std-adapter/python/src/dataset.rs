//! Datasets of any kind, as fits and estimators take them.

use crate::cube::Cube;
use crate::flux_points::FluxPoints;
use crate::report::{exception, warn};
use crate::spectrum::Spectrum;
use crate::work::run;
use gammakit::fit::{self, FluxPointsDataset};
use gammakit::workflow::{Silent, fitting::read_data};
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
    /// With a name and any statistic.
    Points(PyRef<'py, FluxPoints>, String, Option<String>),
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
    fn new(content: Given<'_>) -> PyResult<Self> {
        Ok(Self(match content {
            Given::Spectrum(spectrum) => spectrum.0.clone().into(),
            Given::Cube(cube) => cube.0.clone().into(),
            Given::Points(points, name, statistic) => {
                let statistic =
                    statistic.map(|name| name.parse()).transpose().map_err(exception)?;
                let dataset = FluxPointsDataset::new(name, points.0.clone());
                dataset.with_statistic(statistic.unwrap_or_default()).into()
            }
        }))
    }
}

/// The spectra, cubes and flux points of some files or YAML lists.
#[pyfunction]
pub fn read_datasets(py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Vec<Content>> {
    let (datasets, warnings) = run(py, || read_data(&paths, &Silent))?;
    warn(py, &warnings)?;
    Ok(datasets.iter().filter_map(Content::of).collect())
}

/// The sum of the spectra, and that of the cubes.
#[pyfunction]
pub fn stack(py: Python<'_>, datasets: Vec<Dataset>) -> PyResult<Vec<Content>> {
    let stacks = run(py, || fit::Dataset::stacked(&unwrapped(datasets)))?;
    warn(py, stacks.iter().flat_map(fit::Dataset::warnings))?;
    Ok(stacks.iter().filter_map(Content::of).collect())
}
