"""Catalogues and variability beside Gammapy's and Astropy's."""

import astropy.units as u
import numpy as np
import pytest
from astropy.stats import bayesian_blocks
from gammapy import catalog
from gammapy.estimators import FluxPoints
from gammapy.estimators.utils import compute_lightcurve_doublingtime, compute_lightcurve_fvar
from gammapy.modeling.models import Models, SkyModel
from gammapy.utils.scripts import read_yaml
from numpy.testing import assert_allclose

CATALOGS = {
    "hgps_catalog_v1.fits.gz": (catalog.SourceCatalogHGPS, "HESS J1825-137"),
    "gammacat/gammacat.fits.gz": (catalog.SourceCatalogGammaCat, "Vela X"),
    "fermi/gll_psc_v16.fit.gz": (catalog.SourceCatalog3FGL, "3FGL J0000.1+6545"),
    "fermi/gll_psch_v13.fit.gz": (catalog.SourceCatalog3FHL, "3FHL J0001.2-0748"),
    "2HWC.ecsv": (catalog.SourceCatalog2HWC, None),
    "3HWC.ecsv": (catalog.SourceCatalog3HWC, None),
}


@pytest.mark.parametrize("name", CATALOGS)
def test_spectra_and_points_are_gammapys(name, gammakit, data, tmp_path):
    path, (reader, with_points) = data / "catalogs" / name, CATALOGS[name]
    theirs = reader(path)
    gammakit("model", "select", path, "-o", "all.yaml")
    components = read_yaml(tmp_path / "all.yaml")["components"]
    energy = [1, 10, 100] * (u.GeV if "fermi" in name else 0.1 * u.TeV)
    for component in components[:: 1 + len(components) // 80]:
        ours = SkyModel.from_dict({"name": "ours", "spectral": component["spectral"]}).spectral_model
        expected = theirs[component["name"]].spectral_model()(energy)
        assert_allclose(
            ours(energy), expected.to(ours(energy).unit), rtol=1e-4, atol=1e-30 * ours(energy).unit
        )

    if with_points:
        ours = gammakit("points", "show", path, "--source", with_points, table=True)
        kind = "flux" if "fermi" in name else "dnde"
        expected = theirs[with_points].flux_points_table
        for column in (kind, f"{kind}_errp"):
            assert_allclose(ours[column].quantity, expected[column].quantity, rtol=1e-6)


def test_gammapy_reads_a_field_of_the_survey(gammakit, data, tmp_path, monkeypatch):
    survey = data / "catalogs/hgps_catalog_v1.fits.gz"
    gammakit("model", "select", survey, "--at", "276.5,-13.8", "--radius", "1.2deg", "-o", "field.yaml")
    monkeypatch.chdir(tmp_path)
    field = Models.read("field.yaml")
    assert {"HESS J1825-137", "HESS J1826-130", "HESS J1826-148"} <= set(field.names)
    theirs = catalog.SourceCatalogHGPS(survey)["HESS J1825-137"]
    ours = field["HESS J1825-137"].spatial_model
    for part in theirs.components:
        at = part.spatial_model().position
        weighted = [it.data["Flux_Map"] * it.spatial_model()(at.l, at.b) for it in theirs.components]
        assert_allclose(ours(at.l, at.b), (sum(weighted) / theirs.data["Flux_Map"]).to("sr-1"), rtol=0.02)


def test_the_variability_of_a_flare(gammakit, data):
    path = data / "estimators/pks2155_hess_lc/pks2155_hess_lc_3bins.fits"
    curve = FluxPoints.read(path, format="lightcurve")
    ours = gammakit("points", "variability", path, table=True)
    for name, column in compute_lightcurve_fvar(curve).items():
        if name.startswith("fvar"):
            assert_allclose(ours[name], column.ravel(), rtol=1e-5)
    # Gammapy also takes the ratio of two negative fluxes for a doubling.
    is_positive = (curve.flux.data > 0).all(axis=0).ravel()
    assert is_positive.any()
    doubling = compute_lightcurve_doublingtime(curve)
    names = {"doubling": "doublingtime", "halving": "halvingtime"}
    for name in ("doubling", "halving", "doubling_err", "halving_err"):
        theirs = doubling[names.get(name, name)].quantity.ravel().to("s")
        assert_allclose(ours[name].quantity[is_positive], theirs[is_positive], rtol=1e-5)

    blocks = gammakit("points", "variability", path, "--blocks", table=True)
    times = curve.geom.axes["time"].time_mid.mjd
    for band, e_min in enumerate(np.unique(blocks["e_min"])):
        flux, error = (getattr(curve, name).data[:, band].ravel() for name in ("flux", "flux_err"))
        edges = bayesian_blocks(times, flux, error, fitness="measures")
        sizes = np.histogram(times, edges)[0]
        assert list(blocks["n_points"][blocks["e_min"] == e_min]) == list(sizes)
