"""A 3D fit and flux points, from the H.E.S.S. Crab cube in memory."""

from typing import Any

import astropy.units as u
import numpy as np
from gammapy.datasets import Datasets, MapDataset
from gammapy.estimators import FluxPointsEstimator
from gammapy.modeling import Fit
from gammapy.modeling.models import Models
from harness import DATA, Row, Timed, timed, workload


def crab() -> Any:
    return Datasets([MapDataset.read(DATA / "cubes/hess-crab.fits.gz", name="hess-crab")])


def point_source() -> Any:
    return Models.read(DATA / "models/crab-point.yaml")


def pixel_slack(values_and_errors: Any) -> Any:
    """Gammapy shares a point among four pixels, which moves values and errors by a little."""
    errors = values_and_errors[5:]
    return np.concatenate([0.25 * errors, 0.05 * errors])


def cube_fit() -> Row:
    datasets, start = crab(), point_source()

    def run() -> Any:
        datasets.models = start.copy()
        Fit().run(datasets)
        free = datasets.models.parameters.free_parameters
        return np.array([[parameter.value, parameter.error] for parameter in free]).T.ravel()

    theirs = timed(run, 3)
    atol = pixel_slack(theirs.result)
    return Row("3D fit with covariance", "Gammapy", 200, workload("cube_fit"), theirs, 0, atol)


def cube_flux_points() -> Row:
    datasets = crab()
    datasets.models = point_source()
    edges = np.geomspace(1, 10, 5) * u.TeV
    estimator = FluxPointsEstimator(edges, source="crab", selection_optional=["errn-errp", "ul", "scan"])
    theirs = timed(lambda: estimator.run(datasets), 3)
    names = ["norm", "norm_err", "norm_errn", "norm_errp", "norm_ul", "ts"]
    theirs.result = np.concatenate([getattr(theirs.result, name).data.ravel() for name in names])
    title = "Four flux points from a cube, with errors, limits and scans"
    return Row(title, "Gammapy", 500, workload("cube_flux_points"), theirs, 0.02)


def crowded_field(scale: int) -> Timed:
    """A simulated field of 5 sources in 158 x 158 x 10 bins; at a scale of 10, 50 in 500 x 500 x 10."""
    fit = workload("cube_field", scale=[scale])
    if not np.abs(fit.result).max() < 4.5:
        raise RuntimeError(f"a parameter is {np.abs(fit.result).max():.1f} sigma from the truth")
    return fit


BENCHMARKS = [cube_fit, cube_flux_points]
