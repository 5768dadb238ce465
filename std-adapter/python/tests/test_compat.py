"""Each class beside Gammapy's own, on the same objects."""

import inspect
import pickle
import warnings
from functools import partialmethod

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time
from conftest import timed_spectra
from gammapy import estimators, makers, modeling
from gammapy.data import FixedPointingInfo, Observation, observatory_locations
from gammapy.datasets import (
    Datasets,
    FluxPointsDataset,
    MapDataset,
    MapDatasetOnOff,
    SpectrumDataset,
    SpectrumDatasetOnOff,
)
from gammapy.irf import load_irf_dict_from_file
from gammapy.makers import SpectrumDatasetMaker
from gammapy.maps import Map, MapAxis, RegionGeom
from gammapy.modeling import models as m

import gammakit as gk
from gammakit import compat
from gammakit.compat._datasets import cube_of

pytestmark = pytest.mark.filterwarnings("ignore")

CRAB = SkyCoord(83.633, 22.014, unit="deg")
EDGES = [1, 3, 10] * u.TeV


def power_law(**more):
    return m.PowerLawSpectralModel(index=2.6, amplitude="4e-11 cm-2 s-1 TeV-1", **more)


@pytest.fixture(scope="module")
def read_spectra(data):
    return timed_spectra(data)


@pytest.fixture
def spectra(read_spectra):
    datasets = Datasets([dataset.copy(name=dataset.name) for dataset in read_spectra])
    datasets.models = m.SkyModel(power_law(), name="crab")
    return datasets


@pytest.fixture(scope="module")
def read_cube(data):
    return MapDataset.read(data / "cubes/hess-crab.fits.gz").cutout(CRAB, "0.9 deg")


@pytest.fixture
def cube(read_cube):
    return read_cube.copy(name="hess")


def with_source(cube, shape=None):
    shape = shape or m.GaussianSpatialModel.from_position(CRAB, sigma="0.05 deg")
    cube.models = [m.SkyModel(power_law(), shape, name="crab"), m.FoVBackgroundModel(dataset_name=cube.name)]
    return cube


def both(name, datasets, **options):
    """Ours runs first, since Gammapy's may change its input."""
    return tuple(getattr(package, name)(**options).run(datasets) for package in (compat, estimators))


def assert_same_points(ours, theirs, sigmas=0.03, rtol=2e-3):
    """Minuit stops within about 0.02 σ of the minimum."""
    assert type(ours) is type(theirs) and set(ours.available_quantities) == set(theirs.available_quantities)
    assert ours.meta == theirs.meta
    for name in theirs.available_quantities:
        assert ours[name].geom.axes == theirs[name].geom.axes, name
        slack = sigmas * np.nan_to_num(theirs.norm_err.data) if name.startswith("norm") else sigmas * 10
        tolerance = 0.02 if name == "norm_sensitivity" else rtol
        assert np.allclose(ours[name].data, theirs[name].data, tolerance, slack, equal_nan=True), name
    assert u.allclose(ours.flux_ref, theirs.flux_ref, rtol=1e-4)
    assert abs(ours.gti.time_start[0] - theirs.gti.time_start[0]) < 1 * u.ms
    assert abs(ours.gti.time_stop[-1] - theirs.gti.time_stop[-1]) < 1 * u.ms


@pytest.mark.parametrize("name", [name for name in compat.__all__ if name not in ("FluxMaps", "FluxPoints")])
def test_the_arguments_are_gammapys(name):
    def arguments(kind):
        found = {}
        for base in kind.__mro__[:-1]:
            listed = list(inspect.signature(base.__init__).parameters.values())[1:]
            found = found | {
                one.name: one.default
                for one in listed
                if one.kind != one.VAR_KEYWORD and one.name not in found
            }
            if not any(one.kind == one.VAR_KEYWORD for one in listed):
                break
        return {key: tuple(value) if isinstance(value, list) else value for key, value in found.items()}

    theirs, ours = (
        arguments(getattr(estimators, name, None) or getattr(makers, name, modeling.Fit)),
        arguments(getattr(compat, name)),
    )
    assert list(ours)[: len(theirs)] == list(theirs)
    assert all(np.all(ours[key] == default) for key, default in theirs.items())


def test_the_sensitivity_tutorial_gives_its_published_table(data):
    from gammakit.compat import FluxPoints, SensitivityEstimator

    energy = MapAxis.from_energy_bounds("0.03 TeV", "30 TeV", nbin=20)
    energy_true = MapAxis.from_energy_bounds("0.01 TeV", "100 TeV", nbin=100, name="energy_true")
    geom = RegionGeom.create("icrs;circle(0, 0.5, 0.1)", axes=[energy])
    observation = Observation.create(
        pointing=FixedPointingInfo(fixed_icrs=SkyCoord("0 deg", "0 deg")),
        irfs=load_irf_dict_from_file(data / "cta-1dc/caldb/data/cta/1dc/bcf/South_z20_50h/irf_file.fits"),
        livetime=5 * u.h,
        location=observatory_locations["ctao_south"],
    )
    maker = SpectrumDatasetMaker(selection=["exposure", "edisp", "background"])
    dataset = maker.run(SpectrumDataset.create(geom=geom, energy_axis_true=energy_true), observation)
    radii = observation.psf.containment_radius(energy_true=energy.center, offset=0.5 * u.deg, fraction=0.68)
    dataset.exposure *= 0.68
    dataset.background *= ((1 - np.cos(radii)) / (1 - np.cos(geom.region.radius))).value.reshape((-1, 1, 1))
    dataset = SpectrumDatasetOnOff.from_spectrum_dataset(dataset=dataset, acceptance=1, acceptance_off=5)

    options = {"gamma_min": 5, "n_sigma": 3, "bkg_syst_fraction": 0.10}
    ours, theirs = both("SensitivityEstimator", dataset, **options)
    assert type(ours) is Table and ours.colnames == theirs.colnames
    assert list(ours["criterion"]) == ["bkg"] * 2 + ["significance"] * 10 + ["gamma"] * 8
    assert ours["excess"][[0, 2, 6, 11]].data == pytest.approx([328.477, 92.4984, 21.3831, 5.65742], rel=1e-5)
    for name in theirs.colnames[:-1]:
        assert ours[name].unit == theirs[name].unit and np.allclose(ours[name], theirs[name], 1e-5, 0), name

    estimator = SensitivityEstimator(**options)
    table = estimator.run(dataset.to_image())
    assert table["e2dnde"][0] == pytest.approx(1.44749e-12, rel=1e-5, abs=0)
    points = FluxPoints.from_table(table, sed_type="e2dnde", reference_model=estimator.spectrum)
    assert f"{points.flux.data.item():.2e}" == "3.01e-11"


@pytest.mark.parametrize(
    "options",
    [
        {"selection_optional": ["errn-errp", "ul", "scan"], "n_sigma": 2, "n_sigma_ul": 3},
        {"sum_over_energy_groups": True, "source": "crab", "norm": {"min": 0, "max": 1.05}},
        {"energy_edges": [100, 300, 900, 4000] * u.GeV},
    ],
)
def test_flux_points_from_spectra(spectra, options):
    if "sum_over_energy_groups" not in options:
        spectra[1].mask_fit = spectra[1].counts.geom.energy_mask(2 * u.TeV)
    before = spectra.models.to_dict()
    ours = compat.FluxPointsEstimator(**{"energy_edges": EDGES} | options).run(spectra)
    assert spectra.models.to_dict() == before
    theirs = estimators.FluxPointsEstimator(**{"energy_edges": EDGES} | options).run(spectra)
    if "norm" in options:
        # At a bound Minuit's error is that of its change of variable.
        theirs._data["norm_err"] = ours._data["norm_err"]
    if "energy_edges" in options:
        assert not ours.success.data[0].item() and np.isnan(ours.norm.data[0]).all()
        ours, theirs = (points.slice_by_idx({"energy": slice(1, 3)}) for points in (ours, theirs))
    assert_same_points(ours, theirs)


def test_summed_bins_keep_their_fit_mask(spectra):
    mask = spectra[1].counts.geom.energy_mask(2 * u.TeV)
    spectra[1].mask_fit = mask
    options = {"energy_edges": EDGES, "sum_over_energy_groups": True}
    with pytest.warns(gk.GammakitWarning, match="Gammapy would count them"):
        ours = compat.FluxPointsEstimator(**options).run(spectra)
    spectra[1].mask_safe, spectra[1].mask_fit = spectra[1].mask_safe & mask, None
    assert_same_points(ours, estimators.FluxPointsEstimator(**options).run(spectra))


def test_flux_points_are_written_and_read_by_gammapy(spectra, tmp_path):
    points = compat.FluxPointsEstimator(EDGES, selection_optional="all").run(spectra)
    points.write(tmp_path / "points.fits", sed_type="likelihood")
    assert np.allclose(compat.FluxPoints.read(tmp_path / "points.fits").norm_ul.data, points.norm_ul.data)
    points.plot()
    points.plot_ts_profiles()


def test_a_bin_that_holds_no_data_moves_no_other(spectra):
    with pytest.warns(gk.GammakitWarning, match="1 of the energy bins"):
        ours = compat.FluxPointsEstimator([1, 3.2, 3.25, 10] * u.TeV).run(spectra)
    theirs = estimators.FluxPointsEstimator([1, 3.2, 10] * u.TeV).run(spectra)
    assert_same_points(ours, theirs)


def test_each_dataset_keeps_its_own_models(spectra):
    far = m.PointSpatialModel(lon_0="10 deg", lat_0="10 deg")
    shared = m.SkyModel(power_law(), m.PointSpatialModel.from_position(CRAB), name="crab")
    others = [
        m.SkyModel(m.PowerLawSpectralModel(amplitude="1e-11 cm-2 s-1 TeV-1"), shape, name=name)
        for name, shape in [("own", None), ("far", far)]
    ]
    spectra.models = [shared, others[1]]
    spectra[0].models = [shared, *others]
    ours = compat.FluxPointsEstimator(EDGES).run(spectra)
    # Gammapy's estimator, unlike its fit, gives every model to every dataset unless it names its own.
    others[0].datasets_names = [spectra[0].name]
    assert_same_points(ours, estimators.FluxPointsEstimator(EDGES).run(spectra))


def test_flux_points_from_a_cube(cube):
    options = {"energy_edges": EDGES, "source": "crab", "reoptimize": True}
    # The two carry the PSF's tail differently, by 1 to 2% of the flux.
    assert_same_points(*both("FluxPointsEstimator", with_source(cube), **options), sigmas=0.3, rtol=0.02)


@pytest.mark.parametrize("stack", [False, True])
def test_light_curves(spectra, stack):
    days = Time([53343, 53344, 53345, 53346, 53348], format="mjd")
    options = (
        {"time_intervals": list(zip(days[:-1], days[1:], strict=True)), "stack_over_time_interval": True}
        if stack
        else {}
    )
    assert_same_points(
        *both("LightCurveEstimator", spectra, energy_edges=EDGES, selection_optional=["scan"], **options)
    )


def test_a_stacked_light_curve_keeps_each_cubes_background_model(cube):
    with_source(cube).background_model.spectral_model.norm.value = 3
    options = {"energy_edges": EDGES, "stack_over_time_interval": True}
    stacked, joint = (
        compat.LightCurveEstimator(**options | {"stack_over_time_interval": stack}).run(cube)
        for stack in (True, False)
    )
    assert np.allclose(stacked.norm.data, joint.norm.data, 1e-3)


def fitted(package, datasets):
    datasets.models = datasets.models.copy()
    result = package.Fit().run(datasets)
    return result, datasets.models


def assert_same_fits(datasets, sigmas=0.03, rtol=0.03, stat=0.01):
    start = datasets.models.copy()
    ours, our_models = fitted(compat, datasets)
    datasets.models = start
    theirs, their_models = fitted(modeling, datasets)
    assert type(ours) is type(theirs) and ours.success and theirs.success
    assert ours.total_stat == pytest.approx(theirs.total_stat, abs=stat)
    errors = np.array([parameter.error for parameter in their_models.parameters])
    for models in (our_models, ours.models):
        assert np.allclose(models.parameters.value, their_models.parameters.value, 0, sigmas * errors)
        assert np.allclose([parameter.error for parameter in models.parameters], errors, rtol, 0)
        assert np.allclose(models.covariance.correlation, their_models.covariance.correlation, 0, rtol)


SPECTRA = {
    "power law": power_law,
    "in other units": lambda: m.LogParabolaSpectralModel(
        amplitude="4e-10 m-2 s-1 GeV-1", reference="1000 GeV", alpha=2.3, beta=0.1
    ),
    "absorbed": lambda: (
        power_law() * m.EBLAbsorptionNormSpectralModel.read_builtin("dominguez", redshift=0.02)
    ),
    "scaled": lambda: m.ScaleSpectralModel(power_law()),
    "tabulated": lambda: (
        m.TemplateSpectralModel(
            np.geomspace(0.01, 300, 9) * u.TeV, power_law()(np.geomspace(0.01, 300, 9) * u.TeV)
        )
        * m.PowerLawNormSpectralModel()
    ),
    "piecewise": lambda: m.PiecewiseNormSpectralModel([1, 3, 10] * u.TeV) * frozen(power_law()),
}


def frozen(model):
    model.freeze()
    return model


@pytest.mark.parametrize("kind", SPECTRA)
def test_fits_of_spectra(spectra, kind):
    spectra.models = m.SkyModel(SPECTRA[kind](), name="crab")
    # Gammapy integrates all but a power law by trapezoids.
    assert_same_fits(spectra, stat=0.05)


def test_a_fit_with_a_prior_and_a_light_curve(spectra, monkeypatch):
    spectrum = power_law()
    spectrum.index.prior = m.GaussianPrior(mu=2.3, sigma=0.05)
    table = Table(
        {"TIME": [0, 2, 6] * u.d, "NORM": [1.2, 1, 0.5]},
        meta={"MJDREFI": 53343, "MJDREFF": 0, "TIMEUNIT": "d", "TIMESYS": "utc"},
    )
    tabulated = m.LightCurveTemplateTemporalModel.from_table(table)
    # With its default of 100 samples in a run, Gammapy's integral of a table is 1% too high.
    monkeypatch.setattr(
        type(tabulated), "integral", partialmethod(m.TemporalModel.integral, oversampling_factor=20_000)
    )
    for curve in (tabulated, frozen(m.ExpDecayTemporalModel(t0="20 d", t_ref=53343 * u.d))):
        spectra.models = m.SkyModel(spectrum.copy(), temporal_model=curve, name="crab")
        assert_same_fits(spectra, stat=0.05)


def give_two_sources_one_index(spectra):
    first, second = (
        m.SkyModel(power_law(), name=name, datasets_names=spectra.names[at : at + 2])
        for name, at in [("a", 0), ("b", 2)]
    )
    second.spectral_model.index = first.spectral_model.index
    spectra.models = [first, second]


def test_linked_parameters_stay_one(spectra):
    give_two_sources_one_index(spectra)
    ours = compat.Fit().run(spectra)
    values, errors = spectra.parameters.value, np.array([parameter.error for parameter in spectra.parameters])
    assert ours.models["a"].parameters["index"] is ours.models["b"].parameters["index"]
    assert spectra.stat_sum() == pytest.approx(ours.total_stat, abs=1e-4)
    modeling.Fit().run(spectra)
    assert np.allclose(spectra.parameters.value, values, 0, 0.03 * errors)


def test_a_result_keeps_its_models_when_the_datasets_change(spectra):
    spectra.models = m.SkyModel(power_law(), name="crab")
    kept = compat.Fit().run(spectra).models
    values, covariance = kept.parameters.value, kept.covariance.data.copy()
    spectra.models.parameters["index"].value = 2
    spectra.models.parameters["index"].frozen = True
    compat.Fit().run(spectra)
    assert not np.array_equal(spectra.models.parameters.value, values)
    assert np.array_equal(kept.parameters.value, values) and np.array_equal(kept.covariance.data, covariance)


def test_fits_of_a_cube(cube):
    with_source(cube).models.parameters["sigma"].frozen = True
    assert_same_fits(Datasets([cube]), sigmas=0.4, rtol=0.1, stat=3)


def test_the_size_of_an_unresolved_source_has_an_upper_limit(cube):
    sigma = with_source(cube).models.parameters["sigma"]
    with pytest.warns(gk.GammakitWarning, match="sigma: it shrinks to nothing"):
        compat.Fit().run(cube)
    ours = sigma.value + compat.Fit().confidence(cube, sigma, sigma=2)["errp"]
    best = modeling.Fit().optimize(with_source(cube)).total_stat
    sigma = cube.models.parameters["sigma"]
    sigma.value, sigma.frozen = ours, True
    assert modeling.Fit().optimize(cube).total_stat - best == pytest.approx(4, abs=1)


def test_a_trace_has_gammapys_columns_and_statistic(spectra):
    give_two_sources_one_index(spectra)
    assert len(compat.Fit().optimize(spectra).trace) == 0
    spectra.models["a"].spectral_model.index.value = 1.5
    result = compat.Fit(store_trace=True).run(spectra)
    trace, free = result.trace, spectra.parameters.free_parameters
    assert len(trace) > 2 and list(trace[-1]) == [result.total_stat, *free.value]
    for stat, *values in trace:
        free.value = values
        assert spectra.stat_sum() == pytest.approx(stat, abs=1e-4)
    assert trace.colnames == modeling.Fit(store_trace=True).optimize(spectra).trace.colnames


def test_a_fit_prints_only_if_asked(spectra, capsys):
    compat.Fit().run(spectra)
    assert not capsys.readouterr().out
    result = compat.Fit(optimize_opts={"print_level": 1}).run(spectra)
    assert f"{result.total_stat:.3f}" in capsys.readouterr().out


def test_templates_are_taken_from_memory(cube):
    image = m.GaussianSpatialModel.from_position(CRAB, sigma="0.06 deg").integrate_geom(
        cube.counts.geom.to_image()
    )
    shape = m.TemplateSpatialModel(
        Map.from_geom(image.geom, data=image.data + 1e-9), filename="never-written.fits"
    )
    extra = m.TemplateNPredModel(cube.background * 0.2, name="extra", filename="never-written.fits")
    cube.models = [*with_source(cube, shape).models, frozen(extra)]
    assert_same_fits(Datasets([cube]), sigmas=0.4, rtol=0.1, stat=3)


def test_flux_points_hold_the_sum_of_a_template_that_is_not_normalised(cube):
    geom = cube.counts.geom.to_image()
    image = 2.5 * m.GaussianSpatialModel.from_position(CRAB, sigma="0.06 deg").evaluate_geom(geom).to("sr-1")
    brightness = Map.from_geom(geom, data=image.value + 1e-9, unit="sr-1")
    with_source(cube, m.TemplateSpatialModel(brightness, normalize=False, filename="never-written.fits"))
    with pytest.warns(gk.GammakitWarning, match="sums to 2.5"):
        ours, theirs = both("FluxPointsEstimator", [cube], energy_edges=[1, 10] * u.TeV)
    assert np.allclose(ours.flux.data, theirs.flux.data, 0.03, 0)


@pytest.mark.parametrize("stat_type", ["chi2", "profile"])
def test_fits_of_flux_points(spectra, stat_type):
    estimator = compat.FluxPointsEstimator(np.geomspace(1, 20, 6) * u.TeV, selection_optional=["scan"])
    estimator.norm.scan_values = np.linspace(0.05, 3, 200)
    dataset = FluxPointsDataset(
        m.SkyModel(power_law(), name="crab"), estimator.run(spectra), stat_type=stat_type
    )
    dataset.mask_fit = dataset.data.geom.energy_mask(1.5 * u.TeV).data
    assert_same_fits(Datasets([dataset]), sigmas=0.05, rtol=0.05, stat=0.05)


def test_profiles_surfaces_contours_and_confidence(spectra):
    ours, theirs = compat.Fit(), modeling.Fit()
    ours.optimize(spectra)
    assert ours.covariance(spectra).matrix.shape == (3, 3)
    for parameter in spectra.parameters:
        parameter.scan_n_values = 3

    for reoptimize in (False, True):
        found, expected = (fit.stat_profile(spectra, "index", reoptimize) for fit in (ours, theirs))
        assert found.keys() == expected.keys() and len(found["fit_results"]) == len(expected["fit_results"])
        assert np.allclose(found["stat_scan"], expected["stat_scan"], 0, 1e-3)
    assert found["fit_results"][0].parameters.value == pytest.approx(
        expected["fit_results"][0].parameters.value, rel=2e-3, abs=0
    )
    spectra.parameters["reference"].scan_values = [0.9, 1.1]
    found, expected = (
        fit.stat_surface(spectra, "reference", spectra.parameters["index"]) for fit in (ours, theirs)
    )
    assert found.keys() == expected.keys() and np.allclose(found["stat_scan"], expected["stat_scan"], 0, 1e-3)

    found, expected = (fit.confidence(spectra, "amplitude", sigma=2) for fit in (ours, theirs))
    assert [found["errn"], found["errp"]] == pytest.approx(
        [expected["errn"], expected["errp"]], rel=0.01, abs=0
    )
    found, expected = (
        fit.stat_contour(spectra, "index", "amplitude", numpoints=12, sigma=2) for fit in (ours, theirs)
    )
    assert found.keys() == expected.keys()
    for name in list(found)[:2]:
        assert len(found[name]) == len(expected[name])
        assert np.ptp(found[name]) == pytest.approx(np.ptp(expected[name]), rel=0.04, abs=0)


def assert_same_maps(ours, theirs, names, rms):
    assert type(ours) is type(theirs) and ours.meta == theirs.meta and ours.geom == theirs.geom
    assert set(ours.available_quantities) == set(theirs.available_quantities)
    for name in names:
        found, expected = ours[name].data, theirs[name].data
        is_known = np.isfinite(expected)
        assert is_known.mean() > 0.5 and np.isfinite(found[is_known]).all(), name
        assert np.sqrt(np.mean((found - expected)[is_known] ** 2) / np.mean(expected[is_known] ** 2)) < rms, (
            name
        )


def test_excess_maps(cube):
    options = {
        "correlation_radius": "0.14 deg",
        "selection_optional": "all",
        "energy_edges": [1, 3.2, 10] * u.TeV,
        "n_sigma": 2,
    }
    outside = cube.counts.geom.region_mask("icrs;circle(83.8,22.1,0.1)", inside=False)
    cube.mask_fit = outside
    ours = compat.ExcessMapEstimator(**options).run(cube)
    # Beside a hole in mask_fit Gammapy's mean exposure is too high, and beside one in mask_safe it is right.
    cube.mask_safe, cube.mask_fit = cube.mask_safe & outside, None
    names = ["counts", "npred_excess", "ts", "flux", "flux_err", "flux_errp", "norm_sensitivity"]
    assert_same_maps(ours, estimators.ExcessMapEstimator(**options).run(cube), names, 1e-3)


def test_limits_in_discs_without_counts(cube):
    ours, theirs = both("ExcessMapEstimator", cube, energy_edges=[3.2, 10] * u.TeV, selection_optional=["ul"])
    is_empty = theirs.counts.data == 0
    assert is_empty.any() and np.allclose(ours.flux_ul.data[is_empty], theirs.flux_ul.data[is_empty], 1e-3, 0)
    assert_same_maps(ours, theirs, ["flux_ul"], 1e-3)


def test_an_excess_map_needs_no_exposure(cube):
    dataset = MapDataset(counts=cube.counts, background=cube.background)
    with pytest.warns(gk.GammakitWarning, match="no exposure"):
        ours, theirs = both("ExcessMapEstimator", dataset, selection_optional=["ul"])
    assert dataset.exposure is None
    assert_same_maps(ours, theirs, ["sqrt_ts", "norm", "npred_excess_err", "npred_excess_ul"], 1e-3)


@pytest.mark.parametrize("correlate_off", [True, False])
def test_excess_maps_of_on_off_data(cube, correlate_off):
    off = Map.from_geom(cube.counts.geom, data=np.random.default_rng(0).poisson(50 * cube.background.data))
    ones = Map.from_geom(cube.counts.geom, data=1.0)
    dataset = MapDatasetOnOff.from_map_dataset(
        cube, acceptance=ones, acceptance_off=ones * 50, counts_off=off
    )
    optional = ["alpha", "acceptance_on", "acceptance_off"]
    ours, theirs = both(
        "ExcessMapEstimator", dataset, correlate_off=correlate_off, selection_optional=optional
    )
    assert_same_maps(ours, theirs, ["sqrt_ts", "flux", *optional], 1e-3)


@pytest.mark.parametrize("summed", [True, False])
def test_ts_maps(cube, summed):
    cube.mask_safe.data[0, :, :10] = False
    cube.models = [m.FoVBackgroundModel(dataset_name=cube.name)]
    cube.background_model.spectral_model.norm.value = 1.2
    kernel = m.SkyModel(power_law(), m.GaussianSpatialModel(sigma="0.05 deg"))
    options = {
        "kernel_width": "0.5 deg",
        "sum_over_energy_groups": summed,
        "selection_optional": ["ul"],
        "rtol": 1e-4,
    }
    ours, theirs = both("TSMapEstimator", cube, kernel_model=kernel, **options)
    assert_same_maps(ours, theirs, ["sqrt_ts", "flux", "flux_ul", "npred_excess", "stat"], 0.02)
    assert_same_maps(ours, theirs, ["stat_null", "npred_background"], 1e-5)
    assert estimators.utils.find_peaks(ours.sqrt_ts, 8, "0.3 deg")["ra"][0] == pytest.approx(83.63, abs=0.03)


@pytest.mark.parametrize("summed", [True, False])
def test_the_errors_of_a_ts_map_at_its_lowest_norm(data, summed):
    field = SkyCoord(5, 2, unit="deg", frame="galactic")
    sparse = MapDataset.read(data / "fermi-3fhl-gc/fermi-3fhl-gc.fits.gz").cutout(field, "2 deg")
    options = {"kernel_width": "1 deg", "selection_optional": ["errn-errp"]}
    ours, theirs = both("TSMapEstimator", sparse, rtol=1e-4, sum_over_energy_groups=summed, **options)
    signed = gk.ts_map(cube_of(sparse), sum_over_energy_groups=summed, conventions="recommended", **options)
    assert (signed["norm_errn"].data > 0).all()
    assert (signed["norm"].data < ours["norm"].data).mean() > 0.3
    for name in ("norm_err", "norm_errn", "norm_errp"):
        assert np.isclose(ours[name].data, theirs[name].data, 0.05, 0).mean() > 0.99, name


@pytest.mark.parametrize("name", ["ExcessMapEstimator", "TSMapEstimator"])
def test_gammapy_combines_the_maps_of_our_estimators(cube, name):
    estimator, twice = getattr(compat, name)(), Datasets([cube, cube.copy()])
    single = estimator.run(cube)
    combined = estimators.utils.get_combined_significance_maps(estimator, twice)
    assert np.allclose(combined["npred_excess"].data, 2 * single.npred_excess.data)
    combined = estimators.utils.get_combined_flux_maps(estimator, twice)["flux_maps"]
    assert np.allclose(combined.flux.data, single.flux.data, 1e-4, 0)


def test_an_excess_map_warns_once(cube):
    with pytest.warns(gk.GammakitWarning, match="edges of the bands have moved") as caught:
        compat.ExcessMapEstimator(energy_edges=[5, 10] * u.TeV, selection_optional=["ul"]).run(cube)
    assert sum(one.category is gk.GammakitWarning for one in caught) == 1


class Steeper(m.SpectralModel):
    tag = "PowerLawSpectralModel"
    index = modeling.Parameter("index", 1)
    amplitude = modeling.Parameter("amplitude", "1e-12 cm-2 s-1 TeV-1")
    reference = modeling.Parameter("reference", "1 TeV", frozen=True)

    @staticmethod
    def evaluate(energy, index, amplitude, reference):
        return amplitude * (energy / reference) ** (-2 * index)


def test_a_spectrum_of_ones_own_fits_as_its_formula_says(spectra):
    spectra.models = m.SkyModel(m.PowerLawSpectralModel(), name="crab")
    usual = compat.Fit().run(spectra).parameters
    spectra.models = m.SkyModel(Steeper(reference="1000 GeV"), name="crab")
    own = compat.Fit().run(spectra).parameters
    for name, factor in [("index", 2), ("amplitude", 1)]:
        assert factor * own[name].value == pytest.approx(usual[name].value, 1e-4, 0)
        assert factor * own[name].error == pytest.approx(usual[name].error, 1e-3, 0)


def test_meyers_crab_is_scaled_as_in_gammapy(spectra):
    spectra.models = m.SkyModel(m.create_crab_spectral_model(), name="crab")
    spectra.models.parameters["norm"].frozen = False
    ours = compat.Fit().run(spectra).parameters["norm"].value
    theirs = modeling.Fit().run(spectra).parameters["norm"]
    assert abs(ours - theirs.value) < 0.05 * theirs.error


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("backend='scipy'", lambda: compat.Fit(backend="scipy")),
        ("the fit's store_trace", lambda: compat.FluxPointsEstimator(fit=compat.Fit(store_trace=True))),
        (r"optimize_opts\['errordef'\]=2", lambda: compat.Fit(optimize_opts={"errordef": 2})),
        (
            "the fit's backend='sherpa'",
            lambda: compat.FluxPointsEstimator(fit=modeling.Fit(backend="sherpa")),
        ),
        ("a norm that is frozen", lambda: compat.FluxPointsEstimator(norm={"frozen": True}, reoptimize=True)),
    ],
)
def test_an_option_that_we_lack_is_named(message, call):
    with pytest.raises(gk.UnsupportedError, match=message):
        call()


def test_a_model_or_a_dataset_that_we_lack_is_named(spectra, cube):
    nodes = np.geomspace(0.1, 100, 4) * u.TeV
    linear = m.TemplateSpectralModel(nodes, power_law()(nodes), interp_kwargs={"values_scale": "lin"})
    filled = m.TemplateSpectralModel(nodes, power_law()(nodes), interp_kwargs={"fill_value": 0})
    for message, spectrum in [
        ("interp_kwargs", filled),
        ("interp_kwargs", linear),
    ]:
        spectra.models = m.SkyModel(spectrum * m.PowerLawNormSpectralModel(), name="crab")
        with pytest.raises(gk.UnsupportedError, match=message):
            compat.Fit().run(spectra)

    with pytest.raises(gk.UnsupportedError, match="ConstantFluxSpatialModel"):
        compat.Fit().run(with_source(cube, m.ConstantFluxSpatialModel()))
    with_source(cube).stat_type = "cash_weighted"
    with pytest.raises(gk.UnsupportedError, match="cash_weighted"):
        compat.Fit().run(cube)
    with pytest.raises(AttributeError, match="estimate_kernel"):
        compat.TSMapEstimator().estimate_kernel(cube)


@pytest.mark.parametrize("prior", [m.GaussianPrior(mu=0.7, sigma=0.05), m.UniformPrior(min=0.1, max=0.8)])
def test_a_prior_on_the_norm_counts_as_in_a_fit(spectra, prior):
    norm = modeling.Parameter("norm", 0.5, frozen=True, prior=prior)
    points = compat.FluxPointsEstimator(EDGES[:2], norm=norm).run(spectra)

    for spectrum in spectra:
        spectrum.mask_fit = spectrum.counts.geom.energy_mask(*points.energy_axis.bounds * [0.999, 1.001])
    spectra.models = m.SkyModel(m.ScaleSpectralModel(power_law(), 0.5))
    spectra.parameters.freeze_all()
    scale = spectra.parameters["norm"]
    scale.frozen, scale.prior = False, prior
    norms = np.linspace(0.5, 1, 101)
    stats = []
    for scale.value in norms:
        stats.append(spectra.stat_sum())
    assert points.norm.data.item() == pytest.approx(norms[np.argmin(stats)], abs=0.005)
    if isinstance(prior, m.GaussianPrior):
        assert points.stat.data.item() == pytest.approx(min(stats), abs=0.02)
        assert points.norm_err.data.item() == pytest.approx(
            0.0025 * np.less(stats, min(stats) + 1).sum(), 0.1
        )


def test_minuits_options_change_nothing(spectra):
    options = {"strategy": 2, "tol": 1e-5, "print_level": 0, "migrad_opts": {"ncall": 10_000}}
    tuned = compat.Fit(optimize_opts=options, covariance_opts={"strategy": 0}).run(spectra)
    assert tuned.total_stat == pytest.approx(
        modeling.Fit(optimize_opts=options).run(spectra).total_stat, abs=1e-5
    )


def test_estimators_copy_and_pickle():
    estimator = compat.LightCurveEstimator(energy_edges=EDGES, selection_optional="all", n_sigma=2)
    for again in (estimator.copy(), pickle.loads(pickle.dumps(estimator))):
        assert str(again) == str(estimator) and again.norm is not estimator.norm


def test_a_result_that_pooling_would_move_is_named(spectra):
    rng, template, runs = np.random.default_rng(1), spectra[0], []
    signal = template.npred_signal().data
    signal = 10 * signal / signal[template.mask_safe.data].sum()
    for index in range(30):
        run = template.copy(name=f"run-{index}")
        run.counts.data, run.counts_off.data = rng.poisson(2 * signal), rng.poisson(signal)
        run.acceptance_off.data = run.acceptance.data.copy()
        runs.append(run)
    sparse = Datasets(runs)
    sparse.models = m.SkyModel(power_law(), name="crab")
    sparse.models["crab"].spectral_model.index.frozen = True
    with pytest.warns(gk.GammakitWarning, match="the norm of point .* share a background"):
        compat.FluxPointsEstimator(EDGES).run(sparse)
    with pytest.warns(gk.GammakitWarning, match="amplitude is .* share a background"):
        compat.Fit().run(sparse)

    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*share a background")
        compat.Fit().run(spectra)
        compat.FluxPointsEstimator(EDGES).run(spectra)
