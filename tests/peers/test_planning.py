"""Extended sources and responses that are maps, against what Gammapy predicts on a grid of pixels."""

import astropy.units as u
import numpy as np
import pytest
from gammapy.datasets import MapDataset
from gammapy.irf import load_irf_dict_from_file
from gammapy.maps import WcsGeom
from gammapy.modeling import models
from numpy.testing import assert_allclose
from scipy.signal import fftconvolve

AT = {"lon_0": "0 deg", "lat_0": "0 deg", "frame": "icrs"}
FIELD = WcsGeom.create(skydir=(0, 0), binsz=0.005, npix=401, frame="icrs")


def two_spots():
    spots = [
        models.GaussianSpatialModel(**AT | {"lon_0": lon}, sigma="0.08 deg")
        for lon in ["0.2 deg", "-0.2 deg"]
    ]
    image = WcsGeom.create(skydir=(0, 0), binsz=0.01, npix=141, frame="icrs")
    template = spots[0].integrate_geom(image) + spots[1].integrate_geom(image)
    return models.TemplateSpatialModel(template, filename="spots.fits")


@pytest.mark.parametrize(
    "make",
    [
        lambda: models.ShellSpatialModel(**AT, radius="0.2 deg", width="0.1 deg"),
        lambda: models.GaussianSpatialModel(**AT, sigma="0.2 deg", e=0.9, phi="30 deg"),
        lambda: models.GeneralizedGaussianSpatialModel(**AT, r_0="0.1 deg", eta=0.9),
        two_spots,
    ],
    ids=["shell", "ellipse", "generalized", "template"],
)
def test_a_shape_loses_what_its_convolution_leaves_outside(gammakit, tmp_path, monkeypatch, make):
    monkeypatch.chdir(tmp_path)
    shape = make()
    source = models.SkyModel(models.PowerLawSpectralModel(index=2), shape, name="source")
    models.Models([source]).write("source.yaml", write_covariance=False)
    gammakit("demo-irf", "-o", "demo.fits")
    psf = load_irf_dict_from_file("demo.fits")["psf"]

    distance = FIELD.separation(FIELD.center_skydir)
    kernel = psf.evaluate(rad=distance, energy_true=10 * u.TeV, offset=0.5 * u.deg).value
    flux = (shape.evaluate_geom(FIELD) * FIELD.solid_angle()).to_value("")
    image = fftconvolve(flux, kernel / kernel.sum(), mode="same")
    inside = np.clip((0.25 - distance.deg) / 0.005 + 0.5, 0, 1)

    flags = ["--radius", 0.25, "--energy", "9TeV:11TeV:1"]
    point = gammakit("sensitivity", *flags, table=True)
    extended = gammakit("sensitivity", *flags, "--model", "source.yaml", table=True)
    assert_allclose(point["e2dnde"] / extended["e2dnde"], (image * inside).sum(), rtol=0.01)


def test_hawc_counts(gammakit, data):
    path = data / "hawc/DL4/nHit-9.fits.gz"
    dataset = MapDataset.read(path)
    geom, spectrum = dataset.counts.geom, models.PowerLawSpectralModel(index=2)
    spot = models.PointSpatialModel.from_position(geom.center_skydir)
    dataset.models = [models.SkyModel(spectrum, spot, name="source")]
    inside = np.clip((0.6 - geom.separation(geom.center_skydir).deg) / 0.05 + 0.5, 0, 1)
    safe = dataset.mask_safe.data[:, 60, 60]

    livetime = f"{dataset.gti.time_sum.to_value('s')}s"
    ours = gammakit("sensitivity", path, "--dec", 22.01, "--radius", 0.6, "--livetime", livetime, table=True)[
        safe
    ]
    norm = (ours["e2dnde"].quantity / (ours["e_ref"].quantity ** 2 * spectrum(ours["e_ref"].quantity))).to("")
    assert_allclose(
        ours["excess"] / norm, (dataset.npred_signal().data * inside).sum((1, 2))[safe], rtol=0.02
    )
    assert_allclose(ours["background"], (dataset.background.data * inside).sum((1, 2))[safe], rtol=0.02)
