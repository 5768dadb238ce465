"""Gammapy stacks, slices and fits each kind of dataset that we write."""

import astropy.units as u
import numpy as np
import pytest
from conftest import CRAB
from gammapy.datasets import Datasets, MapDataset, MapDatasetOnOff, SpectrumDataset, SpectrumDatasetOnOff
from gammapy.modeling import Fit
from gammapy.modeling import models as m

import gammakit as gk

pytestmark = pytest.mark.filterwarnings("ignore")

ENERGY = "1 TeV:16 TeV:4"
SOURCE = gk.Models.source("crab", index=2.5, amplitude="3e-11 cm-2 s-1 TeV-1")
BLURRED = 0.7 * np.eye(4) + 0.3 * np.eye(4, k=1)


def spectrum(run, is_on_off):
    """Each run has its own exposure, dispersion and threshold, and exactly the expected counts."""
    parts = {"exposure": (1 + run) * 1e13 * u.cm**2 * u.s, "livetime": "1 h", "name": f"run{run}"}
    parts |= {"edisp": BLURRED if run else np.eye(4), "mask_safe": np.arange(4) >= run}
    parts |= {"counts_off": 50, "alpha": 0.2} if is_on_off else {"background": 10}
    signal = gk.Spectrum(ENERGY, np.zeros(4), **parts).npred_signal(SOURCE)
    return gk.Spectrum(ENERGY, np.round(signal + 10), **parts)


def cube(run, is_on_off):
    geom, true = (
        gk.Geom.create(CRAB, "1.1 deg", "0.1 deg", **{axis: ENERGY}) for axis in ("energy", "energy_true")
    )
    ones = gk.Map(geom, np.ones(geom.shape))
    parts = {"exposure": gk.Map(true, (1 + run) * 1e13 * ones.data, "cm2 s"), "name": f"run{run}"}
    parts["mask_safe"] = gk.Map(geom, (np.arange(4) >= run)[:, None, None] & (ones.data > 0))
    parts |= dict.fromkeys(
        ["counts_off", "acceptance", "acceptance_off"] if is_on_off else ["background"], ones
    )
    return gk.Cube(ones, **parts).to_asimov(SOURCE.with_spatial("gauss", CRAB, sigma="0.12 deg"))


def fitted_amplitude(dataset):
    law = m.PowerLawSpectralModel(index=2.5, amplitude="2e-11 cm-2 s-1 TeV-1")
    shape = m.GaussianSpatialModel(lon_0="83.633 deg", lat_0="22.014 deg", sigma="0.12 deg")
    dataset.models = m.SkyModel(law, shape)
    dataset.models.freeze()
    law.amplitude.frozen = False
    assert Fit().optimize([dataset]).success
    return law.amplitude.value


@pytest.mark.parametrize(
    ("make", "kind", "options"),
    [
        (spectrum, SpectrumDatasetOnOff, {"format": "ogip"}),
        (spectrum, SpectrumDatasetOnOff, {"format": "gadf"}),
        (spectrum, SpectrumDataset, {"format": "gadf"}),
        (cube, MapDataset, {}),
        (cube, MapDatasetOnOff, {}),
    ],
)
def test_gammapy_finds_the_flux_in_a_stack_and_in_a_slice(make, kind, options, tmp_path):
    runs = []
    for run in range(2):
        path = tmp_path / f"pha_{run}.fits"
        make(run, issubclass(kind, MapDatasetOnOff)).write(path, **options)
        runs.append(kind.read(path, **options))
    stack = Datasets(runs).stack_reduce()
    for dataset in (
        runs[1].slice_by_energy(2 * u.TeV, 8 * u.TeV),
        stack.slice_by_energy(2 * u.TeV, 16 * u.TeV),
    ):
        assert fitted_amplitude(dataset) == pytest.approx(3e-11, rel=0.02, abs=0)
