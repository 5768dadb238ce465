"""Model files: what Gammapy writes is read, and Gammapy predicts the same from what is written."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from gammapy.data import GTI
from gammapy.datasets import MapDataset, SpectrumDatasetOnOff
from gammapy.maps import Map, MapAxis, RegionGeom
from gammapy.modeling import models as gp
from numpy.testing import assert_allclose

CENTER = SkyCoord(10, 1, unit="deg", frame="galactic")
START = Time(55000.5, format="mjd")
TRUE = MapAxis.from_energy_bounds("0.3 TeV", "30 TeV", 6, name="energy_true")
RECO = MapAxis.from_energy_bounds("1 TeV", "10 TeV", 3)


def absorption(path):
    redshifts, edges = np.array([0.05, 0.2, 0.5]), np.geomspace(1e7, 1e11, 31)
    fractions = np.exp(-np.outer(redshifts, (edges[1:] / 1e9) ** 0.6))
    tables = {
        "PARAMETERS": Table({"VALUE": [redshifts]}),
        "ENERGIES": Table({"ENERG_LO": edges[:-1], "ENERG_HI": edges[1:]}),
        "SPECTRA": Table({"INTPSPEC": fractions}),
    }
    hdus = [fits.BinTableHDU(table, name=name) for name, table in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(path)
    return gp.EBLAbsorptionNormSpectralModel.read(path, redshift=0.3, alpha_norm=1.2)


def template(path, unit, normalize, axes=None):
    sky = Map.create(skydir=CENTER, npix=9, binsz=0.2, frame="galactic", axes=axes, unit=unit)
    sky.data = 1e-13 * np.random.default_rng(1).uniform(1, 2, sky.data.shape).astype("f4")
    sky.write(path)
    return gp.TemplateSpatialModel.read(path, normalize=normalize)


def light_curve(path):
    meta = dict(MJDREFI=55000, MJDREFF=0.5, TIMESYS="tt")
    Table({"TIME": [0, 1, 5] * u.h, "NORM": [1.0, 3.0, 2.0]}, meta=meta).write(path)
    return gp.LightCurveTemplateTemporalModel.read(path)


def cube():
    geom = Map.create(skydir=CENTER, npix=10, binsz=0.1, frame="galactic", axes=[RECO]).geom
    dataset = MapDataset.create(geom, energy_axis_true=TRUE, name="cube")
    dataset.exposure.data += 1e10
    dataset.background.data += 0.1
    dataset.mask_safe.data[...] = True
    dataset.psf, dataset.gti = None, GTI.create([0.2] * u.h, [0.7] * u.h, reference_time=START)
    return dataset


def spectrum(path):
    geom = RegionGeom.create("galactic;circle(10,1,0.1)", axes=[RECO])
    dataset = SpectrumDatasetOnOff.create(geom, energy_axis_true=TRUE, name="1")
    dataset.exposure.data += 1e10
    dataset.exposure.meta["livetime"] = 1 * u.h
    dataset.counts.data += np.reshape([90, 40, 15], (3, 1, 1))
    dataset.counts_off.data += 20
    dataset.acceptance.data[...], dataset.acceptance_off.data[...] = 1, 5
    dataset.mask_safe.data[...] = True
    dataset.meta_table = Table({"OBS_ID": [1]})
    dataset.write(path)


@pytest.fixture
def field(tmp_path):
    """A source of each kind in a cube, and one table whose norm a spectrum can fit."""
    folder = tmp_path / "in"
    folder.mkdir()
    place = dict(lon_0="10.1 deg", lat_0="0.9 deg", frame="galactic")
    blazar = gp.LogParabolaSpectralModel(reference="800 GeV", beta=0.1) * absorption(folder / "ebl.fits")
    first, second = gp.PowerLawSpectralModel(index=2.4), gp.ExpCutoffPowerLawSpectralModel()
    second.index = first.index
    first.index.prior = gp.GaussianPrior(mu=2.3, sigma=0.2)
    piecewise = gp.PiecewiseNormSpectralModel([0.5, 2, 9] * u.TeV, [1.0, 2.0, 0.5], interp="lin")
    diffuse = template(folder / "diffuse.fits", "cm-2 s-1 MeV-1 sr-1", False, [TRUE])
    sources = [
        (blazar, gp.PointSpatialModel(**place), gp.ExpDecayTemporalModel(t0="20 min", t_ref=55000.5 * u.d)),
        (first, gp.DiskSpatialModel(**place, r_0="20 arcmin", e=0.5), light_curve(folder / "curve.fits")),
        (second * piecewise, template(folder / "shape.fits", "", True), None),
        (gp.PowerLawNormSpectralModel(norm=2, tilt=0.1), diffuse, None),
        (gp.ConstantSpectralModel(const="1e-9 cm-2 s-1 TeV-1"), gp.ConstantSpatialModel(), None),
    ]
    models = [gp.SkyModel(*parts, name=f"s{n}", datasets_names=["cube"]) for n, parts in enumerate(sources)]
    models[-1].apply_irf = {"exposure": True, "psf": False, "edisp": False}
    models.append(gp.FoVBackgroundModel("cube", gp.PowerLawNormSpectralModel(norm=1.3, tilt=0.2)))
    counts = gp.TemplateNPredModel(cube().background, name="counts", datasets_names=["cube"])
    counts.filename = str(folder / "counts.fits")
    table = gp.TemplateSpectralModel([0.1, 100] * u.TeV, [1e-10, 1e-16] * u.Unit("cm-2 s-1 TeV-1"))
    fitted = gp.SkyModel(table * gp.PowerLawNormSpectralModel(), name="fitted", datasets_names=["1"])
    models = gp.Models([*models, counts, fitted])
    gp.Models(list(models)[:-1]).parameters.freeze_all()
    models.write(folder / "field.yaml", full_output=True, checksum=True)
    return gp.Models.read(folder / "field.yaml")


def test_gammapy_predicts_the_same_counts_from_a_written_file(gammakit, tmp_path, field):
    spectrum(tmp_path / "pha_obs1.fits")
    fit = gammakit("fit", "pha_obs1.fits", "--model", "in/field.yaml", "-o", "best.yaml", table=True)
    written = gp.Models.read(tmp_path / "best.yaml")
    assert written.names == field.names
    assert written["s1"].parameters["index"] is written["s2"].parameters["index"]
    assert written["s1"].parameters["index"].prior.sigma.value == 0.2

    norm = written["fitted"].parameters["norm"]
    position = list(written.parameters).index(norm)
    assert_allclose([norm.value, norm.error], [fit["value"][-1], fit["error"][-1]], rtol=1e-12)
    assert written._covar_file == "best_covariance.dat"
    assert_allclose(written.covariance.data[position, position], fit["error"][-1] ** 2, rtol=1e-12)

    for name in field.names[:-1]:
        before, after = cube(), cube()
        before.models, after.models = [field[name]], [written[name]]
        assert before.npred().data.sum() > cube().npred().data.sum(), name
        assert_allclose(after.npred().data, before.npred().data, rtol=1e-10, err_msg=name)


def test_model_show_agrees_with_gammapy(gammakit, field):
    for name in ["s0", "s2"]:
        rows = gammakit(
            "model", "show", "in/field.yaml", "--source", name, "--energy", "0.3TeV:30TeV:6", table=True
        )
        expected = field[name].spectral_model.reference_fluxes(TRUE)
        assert_allclose(rows["dnde"], expected["ref_dnde"].to_value(rows["dnde"].unit), rtol=1e-10)
        # Gammapy's own rule is a trapezoid of 100 points a decade.
        for column in ["flux", "eflux"]:
            assert_allclose(rows[column], expected[f"ref_{column}"].to_value(rows[column].unit), rtol=1e-3)
