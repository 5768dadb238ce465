"""Figures in Matplotlib: what they show, and that users can add to them."""

import pickle

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.visualization.wcsaxes import WCSAxes
from numpy.testing import assert_allclose

import gammakit as gk


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.fixture
def points():
    unit = u.Unit("cm-2 s-1 TeV-1")
    columns = {
        "e_ref": [1, 3, 9] * u.TeV,
        "dnde": [3e-11, 2e-12, 1e-14] * unit,
        "dnde_err": [3e-12, 4e-13, 1e-13] * unit,
        "dnde_ul": [np.nan, np.nan, 2e-13] * unit,
    }
    return gk.FluxPoints(Table(columns))


@pytest.fixture
def spot():
    geom = gk.Geom.create("83.6 22", "2 deg", "0.05 deg")
    distance = geom.coordinates().separation(SkyCoord(83.9, 22.3, unit="deg")).deg
    return gk.Map(geom, np.exp(-0.5 * (distance / 0.2) ** 2))


def test_points_errors_and_limits_lie_at_their_values(points, source):
    ax = plt.subplot()
    assert points.plot(sed_type="dnde", models=source, label=["$5 data", "fit"]).draw(ax) is ax
    found, limit = ax.containers
    assert_allclose(found[0].get_xydata(), [[1, 3e-11], [3, 2e-12]])
    assert_allclose(found[2][1].get_segments()[1], [[3, 1.6e-12], [3, 2.4e-12]])
    assert_allclose(limit[0].get_xydata(), [[9, 2e-13]])
    x, y = max((line.get_xydata().T for line in ax.lines), key=np.size)
    assert_allclose(y, 3e-11 * x**-2.5)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel()) == ("log", "log", "Energy [TeV]")

    ax.axvline(2, label="mine")
    assert [text.get_text() for text in ax.legend().get_texts()] == [r"\$5 data", "fit", "mine"]
    ax.figure.canvas.draw()


def test_a_second_figure_widens_the_view(points, planner):
    ax = points.plot(sed_type="e2dnde").draw()
    top = ax.get_ylim()[1]
    planner.plot_sensitivity().draw(ax)
    assert ax.get_xlim()[0] < 0.1 and ax.get_ylim()[1] >= top


def test_a_sky_map_is_on_wcs_axes_with_its_overlays(spot):
    page, (_, right) = plt.subplots(1, 2)
    options = {"contours": [0.5], "marker": [("spot", "83.9 22.3")], "region": "icrs;circle(83.9,22.3,0.4)"}
    ax = pickle.loads(pickle.dumps(spot.plot(**options))).draw(right)
    assert isinstance(ax, WCSAxes) and ax in page.axes and right not in page.axes

    def distances(x, y):
        return ax.wcs.pixel_to_world(x, y).separation(SkyCoord(83.9, 22.3, unit="deg")).deg

    image = ax.images[0].get_array()
    row, column = np.unravel_index(image.argmax(), image.shape)
    assert distances(column, row) < 0.04
    region, contour, marker = (line.get_xydata() for line in ax.lines)
    for points, radius in [(region, 0.4), (contour, 0.2 * np.sqrt(2 * np.log(2))), (marker, 0)]:
        assert_allclose(distances(*points[np.isfinite(points[:, 0])].T), radius, atol=0.005)
    page.canvas.draw()


def test_axes_that_hold_a_chart_cannot_take_the_sky(spot):
    ax = plt.subplot()
    ax.plot([1, 2])
    with pytest.raises(ValueError, match="WCS axes"):
        spot.plot().draw(ax)


def test_each_panel_gets_axes(planner, spectra, source, cube):
    fitted = gk.fit(spectra, source)
    n_planes = cube.counts.data.shape[0]
    for figure, n_panels in [
        (fitted.plot_counts(), 2),
        (fitted.plot_contour("index", "amplitude"), 1),
        (gk.light_curve(spectra, source, "1 TeV:10 TeV:1").plot(), 1),
        (cube.counts.plot(), n_planes),
    ]:
        page = figure.draw().figure
        assert len(page.axes) == n_panels and all(ax.has_data() for ax in page.axes)
        page.canvas.draw()
