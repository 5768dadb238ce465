"""Gammapy's ``SensitivityEstimator``."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Table
from gammapy.datasets import SpectrumDatasetOnOff
from gammapy.modeling.models import PowerLawSpectralModel

from .. import _arguments as arguments
from ._datasets import members_of, spectrum_of
from ._estimator import Estimator
from ._models import Translation

_DESCRIPTIONS = {
    "e_ref": "The bin's log centre",
    "e_min": "The bin's lower edge",
    "e_max": "The bin's upper edge",
    "e2dnde": "E² dN/dE of the faintest source that is detected",
    "excess": "Its excess counts",
    "background": "The background counts",
    "criterion": "What limits the sensitivity, or why there is none",
}


class SensitivityEstimator(Estimator):
    """The faintest source that each bin of an on/off spectrum would detect.

    A bin without exposure or without an off region has no ``e2dnde``, and its ``criterion`` says why.

    Parameters
    ----------
    spectral_model
        The source's spectrum; by default a power law of index 2. Older scripts call it ``spectrum``.
    n_sigma, gamma_min, bkg_syst_fraction
        The least significance, the least excess, and the least excess as a part of the background.
    """

    tag = "SensitivityEstimator"

    def __init__(
        self,
        spectral_model: Any = None,
        n_sigma: float = 5.0,
        gamma_min: float = 10,
        bkg_syst_fraction: float = 0.05,
        *,
        spectrum: Any = None,
    ) -> None:
        if spectrum is not None and spectral_model is not None:
            raise TypeError("spectrum is the older name of spectral_model; give one of them")
        given = spectrum if spectral_model is None else spectral_model
        self.spectral_model = PowerLawSpectralModel(amplitude="1 cm-2 s-1 TeV-1") if given is None else given
        self.n_sigma = n_sigma
        self.gamma_min = gamma_min
        self.bkg_syst_fraction = bkg_syst_fraction

    @property
    def spectrum(self) -> Any:
        """The older name of ``spectral_model``."""
        return self.spectral_model

    @spectrum.setter
    def spectrum(self, model: Any) -> None:
        self.spectral_model = model

    def run(self, dataset: SpectrumDatasetOnOff) -> Table:
        """A row for each bin, with Gammapy's columns. The dataset's own models and masks are not used."""
        if not isinstance(dataset, SpectrumDatasetOnOff):
            raise arguments.wrong_type("dataset", dataset, "a SpectrumDatasetOnOff")
        found = spectrum_of(members_of(dataset, "dataset")[0], is_masked=False).sensitivity(
            Translation.of_source(self.spectral_model, "spectral_model"),
            n_sigma=self.n_sigma,
            gamma_min=self.gamma_min,
            bkg_syst=arguments.number(self.bkg_syst_fraction, "bkg_syst_fraction"),
        )

        table, energy_unit = Table(), dataset._geom.axes["energy"].unit
        for name, description in _DESCRIPTIONS.items():
            values = found[name]
            if isinstance(values, u.Quantity):
                values = values.to(energy_unit if name.startswith("e_") else "erg / (cm2 s)")
            table[name] = values if isinstance(values, u.Quantity) else np.array(values)
            table[name].description = description
            table[name].format = None if name == "criterion" else "5g"
        return table
