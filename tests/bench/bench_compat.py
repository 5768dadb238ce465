"""The same script with Gammapy's classes and with `gammakit.compat`'s, so all conversions are timed."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import astropy.units as u
import bench_cubes
import bench_estimate
import numpy as np
from bench_sky_maps import FERMI
from gammakit import compat
from gammapy import estimators, modeling
from gammapy.datasets import MapDataset
from harness import Row, Timed, timed

GAMMAPY = SimpleNamespace(**vars(estimators), Fit=modeling.Fit)


def on_both(script: Callable[[Any], Any], peer_runs: int = 3) -> tuple[Timed, Timed]:
    return timed(lambda: script(compat), 21), timed(lambda: script(GAMMAPY), peer_runs)


def compat_flux_points() -> Row:
    datasets = bench_estimate.crab()
    datasets.models = bench_estimate.power_law()
    edges = np.geomspace(1, 31.6228, 7) * u.TeV

    def script(package: Any) -> Any:
        estimator = package.FluxPointsEstimator(edges, selection_optional=["errn-errp", "ul", "scan"])
        return estimator.run(datasets)

    ours, theirs = on_both(script)
    ours.result, theirs.result = (bench_estimate.numbers_of(side.result) for side in (ours, theirs))
    title = "Through `compat`: six flux points from spectra"
    return Row(title, "Gammapy", 50, ours, theirs, 1e-3, bench_estimate.minuit_slack(theirs.result))


def compat_cube_fit() -> Row:
    datasets = bench_cubes.crab()
    datasets.models = bench_cubes.point_source()
    free = list(datasets.models.parameters.free_parameters)
    start = [(parameter.value, parameter.error) for parameter in free]

    def script(package: Any) -> Any:
        for parameter, (value, error) in zip(free, start, strict=True):
            parameter.value, parameter.error = value, error
        package.Fit().run(datasets)
        return np.array([[parameter.value, parameter.error] for parameter in free]).T.ravel()

    ours, theirs = on_both(script)
    title = "Through `compat`: the 3D fit with covariance"
    return Row(title, "Gammapy", 50, ours, theirs, 0, bench_cubes.pixel_slack(theirs.result))


def compat_ts_map() -> Row:
    cube = MapDataset.read(FERMI)

    def script(package: Any) -> Any:
        return package.TSMapEstimator(kernel_width="1 deg", sum_over_energy_groups=False, n_jobs=2).run(cube)

    ours, theirs = on_both(script, 1)
    seen = np.isfinite(theirs.result.sqrt_ts.data)
    assert np.array_equal(seen, np.isfinite(ours.result.sqrt_ts.data))
    ours.result, theirs.result = (side.result.sqrt_ts.data[seen] for side in (ours, theirs))
    title = "Through `compat`: the TS map"
    return Row(title, "Gammapy, two processes", 50, ours, theirs, 0.05, by_rms=True)


BENCHMARKS = [compat_flux_points, compat_cube_fit, compat_ts_map]
