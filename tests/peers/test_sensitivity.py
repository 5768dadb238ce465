"""Sensitivity against Gammapy, and the files that gammakit writes as Astropy reads them."""

import json

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from gammapy.estimators import FluxPoints
from gammapy.irf import PSFKing, load_irf_dict_from_file
from gammapy_sensitivity import sensitivity
from numpy.testing import assert_allclose

CTA = "cta-1dc/caldb/data/cta/1dc/bcf/South_z20_50h/irf_file.fits"
PROD5 = "cta-caldb/Prod5-South-20deg-AverageAz-14MSTs37SSTs.180000s-v0.1.fits.gz"
HESS = "hess-dl3-dr1/data/hess_dl3_dr1_obs_id_023523.fits.gz"


def assert_same_curve(ours, theirs):
    for column in ["e2dnde", "excess", "background", "on_radius"]:
        assert_allclose(np.ma.filled(ours[column], np.nan), theirs[column], rtol=1e-4, err_msg=column)
    assert list(ours["criterion"]) == list(theirs["criterion"])


def test_gammapy_reads_the_demo_instrument(gammakit, fitsverify, tmp_path):
    gammakit("demo-irf", "-o", "demo.fits.gz")
    fitsverify(tmp_path / "demo.fits.gz")
    irfs = load_irf_dict_from_file(tmp_path / "demo.fits.gz")
    assert_same_curve(gammakit("sensitivity", "--offset", 2.2, table=True), sensitivity(irfs, 50, 2.2))


@pytest.mark.parametrize(
    "name, offset, radius, energy",
    [
        (CTA, 0.0, None, (0.03, 30, 20)),
        (CTA, 0.4, 0.2, (0.05, 50, 9)),
        (CTA, 3.2, None, (0.1, 50, 12)),
        (PROD5, 0.2, None, (0.1, 50, 12)),
        (PROD5, 2.9, 0.1, (0.2, 50, 12)),
        (HESS, 0.0, None, (1, 20, 8)),
        (HESS, 1.3, 0.11, (1, 20, 4)),
    ],
)
def test_public_responses(gammakit, data, name, offset, radius, energy):
    flags = [
        "--offset",
        offset,
        "--energy",
        "{}TeV:{}TeV:{}".format(*energy),
        "--energy-true",
        "0.01TeV:100TeV:100",
        *(["--radius", radius] if radius else []),
    ]
    theirs = sensitivity(load_irf_dict_from_file(data / name), 50, offset, radius, energy)
    assert_same_curve(gammakit("sensitivity", data / name, *flags, table=True), theirs)


def test_king_psf(gammakit, data, tmp_path):
    king = data / "tests/hess_psf_king_023523.fits.gz"
    with fits.open(data / HESS) as run, fits.open(king) as other:
        hdus = [fits.PrimaryHDU(), run["AEFF"], run["EDISP"], run["BKG"], other["PSF_2D_KING"]]
        fits.HDUList(hdus).writeto(tmp_path / "king.fits")
    irfs = load_irf_dict_from_file(data / HESS) | {"psf": PSFKing.read(king)}
    ours = gammakit("sensitivity", "king.fits", "--energy", "1TeV:20TeV:8", table=True)
    assert_same_curve(ours, sensitivity(irfs, 50, energy=(1, 20, 8)))


@pytest.mark.parametrize("name", ["s.fits", "s.fits.gz", "s.ecsv", "s.csv", "s.json"])
def test_astropy_reads_each_format(gammakit, fitsverify, tmp_path, name):
    printed = gammakit("sensitivity", "--energy", "1TeV:1000TeV:6", "-o", name, table=True)
    if name.endswith("json"):
        values = [row["e2dnde"] or np.nan for row in json.loads((tmp_path / name).read_text())["rows"]]
    else:
        values = np.ma.filled(Table.read(tmp_path / name)["e2dnde"], np.nan)
    assert np.isnan(values[-1]) and values[0] > 0
    np.testing.assert_array_equal(values, printed["e2dnde"].filled(np.nan))
    if "fits" in name:
        fitsverify(tmp_path / name)


def test_gammapy_reads_a_curve_as_flux_points(gammakit, tmp_path):
    printed = gammakit("sensitivity", "-o", "s.fits", table=True)
    points = FluxPoints.read(tmp_path / "s.fits")
    assert_allclose(points.e2dnde.quantity.to_value("erg cm-2 s-1").ravel(), printed["e2dnde"])
