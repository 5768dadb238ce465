"""Simulated events and cubes, and the sensitivity of a field."""

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits

import gammakit as gk

MODEL = """components:
- name: source
  type: SkyModel
  spectral:
    type: PowerLawSpectralModel
    parameters:
    - {name: index, value: 2.0}
    - {name: amplitude, value: 1.0e-11, unit: cm-2 s-1 TeV-1}
    - {name: reference, value: 1.0, unit: TeV}
  spatial:
    type: PointSpatialModel
    frame: icrs
    parameters:
    - {name: lon_0, value: 10.0, unit: deg}
    - {name: lat_0, value: 0.0, unit: deg}
"""
FIELD = {"pointing": "10,0.3", "offset_max": "1 deg"}


@pytest.fixture
def models(tmp_path):
    (tmp_path / "model.yaml").write_text(MODEL)
    return gk.Models.read(tmp_path / "model.yaml")


@pytest.fixture
def demo():
    with pytest.warns(gk.GammakitWarning, match="demo"):
        return gk.Planner(energy="1 TeV:10 TeV:2")


def test_events_cubes_and_the_likelihood_count_the_same_source(demo, models, tmp_path):
    runs = demo.simulate_events(models, tmp_path / "runs", "10 h", n_runs=2, seed=1, **FIELD)
    assert [len(fits.getdata(tmp_path / f"runs/events_{run}.fits")) for run in (1, 2)] == list(runs["counts"])

    (cube,) = demo.simulate_cubes(models, "10 h", width="2 deg", binsz="0.1 deg", seed=1, **FIELD)
    counts = np.sum(cube.counts.data * cube.mask_safe.data)
    assert abs(counts - runs["counts"].sum()) < 4 * np.sqrt(2 * counts)

    limit = demo.sensitivity("10 h", models, integral=True, method="likelihood", binsz="0.1 deg", **FIELD)[0]
    signal = limit["excess"] * 0.9e-11 / limit["flux"].to_value(u.cm**-2 / u.s)
    assert abs(signal - runs["signal"].sum()) < 4 * np.sqrt(signal)


def test_a_folder_is_replaced_only_on_request(demo, models, tmp_path):
    demo.simulate_events(models, tmp_path, "1 min", **FIELD)
    with pytest.raises(FileExistsError):
        demo.simulate_events(models, tmp_path, "1 min", **FIELD)
    assert len(demo.simulate_events(models, tmp_path, "1 min", n_runs=2, overwrite=True, **FIELD)) == 2
