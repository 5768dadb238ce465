"""Excess maps, TS maps and peaks of a simulated cube, against Gammapy's, and read by it."""

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from gammapy.datasets import MapDataset, MapDatasetOnOff
from gammapy.estimators import ExcessMapEstimator, FluxMaps, TSMapEstimator
from gammapy.estimators.utils import find_peaks
from gammapy.irf import PSFMap
from gammapy.maps import Map, MapAxis, WcsGeom
from gammapy.modeling.models import Models, PointSpatialModel, PowerLawSpectralModel, SkyModel
from regions import Regions

ENERGY = MapAxis.from_energy_bounds(1, 100, 2, unit="TeV")
GEOM = WcsGeom.create(skydir=(10, 0), binsz=0.05, npix=(31, 25), axes=[ENERGY])
LIMITS = ["errn-errp", "ul"]
QUANTITIES = ["sqrt_ts", "norm", "norm_err", "norm_errp", "norm_ul"]


@pytest.fixture
def cube(tmp_path, monkeypatch):
    # Gammapy looks for the reference model from the working folder.
    monkeypatch.chdir(tmp_path)
    cube = MapDataset.create(GEOM, energy_axis_true=ENERGY.copy(name="energy_true"), name="cube")
    cube.psf = PSFMap.from_gauss(cube.exposure.geom.axes[0], sigma=[0.1, 0.08] * u.deg)
    cube.exposure.quantity = np.linspace(1, 2, 31) * np.ones(GEOM.data_shape) * u.Quantity("1e12 cm2 s")
    cube.background.data[:] = np.reshape([3.0, 1.0], (2, 1, 1))
    cube.mask_safe.data[:] = True
    cube.mask_safe.data[0, :, :4] = False
    point = PointSpatialModel(lon_0="10.2 deg", lat_0="0.1 deg")
    cube.models = SkyModel(PowerLawSpectralModel(amplitude="2e-10 cm-2 s-1 TeV-1"), point)
    cube.fake(1)
    cube.models = None
    cube.write(tmp_path / "cube.fits")
    return cube


def assert_agree(path, theirs, quantities, tolerance):
    ours = FluxMaps.read(path)
    for name in quantities:
        scale = 1 if name == "sqrt_ts" else theirs.norm_err.data
        difference = (ours[name].data - theirs[name].data) / (scale + 0.1 * np.abs(theirs[name].data))
        assert np.abs(difference).max() < tolerance, name
    np.testing.assert_allclose(ours.flux_ref.to_value("cm-2 s-1"), theirs.flux_ref.to_value("cm-2 s-1"), 1e-6)
    assert fits.getval(path, "UL_DTS") == 4


def test_excess_over_a_known_background(gammakit, fitsverify, tmp_path, cube):
    gammakit("cube", "excess", "cube.fits", "--radius", "0.12deg", "-o", "maps.fits")
    theirs = ExcessMapEstimator("0.12 deg", selection_optional=[*LIMITS, "sensitivity"]).run(cube)
    assert_agree(tmp_path / "maps.fits", theirs, [*QUANTITIES, "norm_errn", "norm_sensitivity"], 1e-3)
    fitsverify(tmp_path / "maps.fits")


@pytest.mark.parametrize("correlate", [True, False])
def test_excess_over_an_on_off_background(gammakit, tmp_path, cube, correlate):
    off = Map.from_geom(GEOM, data=np.random.default_rng(2).poisson(10 * cube.background.data).astype("f4"))
    ones = Map.from_geom(GEOM, data=1.0)
    on_off = MapDatasetOnOff.from_map_dataset(cube, ones, ones * 10, off)
    on_off.write(tmp_path / "on-off.fits")
    flags = [] if correlate else ["--no-correlate-off"]
    gammakit("cube", "excess", "on-off.fits", "--radius", "0.12deg", *flags, "-o", "maps.fits")
    theirs = ExcessMapEstimator("0.12 deg", selection_optional=LIMITS, correlate_off=correlate).run(on_off)
    assert_agree(tmp_path / "maps.fits", theirs, QUANTITIES, 1e-3)


def test_ts_map_and_its_peaks(gammakit, tmp_path, cube):
    gammakit("cube", "ts", "cube.fits", "--kernel-width", "0.55deg", "-o", "maps.fits")
    theirs = TSMapEstimator(kernel_width="0.55 deg", sum_over_energy_groups=False, rtol=1e-4).run(cube)
    # Gammapy samples the PSF more coarsely, so the kernels differ a little.
    assert_agree(tmp_path / "maps.fits", theirs, QUANTITIES[:3], 0.2)

    flags = "--threshold 1.5 --min-distance 0.15deg --write-model peaks.yaml --write-regions peaks.reg"
    ours = gammakit("map", "peaks", "maps.fits", *flags.split(), table=True)
    peaks = find_peaks(FluxMaps.read(tmp_path / "maps.fits").sqrt_ts, 1.5, "0.15 deg")
    np.testing.assert_allclose([ours["lon"], ours["value"]], [peaks["ra"], peaks["value"]], 1e-6)
    models = Models.read(tmp_path / "peaks.yaml")
    assert len(models) == len(Regions.read(tmp_path / "peaks.reg")) == len(peaks) > 1
    assert models[0].spectral_model.amplitude.value == pytest.approx(2e-10, rel=0.2, abs=0)
