"""Gammapy reads simulated events and cubes, and finds in them what it predicts."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from gammapy.data import DataStore
from gammapy.datasets import MapDataset
from gammapy.makers import MapDatasetMaker
from gammapy.maps import MapAxis, WcsGeom
from gammapy.modeling import models

PROD5 = "cta-caldb/Prod5-South-20deg-AverageAz-14MSTs37SSTs.180000s-v0.1.fits.gz"
# A tabulated PSF, and a background that is not round.
HESS = "hess-dl3-dr1/data/hess_dl3_dr1_obs_id_023523.fits.gz"
CENTER = SkyCoord(83.6, 22, unit="deg")
FLAGS = ["--model", "model.yaml", "--pointing", "83.6,22.7", "--seed", 1, "--dead-time", 0.1, "-o", "out"]


@pytest.fixture
def sky(tmp_path):
    spectrum = models.PowerLawSpectralModel(index=2.3, amplitude="1e-11 cm-2 s-1 TeV-1")
    shape = models.GaussianSpatialModel(lon_0="83.6 deg", lat_0="22 deg", sigma="0.15 deg", e=0.8)
    sky = models.Models([models.SkyModel(spectrum, shape, name="nebula")])
    sky.write(tmp_path / "model.yaml", write_covariance=False)
    return sky


def assert_poisson(counts, expected):
    """In blocks of 5 by 5 pixels, and in each energy bin."""
    counts, expected = (cube.downsample(5).data.astype(float) for cube in (counts, expected))
    assert 0.8 < np.mean((counts - expected) ** 2 / expected) < 1.25
    counts, expected = counts.sum((1, 2)), expected.sum((1, 2))
    assert np.all(abs(counts - expected) < 4 * np.sqrt(expected))


@pytest.mark.parametrize(("irf", "hours"), [(PROD5, 20), (HESS, 100)])
def test_events_are_a_data_store(gammakit, fitsverify, data, tmp_path, sky, irf, hours):
    cuts = ["--energy", "0.8TeV:30TeV:1", "--offset-max", "2.4deg"]
    gammakit("simulate", data / irf, "--as", "events", "--livetime", f"{hours}h", "--runs", 2, *cuts, *FLAGS)
    for path in (tmp_path / "out").iterdir():
        fitsverify(path)

    store = DataStore.from_dir(tmp_path / "out")
    first, run = store.get_observations()
    assert list(store.obs_table["OBS_ID"]) == [1, 2]
    assert run.observation_live_time_duration.to_value("h") == pytest.approx(hours / 2)
    assert first.tstart.utc.isot == "2000-01-01T00:00:00.000"
    assert abs(run.tstart - first.tstop) < 1 * u.ms
    assert run.gti.time_start[0] <= run.events.time[0] < run.events.time[-1] <= run.gti.time_stop[0]

    energy = MapAxis.from_energy_bounds("1 TeV", "10 TeV", 10)
    true = MapAxis.from_energy_bounds("0.3 TeV", "40 TeV", 40, name="energy_true")
    geom = WcsGeom.create(skydir=CENTER, width=1.5, binsz=0.03, axes=[energy])
    cube = MapDatasetMaker().run(MapDataset.create(geom, energy_axis_true=true), run)
    cube.models = sky
    assert_poisson(cube.counts, cube.npred())
    signal = cube.npred_signal().data.sum()
    drawn = run.events.select_energy([1, 10] * u.TeV).table["MC_ID"] == 1
    assert abs(drawn.sum() - signal) < 4 * np.sqrt(signal)


def test_a_cube_is_a_map_dataset(gammakit, data, tmp_path, sky):
    pixels = ["--at", "83.6,22", "--width", "1.5deg", "--binsz", "0.03deg", "--energy", "1TeV:10TeV:5"]
    gammakit("simulate", data / PROD5, "--as", "cube", "--livetime", "20h", *pixels, *FLAGS)
    cube = MapDataset.read(tmp_path / "out/cube.fits")
    cube.models = sky
    assert_poisson(cube.counts, cube.npred())
