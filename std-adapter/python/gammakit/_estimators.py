"""Flux points, light curves, and the significance of counts."""

from collections.abc import Iterable
from typing import Any, TypedDict, Unpack

import numpy as np
from astropy.table import QTable
from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _cluster as cluster
from . import _native
from ._datasets import Cube, Spectrum, listed, native_dataset
from ._fluxes import FluxPoints
from ._map import plain_array
from ._models import Models
from ._tables import to_astropy

__all__ = ["flux_points", "light_curve", "significance"]


class Levels(TypedDict, total=False):
    """What all estimators take; see `flux_points`."""

    n_sigma: float
    n_sigma_ul: float
    cl: float | str
    n_sigma_sensitivity: float
    limits: str


class SignificanceOptions(Levels, total=False):
    """What `significance` takes."""

    conventions: str


class PointsOptions(SignificanceOptions, total=False):
    """What `flux_points` takes."""

    source: str | None
    stack: bool
    selection_optional: Iterable[str]
    asimov_background: str
    sqrt_ts_threshold_ul: float | None
    scan: ArrayLike | str | None
    norm_min: float | None
    norm_max: float | None
    norm_prior: tuple[float, float] | None
    reoptimize: bool
    sum_over_energy_groups: bool
    pooling: str | None


class CurveOptions(PointsOptions, total=False):
    """What `light_curve` takes."""

    time_start: arguments.TimeLike
    time_interval: Iterable[tuple[arguments.TimeLike, arguments.TimeLike]]
    atol: arguments.QuantityLike


def significance(
    n_on: ArrayLike,
    n_off: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    *,
    background: ArrayLike | None = None,
    **options: Unpack[SignificanceOptions],
) -> QTable:
    """A row for each counting experiment: its excess, significance, errors and upper limit.

    Give ``n_off`` and ``alpha`` for the significance of Li & Ma, or a known ``background`` for that of
    Cash. The options are those of `flux_points`.
    """
    if (n_off is None) != (alpha is None) or (background is None) == (n_off is None):
        raise TypeError("give either background, or both n_off and alpha")
    given = {"n_on": n_on, "n_off": n_off, "background": background, "alpha": alpha}
    arrays = {name: arguments.floats(values, name) for name, values in given.items() if values is not None}
    shapes = {array.shape for array in arrays.values()} - {(), (1,)}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        found = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"the shapes are {found}; give numbers, or lists of one length")
    counts, off, *ratio = (
        plain_array(array.ravel(), np.float64) for array in np.broadcast_arrays(*arrays.values())
    )
    return to_astropy(_native.significance(counts, off, ratio[0] if ratio else None, dict(options)))


def flux_points(
    datasets: "Spectrum | Cube | Iterable[Spectrum | Cube]",
    models: Models,
    energy: arguments.EdgesLike,
    *,
    n_jobs: int | None = None,
    parallel_backend: cluster.Backend = None,
    **options: Unpack[PointsOptions],
) -> FluxPoints:
    """Fits a source's norm in each of some energy bins, whose edges snap to the datasets'.

    Every bin gives a row, whose ``status`` says why if it has no flux.

    Other Parameters
    ----------------
    source
        Its name, if the models have several.
    stack
        Whether the spectra are summed first, and the cubes, and not fitted jointly.
    selection_optional
        ``"all"``, or some of ``"errn-errp"``, ``"ul"``, ``"scan"`` and ``"sensitivity"``; by default
        the first three.
    n_sigma, n_sigma_ul, n_sigma_sensitivity
        The levels of errors (1), upper limits (2) and the sensitivity (5).
    cl
        The level of upper limits as a one-sided confidence, like ``"95%"`` or 0.95.
    limits
        ``"integral"``, the default, integrates the likelihood over fluxes from zero. ``"profile"``
        measures from the best fit, as in Gammapy's conventions, so it may be negative. ``"bounded"``
        measures from the best flux that is not.
    asimov_background
        The background that the sensitivity assumes: from the ``"off-counts"`` alone, or ``"profiled"``
        as in Gammapy's conventions.
    sqrt_ts_threshold_ul
        Points below this significance (2) are upper limits.
    scan, norm_min, norm_max
        The norms of the scan or ``"auto"``, which select it, and bounds on the norm. Errors and limits
        need none.
    norm_prior
        The mean and the σ of a normal prior on the norm, whose term is part of the statistic.
    reoptimize
        Whether the other sources' free parameters are fitted again.
    sum_over_energy_groups
        Whether a dataset's bins within a point's are summed before the fit.
    pooling
        Which bins of on/off data share a background: the ``"sparse"`` ones, or ``"never"`` any.
    conventions
        ``"recommended"`` or ``"gammapy"``; by default as ``GAMMAKIT_CONVENTIONS`` says.
    parallel_backend
        ``"ray"`` or a Dask client, whose workers each take a bin at a time. The result equals this
        machine's.
    n_jobs
        The most threads, or the most tasks at once on a cluster.
    """
    return _estimate(datasets, models, (energy, dict(options), False), n_jobs, parallel_backend)


def light_curve(
    datasets: "Spectrum | Cube | Iterable[Spectrum | Cube]",
    models: Models,
    energy: arguments.EdgesLike,
    time: "arguments.QuantityLike | None" = None,
    *,
    n_jobs: int | None = None,
    parallel_backend: cluster.Backend = None,
    **options: Unpack[CurveOptions],
) -> FluxPoints:
    """Flux points in bins of time. A dataset counts in the bins that hold all of its good time.

    It takes the options of `flux_points` too, whose ``stack`` sums the datasets of each time bin.

    Parameters
    ----------
    energy
        The edges of one or more bands.
    time
        ``"run"``, which is the default, ``"night"``, or the length of the bins.
    time_start
        Where one of the bins of that length starts.
    time_interval
        Pairs of a start and a stop, in place of ``time``.
    atol
        By how much a dataset may reach beyond its bin; 1 ms by default.
    """
    return _estimate(datasets, models, (energy, {**options, "time": time}, True), n_jobs, parallel_backend)


def _estimate(
    datasets: Any, models: Any, job: tuple[Any, dict[str, Any], bool], n_jobs: int | None, backend: Any
) -> FluxPoints:
    members, models = listed(datasets, kinds=(Spectrum, Cube)), arguments.instance(models, Models, "models")
    edges, options, is_curve = arguments.edges(job[0], "energy"), job[1], job[2]
    estimator = _native.PointsEstimator(edges, options, is_curve)
    natives = [native_dataset(member) for member in members]
    if not cluster.is_remote(backend):
        with arguments.threads(n_jobs):
            return FluxPoints._of(estimator.run(natives, models._native))

    # Every energy bin needs all datasets, but a time bin only its own.
    job = (edges, options | {"conventions": estimator.conventions()}, is_curve)
    shared = (job, models, [] if is_curve else members)
    needs = enumerate(estimator.tasks(natives, models._native))
    tasks = ((task, [members[at] for at in positions] if is_curve else []) for task, positions in needs)
    found = list(cluster.results(backend, n_jobs, _estimate_task, shared, tasks))
    return FluxPoints._of(estimator.join(natives, models._native, found))


def _estimate_task(shared: tuple[Any, Models, list[Any]], task: tuple[int, list[Any]]) -> bytes:
    (job, models, common), (index, own) = shared, task
    datasets = [native_dataset(member) for member in common + own]
    return _native.PointsEstimator(*job).run_task(index, datasets, models._native)
