import inspect
import logging
import os
import typing
from pathlib import Path

import numpy as np
import pytest

import gammakit as gk

os.environ.setdefault("MPLBACKEND", "Agg")
logging.getLogger("gammapy").setLevel(logging.ERROR)

CRAB = "83.633 22.014"


def keywords_of(call):
    """The named parameters of a function, and the keys of its `**options`."""
    names = set()
    for name, parameter in inspect.signature(call).parameters.items():
        if parameter.kind == parameter.VAR_KEYWORD:
            names |= set(typing.get_args(parameter.annotation)[0].__annotations__)
        elif parameter.kind != parameter.VAR_POSITIONAL:
            names.add(name)
    return names


def timed_spectra(data):
    """Gammapy's datasets of four Crab runs. The files have no good times, so each is given some."""
    from astropy.time import Time
    from gammapy.data import GTI
    from gammapy.datasets import Datasets, SpectrumDatasetOnOff

    spectra = [SpectrumDatasetOnOff.read(path) for path in sorted(data.glob("joint-crab/spectra/hess/pha*"))]
    for spectrum, day in zip(spectra, [53343.92, 53343.96, 53345.96, 53347.91], strict=True):
        spectrum.gti = GTI.create("0 s", "28 min", Time(day, format="mjd", scale="tt"))
    return Datasets(spectra)


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("GAMMAPY_DATA"):
        pytest.skip("needs $GAMMAPY_DATA")
    return Path(os.environ["GAMMAPY_DATA"])


@pytest.fixture(scope="session")
def planner():
    with pytest.warns(gk.GammakitWarning, match="demo instrument"):
        return gk.Planner(energy="0.1 TeV:30 TeV:15")


@pytest.fixture(scope="session")
def source():
    return gk.Models.source("crab", "pl", index=2.5, amplitude="3e-11 cm-2 s-1 TeV-1")


@pytest.fixture(scope="session")
def spectra(planner, source):
    return planner.simulate(source, "2 h", n_runs=4, start="2027-01-08T20:00", seed=1)


@pytest.fixture(scope="session")
def sky_model(source):
    return source.with_spatial("gauss", CRAB, sigma="0.08 deg") + gk.Models.background("cube")


@pytest.fixture(scope="session")
def cube(sky_model):
    geom = gk.Geom.create(CRAB, "2 deg", "0.04 deg", energy="1 TeV:10 TeV:3")
    true = gk.Geom.create(CRAB, "2 deg", "0.04 deg", energy_true="1 TeV:10 TeV:3")
    background = gk.Map(geom, np.full(geom.shape, 0.3))
    empty = gk.Cube(
        gk.Map(geom), background=background, exposure=gk.Map(true, np.full(true.shape, 2e13), "cm2 s")
    )
    return empty.fake(sky_model, seed=3)
