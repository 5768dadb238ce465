"""Flux points and a spectral fit, from the four H.E.S.S. Crab spectra in memory."""

from typing import Any

import astropy.units as u
import numpy as np
from gammapy.datasets import Datasets, SpectrumDatasetOnOff
from gammapy.estimators import FluxPointsEstimator
from gammapy.modeling import Fit
from gammapy.modeling.models import PowerLawSpectralModel, SkyModel
from harness import DATA, Row, timed, workload


def crab() -> Any:
    paths = sorted((DATA / "joint-crab/spectra/hess").glob("pha_obs*.fits"))
    return Datasets([SpectrumDatasetOnOff.read(path) for path in paths])


def power_law() -> Any:
    return SkyModel(PowerLawSpectralModel(index=2.6, amplitude="4e-11 cm-2 s-1 TeV-1"), name="crab")


def numbers_of(points: Any) -> Any:
    names = ["norm", "norm_err", "norm_errn", "norm_errp", "norm_ul", "ts", "stat_scan"]
    return np.concatenate([getattr(points, name).data.ravel() for name in names])


def minuit_slack(numbers: Any) -> Any:
    """For those of six points: Minuit stops within about 0.02 σ of the minimum."""
    return np.concatenate([np.tile(0.02 * numbers[6:12], 5), np.zeros(6 + 6 * 11)])


def flux_points() -> Row:
    datasets = crab()
    datasets.models = power_law()
    edges = np.geomspace(1, 31.6228, 7) * u.TeV
    estimator = FluxPointsEstimator(edges, selection_optional=["errn-errp", "ul", "scan"])
    theirs = timed(lambda: estimator.run(datasets), 3)
    theirs.result = numbers_of(theirs.result)
    title = "Six flux points with errors, limits and scans"
    return Row(title, "Gammapy", 8000, workload("flux_points"), theirs, 1e-3, minuit_slack(theirs.result))


def fit() -> Row:
    datasets = crab()
    for dataset in datasets:
        dataset.mask_fit = dataset.counts.geom.energy_mask(0.66 * u.TeV, 30 * u.TeV)

    def run() -> Any:
        datasets.models = power_law()
        result = Fit().run(datasets)
        values = result.parameters.free_parameters.value
        return np.concatenate([values, result.covariance_result.matrix[:2, :2].ravel()])

    return Row("Power-law fit with covariance", "Gammapy", 800, workload("fit"), timed(run), 2e-3)


BENCHMARKS = [flux_points, fit]
