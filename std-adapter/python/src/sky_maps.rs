//! Excess maps and TS maps.

use crate::cube::Cube;
use crate::flux_maps::FluxMaps;
use crate::models::Models;
use crate::plain::{Edges, WithSome, deg, limits};
use crate::report::exception;
use crate::work::run;
use gammakit::cube::CubeDataset;
use gammakit::sensitivity::Requirements;
use gammakit::sky_maps::{self, ExcessMapEstimator, SkyMapOptions, TsMapEstimator};
use gammakit::{Result, stats::SigmaLevels};
use pyo3::prelude::*;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct MapOptions {
    energy: Option<Edges>,
    models: Option<Py<Models>>,
    /// The source to look for, or whose spectrum turns counts into fluxes.
    reference: Option<Py<Models>>,
    /// Of the errors, the upper limits and the sensitivity.
    n_sigmas: [f64; 3],
    limits: String,
    has_limits: bool,
    has_sensitivity: bool,
}

pub fn levels(n_sigmas: [f64; 3], kind: &str) -> Result<SigmaLevels> {
    let mut levels = SigmaLevels::default();
    [levels.n_sigma, levels.n_sigma_ul, levels.n_sigma_sensitivity] = n_sigmas;
    levels.limits = limits(kind)?;
    Ok(levels)
}

impl MapOptions {
    fn shared(&self) -> Result<SkyMapOptions> {
        Ok(SkyMapOptions::new()
            .with_levels(levels(self.n_sigmas, &self.limits)?)
            .with_limits(self.has_limits)
            .with_sensitivity(self.has_sensitivity)
            .with_some(self.energy.clone(), |it, edges| it.with_energy(edges.0))
            .with_some(self.models.as_ref(), |it, models| it.with_models(models.get().0.clone())))
    }

    fn source(&self) -> Result<Option<gammakit::model::SkyModel>> {
        self.reference.as_ref().map(|models| models.get().source(None)).transpose()
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ExcessOptions {
    radius: f64,
    correlate_off: bool,
    has_acceptances: bool,
    /// The least counts, and the least part of the background.
    floors: Option<(f64, f64)>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct TsOptions {
    kernel_width: Option<f64>,
    sum_over_energy_groups: bool,
    has_statistics: bool,
    has_unbounded_errors: bool,
}

impl TsOptions {
    fn estimator(&self, options: &MapOptions) -> Result<TsMapEstimator> {
        Ok(TsMapEstimator::new()
            .with_options(options.shared()?)
            .with_sum_over_energy_groups(self.sum_over_energy_groups)
            .with_statistics(self.has_statistics)
            .with_unbounded_errors(self.has_unbounded_errors)
            .with_some(options.source()?, TsMapEstimator::with_kernel_model)
            .with_some(self.kernel_width.map(deg), TsMapEstimator::with_kernel_width))
    }
}

fn unwrapped(cubes: Vec<PyRef<'_, Cube>>) -> Vec<CubeDataset> {
    cubes.iter().map(|cube| cube.0.clone()).collect()
}

#[pyfunction]
pub fn excess_map(
    py: Python<'_>,
    cubes: Vec<PyRef<'_, Cube>>,
    options: MapOptions,
    excess: ExcessOptions,
) -> PyResult<FluxMaps> {
    let cubes = unwrapped(cubes);
    FluxMaps::estimated(py, || {
        let spectrum = options.source()?.map(|source| source.total_spectrum()).transpose()?;
        let floors = excess.floors.map(|(gamma_min, bkg_syst)| {
            Requirements::default().with_gamma_min(gamma_min)?.with_bkg_syst(bkg_syst)
        });
        ExcessMapEstimator::new(deg(excess.radius))
            .with_options(options.shared()?)
            .with_correlate_off(excess.correlate_off)
            .with_acceptances(excess.has_acceptances)
            .with_some(spectrum, ExcessMapEstimator::with_spectrum)
            .with_some(floors.transpose()?, ExcessMapEstimator::with_sensitivity_floors)
            .run(&cubes)
    })
}

#[pyfunction]
pub fn ts_map(
    py: Python<'_>,
    cubes: Vec<PyRef<'_, Cube>>,
    options: MapOptions,
    ts: TsOptions,
) -> PyResult<FluxMaps> {
    let cubes = unwrapped(cubes);
    FluxMaps::estimated(py, || ts.estimator(&options)?.run(&cubes))
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct TsTiles(sky_maps::TsTiles);

#[pymethods]
impl TsTiles {
    #[new]
    fn new(
        py: Python<'_>,
        cubes: Vec<PyRef<'_, Cube>>,
        options: MapOptions,
        ts: TsOptions,
        side: usize,
    ) -> PyResult<Self> {
        let cubes = unwrapped(cubes);
        run(py, || ts.estimator(&options)?.tiles(&cubes, side).map(Self))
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
