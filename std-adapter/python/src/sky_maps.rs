//! Excess maps and TS maps.

use crate::cube::Cube;
use crate::flux_maps::FluxMaps;
use crate::models::Models;
use crate::options::{Argument, Options, by_name, converted, keywords};
use crate::report::exception;
use crate::work::run;
use gammakit::cube::CubeDataset;
use gammakit::model::{self, SkyModel};
use gammakit::sky_maps::{self, ExcessMapEstimator, OptionalMaps, SkyMapOptions, TsMapEstimator};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

by_name!(OptionalMaps);
keywords!(SkyMapOptions {
    energy, models, kernel_model, selection_optional, quick, conventions; levels
});
keywords!(ExcessMapEstimator { radius, correlate_off, gamma_min, bkg_syst; options });
keywords!(TsMapEstimator {
    kernel_width, sum_over_energy_groups, statistics; options
});

impl Argument for model::Models {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let class = value.py().import("gammakit._models")?.getattr("Models")?;
        let models = converted(value.py(), "instance", (value, class, name))?.getattr("_native")?;
        Ok(models.cast::<Models>()?.get().0.clone())
    }
}

impl Argument for SkyModel {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let source = <model::Models as Argument>::read(value, name)?.source(None).cloned();
        source.map_err(|error| exception(error.about(name)))
    }
}

fn unwrapped(cubes: Vec<PyRef<'_, Cube>>) -> Vec<CubeDataset> {
    cubes.iter().map(|cube| cube.0.clone()).collect()
}

#[pyfunction]
pub fn excess_map(
    py: Python<'_>,
    cubes: Vec<PyRef<'_, Cube>>,
    options: Options<ExcessMapEstimator>,
    as_gammapy: bool,
) -> PyResult<FluxMaps> {
    let (cubes, estimator) = (unwrapped(cubes), options.0);
    FluxMaps::estimated(py, || {
        if as_gammapy { estimator.run_as_gammapy(&cubes) } else { estimator.run(&cubes) }
    })
}

#[pyfunction]
pub fn ts_map(
    py: Python<'_>,
    cubes: Vec<PyRef<'_, Cube>>,
    options: Options<TsMapEstimator>,
) -> PyResult<FluxMaps> {
    let cubes = unwrapped(cubes);
    FluxMaps::estimated(py, || options.0.run(&cubes))
}

#[pyfunction]
pub fn ts_scan<'py>(
    py: Python<'py>,
    cubes: Vec<PyRef<'_, Cube>>,
    options: Options<TsMapEstimator>,
    norms: PyReadonlyArray1<'_, f64>,
    n_norms: usize,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (cubes, norms) = (unwrapped(cubes), norms.as_slice()?);
    Ok(run(py, || options.0.stat_scan(&cubes, norms, n_norms))?.into_pyarray(py))
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct TsTiles(sky_maps::TsTiles);

#[pymethods]
impl TsTiles {
    #[new]
    fn new(
        py: Python<'_>,
        cubes: Vec<PyRef<'_, Cube>>,
        options: Options<TsMapEstimator>,
        side: usize,
    ) -> PyResult<Self> {
        let cubes = unwrapped(cubes);
        run(py, || options.0.tiles(&cubes, side).map(Self))
    }

    fn n_tiles(&self) -> usize {
        self.0.n_tiles()
    }

    fn tile(&self, py: Python<'_>, index: usize) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.tile(index)).map_err(exception)
    }

    fn join(
        &self,
        py: Python<'_>,
        results: Vec<pyo3::pybacked::PyBackedBytes>,
    ) -> PyResult<FluxMaps> {
        FluxMaps::estimated(py, || self.0.join(&results))
    }
}

#[pyfunction]
pub fn fit_tile(py: Python<'_>, tile: &[u8]) -> PyResult<Vec<u8>> {
    run(py, || sky_maps::TsTiles::fit(tile))
}
