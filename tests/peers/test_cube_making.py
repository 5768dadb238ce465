"""Cubes made from runs against Gammapy's, through the files that gammakit writes and Gammapy reads."""

import astropy.units as u
import numpy as np
import pytest
from gammapy.datasets import Datasets, MapDatasetOnOff
from gammapy.makers import FoVBackgroundMaker, RingBackgroundMaker
from gammapy.modeling.models import PointSpatialModel, PowerLawSpectralModel, SkyModel
from gammapy_cube_making import CENTER, IRFS, empty_cube, outside_source, safe_cube
from gammapy_extract import observations
from numpy.testing import assert_allclose, assert_array_equal

RUN = 23523


@pytest.fixture
def make(gammakit, data):
    def run(background, output):
        center = f"{CENTER.galactic.l.deg},{CENTER.galactic.b.deg}"
        flags = f"--obs-id {RUN} --at {center} --frame galactic --width 3deg --binsz 0.05deg"
        flags += " --energy 1TeV:10TeV:4 --energy-true 0.4TeV:30TeV:15 --offset-max 2.3deg"
        flags += f" --exclude icrs;circle(83.633,22.014,0.4) --background {background} -o {output}"
        gammakit("cube", "make", data / "hess-dl3-dr1", *flags.split())

    return run


@pytest.fixture
def expected(data):
    [run] = observations(data / "hess-dl3-dr1", [RUN], IRFS)
    return safe_cube(empty_cube(0.05, "galactic"), run)


def predicted(cube):
    """A point source's counts in each energy bin: in all, and within 0.1 deg."""
    cube.models = SkyModel(PowerLawSpectralModel(index=2.5), PointSpatialModel.from_position(CENTER))
    counts, near = cube.npred_signal().data, cube.counts.geom.separation(CENTER) < 0.1 * u.deg
    return counts.sum(axis=(1, 2)), counts[:, near].sum(axis=1)


def test_every_map_of_a_run_with_a_fitted_background(make, expected, tmp_path):
    make("fit", "crab.yaml")
    [found] = Datasets.read(tmp_path / "crab.yaml", lazy=False)
    maker = FoVBackgroundMaker("fit", exclusion_mask=outside_source(expected))
    maker.default_spectral_model.tilt.frozen = False
    expected = maker.run(expected)
    safe = expected.mask_safe.data
    assert_array_equal(found.mask_safe.data, safe)
    assert_array_equal(found.counts.data, expected.counts.data)
    assert_allclose(found.background.data[safe], expected.npred_background().data[safe], rtol=2e-3)
    exposures = [cube.exposure.quantity.to_value("m2 s")[:, safe[-1]] for cube in [found, expected]]
    assert_allclose(*exposures, rtol=1e-3)
    assert_allclose(predicted(found), predicted(expected), rtol=1e-2)


def test_a_ring_background(make, expected, tmp_path):
    make("ring --ring 0.51deg:0.81deg", "ring.fits")
    found = MapDatasetOnOff.read(tmp_path / "ring.fits")
    # Gammapy's rings also take bins that are not safe.
    usable = expected.mask_safe.reduce_over_axes(np.logical_and) & outside_source(expected)
    expected = RingBackgroundMaker(0.51 * u.deg, 0.3 * u.deg, usable).run(expected)
    filled = found.mask_safe.data & (found.counts_off.data > 0)
    assert filled.mean() > 0.9
    assert_allclose(found.counts_off.data[filled], expected.counts_off.data[filled], atol=1e-3)
    assert_allclose(found.alpha.data[filled], expected.alpha.data[filled], rtol=2e-3)
