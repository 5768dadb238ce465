"""Spectra that are Python functions."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import astropy.units as u
import numpy as np
import pytest

import gammakit as gk

START = {"slope": 2.0, "flux": "1e-15 m-2 s-1 GeV-1"}


def falling(energy, slope, flux):
    return flux * (energy / u.TeV) ** -slope


def test_a_function_fits_like_the_same_formula_of_ours(spectra, source):
    sizes = []

    def counted(energy, **parameters):
        sizes.append(energy.size)
        return falling(energy, **parameters)

    own, usual = gk.fit(spectra, gk.Models.source("crab", counted, **START)), gk.fit(spectra, source)
    to_ours = [1, u.Unit("m-2 GeV-1").to("cm-2 TeV-1")]
    assert np.allclose(own.table["value"] * to_ours, usual.table["value"], 1e-4, 0)
    assert np.allclose(own.table["error"] * to_ours, usual.table["error"], 1e-3, 0)
    assert np.median(sizes) > 100


def test_flux_points_take_a_function_on_any_thread(spectra, source):
    own = pickle.loads(pickle.dumps(gk.Models.source("crab", falling, **START | {"slope": 2.5})))
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda models: gk.flux_points(spectra, models, "1TeV:10TeV:2"), [own, source, own])
    first, usual, second = (points["dnde"] for points in found)
    assert u.allclose(first, usual, 1e-5) and u.allclose(second, usual, 1e-5)


def test_a_function_is_a_factor(source):
    dimmed = source.with_factor(lambda energy, depth: np.exp(-depth * energy), depth="0.5 TeV-1")
    assert u.isclose(dimmed.dnde("2 TeV"), source.dnde("2 TeV") / np.e)
    with pytest.raises(u.UnitsError, match="give a flux"):
        source.with_factor(lambda energy: energy)


def test_an_exception_arrives_as_it_was_raised(spectra, source):
    raised = ZeroDivisionError("mine")

    def failing(energy, **parameters):
        if energy.size > 1:
            raise raised
        return falling(energy, **parameters)

    with pytest.raises(ZeroDivisionError) as caught:
        gk.fit(spectra, gk.Models.source("crab", failing, **START))
    assert caught.value is raised and caught.traceback[-1].name == "failing"
    assert gk.fit(spectra, source).models["index"].value == pytest.approx(2.5, abs=0.1)
