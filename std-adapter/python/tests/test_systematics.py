"""Nuisance parameters, and the sums of models that hold them."""

import pickle

import astropy.units as u
import numpy as np
import pytest

import gammakit as gk
from gammakit import _native


def test_an_error_of_the_area_adds_in_quadrature_either_way(spectra, source):
    plain = gk.fit(spectra, source)
    expected = np.hypot(plain.table["error"][1], 0.1 * plain.table["value"][1])
    instrument = gk.Models.instrument("array", *(it.name for it in spectra), area_scale=10 * u.percent)
    for result in gk.fit(spectra, source, nuisance="area_scale=10%"), gk.fit(spectra, source + instrument):
        assert list(result.table["parameter"]) == ["index", "amplitude", "area_scale"]
        assert np.allclose(result.table["error"][1:], [expected, 0.1], rtol=1e-3, atol=0)
        again = pickle.loads(pickle.dumps(result.models))
        assert again.to_yaml() == result.models.to_yaml()
        assert np.allclose(result.profile("area_scale", [-0.2, 0.1])["delta_stat"], [4, 1], rtol=1e-3)


def test_a_bad_error_is_refused(spectra, source):
    with pytest.raises(ValueError, match="100% or more"):
        gk.fit(spectra, source, nuisance="energy_scale=100%")
    with pytest.raises(ValueError, match="100% or more"):
        gk.Models.instrument("array", energy_scale=15)
    with pytest.raises(ValueError, match="energy_scal"):
        gk.Models.instrument("array", energy_scal=0.1)


def test_a_background_without_a_name_is_for_each_cube(cube, sky_model):
    source = gk.Models({"components": sky_model._components()[:1]})
    named, each = (gk.fit(cube, source + gk.Models.background(name)) for name in (cube.name, None))
    assert each.models.to_yaml() == named.models.to_yaml()


def test_a_sum_is_joined_once(monkeypatch):
    sources = [gk.Models.source(f"s{number}", index=2 + number / 100) for number in range(50)]
    joined, sizes = _native.Models.joined, []
    counting = type("Models", (), {"joined": lambda parts: sizes.append(len(parts)) or joined(parts)})
    monkeypatch.setattr(_native, "Models", counting)
    total = sum(sources)
    assert total.names == [f"s{number}" for number in range(50)]
    assert total["s20.index"] == 2.2
    assert sizes == [50]
    with pytest.raises(ValueError, match="called s7"):
        total + sources[7]


def test_a_sum_joins_links():
    def linked(name, index):
        spectral = {"type": "pl", "parameters": [{"name": "index", "value": index, "link": "index"}]}
        with pytest.warns(UserWarning, match="default"):
            return gk.Models({"components": [{"name": name, "spectral": spectral}]})

    assert (linked("a", 2) + linked("b", 2)).with_parameter("a.index", 3)["b.index"] == 3
    with pytest.raises(ValueError, match="same link"):
        (linked("a", 2) + linked("b", 3)).dnde(1 * u.TeV, "b")
