"""Fits without a detection or without a minimum, and what follows them."""

import astropy.units as u
import numpy as np
import pytest
from gammapy.datasets import Datasets, MapDataset, SpectrumDatasetOnOff
from gammapy.irf import EDispKernelMap, PSFMap
from gammapy.maps import MapAxis, WcsGeom
from gammapy.modeling import models as m
from gammapy.modeling import select_nested_models

import gammakit as gk
from gammakit import compat

pytestmark = pytest.mark.filterwarnings("ignore")


def power_law(amplitude):
    return m.PowerLawSpectralModel(amplitude=f"{amplitude} cm-2 s-1 TeV-1")


@pytest.fixture
def run(data):
    dataset = SpectrumDatasetOnOff.read(data / "joint-crab/spectra/hess/pha_obs23523.fits")
    dataset.mask_fit = dataset.counts.geom.energy_mask(0.66 * u.TeV, 30 * u.TeV)
    return dataset


def cube_of(shape):
    reco = MapAxis.from_energy_bounds("1 TeV", "10 TeV", 2)
    true = reco.copy(name="energy_true")
    geom = WcsGeom.create(npix=15, binsz=0.05, frame="galactic", axes=[reco])
    cube = MapDataset.create(geom, energy_axis_true=true, name="cube")
    cube.exposure.data[...], cube.background.data[...], cube.mask_safe.data[...] = 1e8, 1, True
    cube.psf = PSFMap.from_gauss(true, sigma=0.08 * u.deg)
    cube.edisp = EDispKernelMap.from_diagonal_response(reco, true)
    shape.lon_0.frozen = shape.lat_0.frozen = True
    cube.models = [m.SkyModel(power_law(3e-10), shape, name="source")]
    cube.fake(1)
    return cube


def nested_ts(dataset, parameter, null):
    found = select_nested_models(Datasets([dataset]), [parameter], [null], fit=compat.Fit())
    assert found["fit_results"].success and found["fit_results_null"].success
    return found["ts"]


@pytest.mark.parametrize("has_prior", [False, True])
def test_every_fit_of_a_faint_source_succeeds(run, has_prior):
    toy = run.to_spectrum_dataset()
    for seed in range(20):
        spectrum = power_law(1e-13)
        toy.models = m.SkyModel(spectrum, name="faint")
        toy.fake(random_state=seed)
        truth = toy.stat_sum()
        spectrum.amplitude.prior = m.UniformPrior(min=0, max=1e-10) if has_prior else None
        assert compat.Fit().run(toy).success
        best, spectrum.amplitude.value = toy.stat_sum(), 0
        assert best <= min(truth, toy.stat_sum()) + 1e-6


def test_no_flux_and_no_extension_are_hypotheses_like_others():
    cube = cube_of(m.GaussianSpatialModel(sigma="0.08 deg", frame="galactic"))
    source = cube.models["source"]
    best = compat.Fit().run(cube).total_stat
    point = m.SkyModel(power_law(3e-10), m.PointSpatialModel(frame="galactic"), name="point")
    point.spatial_model.freeze()
    cube.models = [point]
    as_point = compat.Fit().run(cube).total_stat
    cube.models = None
    without = cube.stat_sum()

    cube.models = [source]
    assert nested_ts(cube, source.spectral_model.amplitude, 0) == pytest.approx(without - best, abs=0.5)
    assert nested_ts(cube, source.spatial_model.sigma, 0) == pytest.approx(as_point - best, rel=0.05)


def test_no_cut_off_is_the_power_law(run):
    run.models = m.SkyModel(power_law(3e-11), name="crab")
    plain = compat.Fit().run(run).total_stat
    for kind, name, null in [
        (m.ExpCutoffPowerLawSpectralModel, "lambda_", 0),
        (m.ExpCutoffPowerLaw3FGLSpectralModel, "ecut", np.inf),
    ]:
        spectrum = kind(amplitude="3e-11 cm-2 s-1 TeV-1")
        run.models = m.SkyModel(spectrum, name="crab")
        best = compat.Fit().run(run).total_stat
        assert nested_ts(run, spectrum.parameters[name], null) == pytest.approx(plain - best, abs=1e-2)


def test_a_start_is_moved_into_its_bounds(run):
    spectrum = power_law(3e-11)
    run.models = m.SkyModel(spectrum, name="crab")
    expected = compat.Fit().run(run).models.parameters.value
    spectrum.index.value, spectrum.index.min, spectrum.index.max = 7, 1, 5
    spectrum.amplitude.prior = m.UniformPrior(min=0, max=1e-10)
    spectrum.amplitude.value = -1e-12
    assert np.allclose(compat.Fit().run(run).models.parameters.value, expected, 1e-4, 0)


def test_a_fit_without_a_minimum_returns_and_says_so(run):
    first, second = power_law(1e-12), power_law(1e-12)
    first.index.frozen = second.index.frozen = True
    run.models = m.SkyModel(first, name="a")
    alone = compat.Fit().run(run).total_stat
    run.models = [m.SkyModel(first, name="a"), m.SkyModel(second, name="b")]
    with pytest.warns(gk.GammakitWarning, match="do not determine"):
        result = compat.Fit().run(run)
    assert not result.success and not result.covariance_result.success
    assert [result.total_stat, run.stat_sum()] == pytest.approx([alone, alone], abs=1e-3)
    assert np.isnan(first.amplitude.error)
    assert not compat.Fit().confidence(run, first.amplitude)["success"]
    assert not compat.Fit().stat_contour(run, first.amplitude, second.amplitude)["success"]

    first.reference.scan_values = [1, 2]
    profile = compat.Fit().stat_profile(run, first.reference, reoptimize=True)
    assert profile["stat_scan"] == pytest.approx([alone, alone], abs=1e-3)
    assert not any(result.success for result in profile["fit_results"])


@pytest.mark.parametrize("amplitude", [-3e-14, 0])
def test_estimators_take_the_shape_of_a_spectrum_without_flux(run, amplitude):
    cube = cube_of(m.PointSpatialModel(frame="galactic"))
    cube.models = None

    def fluxes(spectrum):
        run.models = m.SkyModel(spectrum, name="crab")
        kernel = m.SkyModel(spectrum, m.PointSpatialModel(), name="kernel")
        found = [
            compat.FluxPointsEstimator(energy_edges=[1, 10] * u.TeV).run([run]),
            compat.TSMapEstimator(kernel, kernel_width="0.4 deg").run(cube),
            compat.ExcessMapEstimator(spectral_model=spectrum).run(cube),
        ]
        sensitivity = compat.SensitivityEstimator(spectrum).run(run)["e2dnde"].value[45]
        return [np.nanmax(one.flux.data) for one in found] + [sensitivity]

    expected = fluxes(power_law(1e-12))
    assert min(expected) > 0 and np.allclose(fluxes(power_law(amplitude)), expected, 1e-4, 0)


def test_the_limit_of_a_result_is_for_the_stated_shape():
    spectrum = gk.Spectrum(
        [1, 2, 4, 8] * u.TeV,
        counts=[12, 6, 4],
        counts_off=[50, 25, 10],
        alpha=0.2,
        exposure=np.full(3, 1e13) * u.Unit("cm2 s"),
        livetime="1 h",
    )
    free = gk.Models.source("faint", index=2.5)
    result = gk.fit([spectrum], free)
    assert result.models["index"] < 2 and "reference = 1 TeV" in str(result)
    expected = gk.fit([spectrum], free.with_parameter("index", frozen=True)).upper_limit("amplitude")
    assert u.allclose(result.upper_limit("amplitude"), expected, rtol=1e-3)
