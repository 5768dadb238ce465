"""The Crab with an energy scale for each instrument, as in Nigro et al. (2019), A&A 625, A10."""

import astropy.units as u
import numpy as np
from gammapy.datasets import Datasets, SpectrumDatasetOnOff
from gammapy.modeling import Fit, Parameter
from gammapy.modeling import models as gp
from numpy.testing import assert_allclose

# The fitted range in TeV, and the σ of the energy scale.
INSTRUMENTS = {"fermi": (0.03, 2, 0.05), "magic": (0.08, 30, 0.15), "hess": (0.5, 30, 0.15)}


class Miscalibrated(gp.SpectralModel):
    """A log-parabola as an instrument sees it that takes energies for 1 + z times what they are."""

    tag = "Miscalibrated"
    amplitude = Parameter("amplitude", "4e-11 cm-2 s-1 TeV-1")
    alpha = Parameter("alpha", 2.5)
    beta = Parameter("beta", 0.1)
    z = Parameter("z", 0.0)

    @staticmethod
    def evaluate(energy, amplitude, alpha, beta, z):
        ratio = energy.to_value("TeV") / (1 + z)
        return amplitude * ratio ** (-alpha - beta * np.log(ratio)) / (1 + z)


def spectra_of(data, instrument):
    return sorted((data / "joint-crab/spectra" / instrument).glob("pha_obs*.fits"))


def fitted_by_gammapy(data):
    """The value and the error of the amplitude, alpha, beta and each scale."""
    shared, datasets, scales = Miscalibrated(), Datasets(), []
    for instrument, (low, high, sigma) in INSTRUMENTS.items():
        seen = Miscalibrated(amplitude=shared.amplitude, alpha=shared.alpha, beta=shared.beta)
        seen.z.prior, seen.z.error = gp.GaussianPrior(mu=0, sigma=sigma), sigma
        scales.append(seen.z)
        source = gp.SkyModel(seen, name=instrument)
        for path in spectra_of(data, instrument):
            dataset = SpectrumDatasetOnOff.read(path)
            dataset.mask_fit = dataset.counts.geom.energy_mask(low * u.TeV, high * u.TeV)
            dataset.models = [source]
            datasets.append(dataset)
    assert Fit(optimize_opts={"tol": 0.01}).run(datasets).success
    return np.array([[it.value, it.error] for it in [shared.amplitude, shared.alpha, shared.beta, *scales]])


def test_the_crab_agrees_with_gammapy_which_reads_the_result(gammakit, data, tmp_path):
    arguments = ["--model", data / "models/crab-lp.yaml", "-o", "best.yaml"]
    for instrument, (low, high, sigma) in INSTRUMENTS.items():
        arguments += [*spectra_of(data, instrument), "--energy-range", f"*/{instrument}/*={low}TeV:{high}TeV"]
        arguments += ["--nuisance", f"*/{instrument}/*:energy_scale={sigma}"]
    found = gammakit("fit", *arguments, "--conventions", "gammapy", table=True)
    values, errors = fitted_by_gammapy(data).T
    assert_allclose((found["value"] - values) / errors, 0, atol=0.02)
    assert_allclose(found["error"], errors, rtol=0.02)

    written = gp.Models.read(tmp_path / "best.yaml")
    assert written._covar_file == "best_covariance.dat"
    variances = np.diag(written.covariance.data)
    assert_allclose(variances[variances > 0], found["error"][:3] ** 2, rtol=1e-12)
