"""What Gammapy's objects hold reaches the result. Counts are Gammapy's own prediction for a known truth."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time
from gammapy.data import GTI
from gammapy.datasets import Datasets, FluxPointsDataset, MapDataset, SpectrumDataset
from gammapy.estimators.utils import combine_flux_maps
from gammapy.maps import Map, MapAxis, RegionGeom, RegionNDMap, TimeMapAxis, WcsGeom
from gammapy.modeling import models as m

import gammakit as gk
from gammakit import compat

pytestmark = [
    pytest.mark.filterwarnings("ignore"),
    pytest.mark.filterwarnings("error::gammakit.GammakitWarning"),
]

CENTER = SkyCoord(83.6, 22, unit="deg")
START = Time("2020-01-01")
ENERGY = MapAxis.from_energy_edges([1, 10] * u.TeV)


def power_law(amplitude=4e-11):
    spectrum = m.PowerLawSpectralModel(amplitude=amplitude * u.Unit("cm-2 s-1 TeV-1"))
    spectrum.index.frozen = True
    return spectrum


def observed(dataset, models):
    dataset.models = models
    dataset.counts = dataset.npred().copy()
    return dataset


def cube(models, image=None, energy=ENERGY, background=1.0, name="cube"):
    geom = (image or WcsGeom.create(skydir=CENTER, binsz=0.1, npix=15)).to_cube([energy])
    exposure = Map.from_geom(geom.as_energy_true, data=1e10, unit="m2 s")
    return observed(
        MapDataset(background=Map.from_geom(geom, data=background), exposure=exposure, name=name), models
    )


def spectrum(models, energy=ENERGY, name="spectrum", hour=0):
    geom = RegionGeom.create("icrs;circle(83.6,22,0.1)", axes=[energy])
    exposure = Map.from_geom(geom.as_energy_true, data=1e10, unit="m2 s")
    gti = GTI.create(hour * u.h, (hour + 0.5) * u.h, START)
    dataset = SpectrumDataset(background=Map.from_geom(geom, data=5.0), exposure=exposure, gti=gti, name=name)
    return observed(dataset, models)


def gaussian(sigma="0.2 deg"):
    return m.GaussianSpatialModel.from_position(CENTER, sigma=sigma)


@pytest.mark.parametrize(("lon_unit", "size_unit"), [("hourangle", "uas"), ("cycle", "hourangle")])
def test_parameters_are_fitted_in_their_own_units(lon_unit, size_unit):
    shape = m.GaussianSpatialModel(
        lon_0=CENTER.ra.to(lon_unit), lat_0=CENTER.dec, sigma=(0.2 * u.deg).to(size_unit)
    )
    dataset = cube(m.SkyModel(power_law(), shape))
    shape.lon_0.value *= 1.0003
    shape.sigma.value *= 1.2
    compat.Fit().run(dataset)
    assert shape.position.separation(CENTER).deg < 1e-3 and u.isclose(shape.sigma.quantity, 0.2 * u.deg, 0.02)
    # The error of a mean, from some 3,600 counts.
    error = 0.2 * u.deg / np.sqrt(dataset.npred_signal().data.sum()) / np.cos(CENTER.dec)
    assert u.isclose(shape.lon_0.error * shape.lon_0.unit, error, 0.1)


@pytest.mark.parametrize("planes", [[], [ENERGY.upsample(2).copy(name="energy_true")]])
def test_a_normalised_template_is_not_divided_by_its_solid_angles_again(planes):
    image = WcsGeom.create(skydir=(0, 0), binsz=4, width=(12, 128), frame="galactic")
    source = m.SkyModel(power_law(), m.TemplateSpatialModel(Map.from_geom(image.to_cube(planes), data=1.0)))
    dataset = cube(source, image, ENERGY.upsample(2))
    geom = dataset.counts.geom
    dataset.mask_fit = Map.from_geom(geom, data=abs(geom.get_coord().lat) < 20 * u.deg)
    compat.Fit().run(dataset)
    assert source.spectral_model.amplitude.value == pytest.approx(4e-11, rel=0.01, abs=0)


def test_a_table_of_a_spectrum_falls_to_zero_as_in_gammapy():
    values = [0, 0, 1e-11, 1e-10] * u.Unit("cm-2 s-1 TeV-1")
    table = m.TemplateSpectralModel([30, 8, 3, 0.3] * u.TeV, values) * m.PowerLawNormSpectralModel()
    dataset = spectrum(m.SkyModel(table), ENERGY.upsample(200))
    compat.Fit().run(dataset)
    assert table.model2.norm.value == pytest.approx(1, abs=0.005)


def test_a_parameter_that_gammapys_fit_cannot_see_is_held_unless_another_model_shows_it():
    def template(shape):
        flat = Map.from_geom(cube(None).counts.geom, data=0.01)
        return m.TemplateNPredModel(flat, spatial_model=shape, name="template")

    dataset, shape = cube([template(gaussian("0.3 deg"))]), gaussian()
    dataset.models = [template(shape)]
    result = compat.Fit().run(dataset)
    assert shape.sigma.value == 0.2 and result.total_stat == pytest.approx(dataset.stat_sum(), abs=0.01)

    shared = power_law()
    scaled = m.ScaleSpectralModel(shared, 3)
    scaled.norm.frozen = True
    datasets = Datasets(
        [spectrum(m.SkyModel(model), name=str(at)) for at, model in enumerate([scaled, shared])]
    )
    shared.amplitude.value *= 2
    result = compat.Fit().run(datasets)
    assert shared.amplitude.value == pytest.approx(4e-11, rel=1e-3, abs=0)
    assert result.total_stat == pytest.approx(datasets.stat_sum(), abs=0.01)


def test_a_shape_scales_a_background_by_its_bare_numbers():
    factor = m.FoVBackgroundModel(dataset_name="cube", spatial_model=m.ConstantSpatialModel(value="2 deg-2"))
    compat.Fit().run(cube([factor], background=100.0))
    assert factor.spectral_model.norm.value == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("is_curve", [False, True])
def test_flux_points_are_means_over_their_good_times(is_curve):
    days = np.array([0.0, 1, 3])
    means = np.exp(-days - 0.2) * -np.expm1(-0.1) / 0.1
    axes = [ENERGY, TimeMapAxis(days * u.d, (days + 1) * u.d, START.tt)] if is_curve else [ENERGY]
    geom = RegionGeom.create(None, axes=axes)
    norms = np.reshape(means if is_curve else means.mean(), geom.data_shape)
    points = compat.FluxPoints.from_maps(
        {"norm": RegionNDMap(geom, norms), "norm_err": RegionNDMap(geom, 0.1 * norms)},
        sed_type="likelihood",
        reference_model=m.SkyModel(power_law()),
        gti=GTI.create((days + 0.2) * u.d, (days + 0.3) * u.d, START),
    )
    fading = m.ExpDecayTemporalModel(t0="1 d", t_ref=START.mjd * u.d)
    fading.t0.frozen = True
    source = m.SkyModel(power_law(1e-11), temporal_model=fading)
    compat.Fit().run(FluxPointsDataset(source, points))
    assert source.spectral_model.amplitude.value == pytest.approx(4e-11, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    "energy",
    [
        MapAxis.from_energy_bounds("100 GeV", "1e5 GeV", 9),
        MapAxis.from_edges([1, 3, 9, 30, 60, 100] * u.TeV, name="energy", interp="lin"),
    ],
)
def test_edges_snap_to_the_bins_that_gammapy_takes(energy):
    source = m.SkyModel(power_law(), gaussian(), name="source")
    one, image = spectrum(source, energy), cube(source, energy=energy)
    for low in [*energy.center[:3], *(0.96 * energy.center[:2])]:
        band = u.Quantity([low, energy.center[-1]])
        for estimator, dataset in [
            (compat.FluxPointsEstimator, one),
            (compat.LightCurveEstimator, one),
            (compat.ExcessMapEstimator, image),
        ]:
            with pytest.warns(gk.GammakitWarning, match="have moved"):
                found = estimator(energy_edges=band).run(dataset).geom.axes["energy"].edges
            given = MapAxis.from_energy_edges(band).edges if dataset is image else band
            assert u.allclose(found, dataset.slice_by_energy(*given).counts.geom.axes["energy"].bounds)


def test_good_times_need_not_be_in_order():
    dataset = spectrum(m.SkyModel(power_law()))
    dataset.gti = GTI.create([2, 0] * u.h, [3, 1] * u.h, START)
    axis = compat.LightCurveEstimator().run(dataset).geom.axes["time"]
    assert abs(axis.time_min[0] - START) < 1 * u.ms and abs(axis.time_max[0] - START - 3 * u.h) < 1 * u.ms


def test_a_source_adds_only_to_its_own_runs_in_a_stack():
    source = m.SkyModel(power_law(), name="source")
    neighbour = m.SkyModel(power_law(2e-11), name="neighbour", datasets_names=["0", "1"])
    runs = [spectrum([source, neighbour], name=str(hour), hour=hour) for hour in range(3)]

    def stacked(*hours):
        bins = [START + pair * u.h for pair in np.array(hours)]
        return compat.LightCurveEstimator(time_intervals=bins, stack_over_time_interval=True).run(runs)

    assert stacked((0, 2), (2, 3)).norm.data.ravel() == pytest.approx(1, abs=1e-3)
    with pytest.raises(ValueError, match="neighbour"):
        stacked((0, 1), (1, 3))


def test_a_kernel_may_be_wider_than_the_map():
    source = m.SkyModel(power_law(), gaussian("0.15 deg"))
    dataset = cube(source)
    dataset.models = None
    maps = compat.TSMapEstimator(source, kernel_width="400 deg").run(dataset)
    assert maps.norm.data[0, 7, 7] == pytest.approx(1, abs=0.01)
    assert 2 <= maps.niter.data[0, 7, 7] < 50 and np.array_equal(maps.niter.data, maps.niter.data.round())
    summed = compat.ExcessMapEstimator("50 deg").run(dataset)["npred_excess"].data
    assert summed == pytest.approx(dataset.counts.data.sum() - 15**2, rel=1e-5)


@pytest.mark.parametrize("has_map", [False, True])
def test_maps_take_a_background_that_is_all_in_the_models(has_map):
    source = m.SkyModel(power_law(), gaussian("0.15 deg"), name="source")
    glow = m.SkyModel(power_law(1e-8), m.ConstantSpatialModel(), name="glow")
    dataset = cube([source, glow], background=0.0)
    signal = dataset.npred_signal(["source"]).data
    dataset.models, dataset.background = [glow], dataset.background if has_map else None
    assert compat.TSMapEstimator(source).run(dataset).norm.data[0, 7, 7] == pytest.approx(1, abs=0.01)
    excess = compat.ExcessMapEstimator("0.11 deg").run(dataset)["npred_excess"].data[0, 7, 7]
    assert excess == pytest.approx(signal[0, 7, 6:9].sum() + signal[0, [6, 8], 7].sum(), rel=1e-3)
    dataset.models = None
    with pytest.raises(ValueError, match="has no background"):
        compat.ExcessMapEstimator().run(dataset)


def test_a_ts_maps_scan_is_the_statistic_of_each_norm():
    source = m.SkyModel(power_law(), gaussian("0.15 deg"))
    dataset = cube(source, energy=ENERGY.upsample(2), background=0.5)
    dataset.fake(random_state=1)
    options = {"kernel_width": "1.5 deg", "selection_optional": "all", "sum_over_energy_groups": False}
    bare = dataset.copy()
    maps = compat.TSMapEstimator(source, threshold=1, downsampling_factor=2, **options).run(bare)
    norms = (maps.dnde_scan_values.quantity / maps.dnde_ref.squeeze()).to_value("")
    assert norms.shape == (1, 109, 15, 15) and (np.diff(norms, axis=1) > 0).all()
    assert (norms[:, 0] < -100).all() and (norms[:, -1] > 100).all() and (norms == 0).any(axis=1).all()
    assert -maps.stat_scan.data.min(axis=1) == pytest.approx(maps.ts.data, rel=1e-4, abs=1e-3)
    twice = combine_flux_maps([maps, maps], method="profile")
    assert twice.ts.data[0, 7, 7] == pytest.approx(2 * maps.ts.data[0, 7, 7], rel=1e-3)

    null = bare.stat_sum()
    for step in (30, 54, 75):
        source.spectral_model.amplitude.value = 4e-11 * norms[0, step, 7, 7]
        assert maps.stat_scan.data[0, step, 7, 7] == pytest.approx(dataset.stat_sum() - null, rel=1e-3)
