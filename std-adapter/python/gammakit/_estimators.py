"""Flux points, light curves, and the significance of counts."""

from collections.abc import Iterable
from typing import Any, TypedDict, Unpack

import numpy as np
from astropy import units as u
from astropy.table import QTable
from astropy.time import TimeDelta
from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _cluster as cluster
from . import _native
from ._datasets import Cube, Spectrum, listed, native_dataset
from ._fluxes import FluxPoints
from ._map import plain_array
from ._models import Models, source_name
from ._tables import to_astropy

__all__ = ["flux_points", "light_curve", "significance"]


class Levels(TypedDict, total=False):
    """What all estimators take; see `flux_points`."""

    n_sigma: float
    n_sigma_ul: float
    n_sigma_sensitivity: float
    limits: str


class PointsOptions(Levels, total=False):
    """What `flux_points` and `light_curve` take."""

    source: str | None
    selection_optional: Iterable[str]
    norm_scan: ArrayLike | None
    norm_min: float | None
    norm_max: float | None
    reoptimize: bool
    sum_over_energy_groups: bool
    n_jobs: int | None
    parallel_backend: cluster.Backend


def _refuse_others(options: Any, known: type) -> None:
    for name in options.keys() - known.__annotations__.keys():
        raise TypeError(f"the estimator has no argument {name!r}")


def _n_sigmas(options: Any) -> list[float]:
    defaults = {"n_sigma": 1, "n_sigma_ul": 2, "n_sigma_sensitivity": 5}
    return [arguments.positive(options.get(name, default), "", name) for name, default in defaults.items()]


def _limits(options: Any) -> str:
    return arguments.text(options.get("limits", "profile"), "limits")


def selection(given: Any, known: Iterable[str]) -> list[str]:
    names = (
        []
        if given is None
        else [arguments.text(name, "selection_optional") for name in arguments.several(given)]
    )
    for name in set(names) - {*known, "all"}:
        raise ValueError(f"selection_optional has {name!r}; give 'all' or some of {', '.join(known)}")
    return list(known) if "all" in names else names


def significance(
    n_on: ArrayLike,
    n_off: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    *,
    background: ArrayLike | None = None,
    **levels: Unpack[Levels],
) -> QTable:
    """A row for each counting experiment: its excess, significance, errors and upper limit.

    Give ``n_off`` and ``alpha`` for the significance of Li & Ma, or a known ``background`` for that of
    Cash. The levels are those of `flux_points`.
    """
    _refuse_others(levels, Levels)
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
    return to_astropy(
        _native.significance(counts, off, ratio[0] if ratio else None, _n_sigmas(levels), _limits(levels))
    )


def flux_points(
    datasets: "Spectrum | Cube | Iterable[Spectrum | Cube]",
    models: Models,
    energy: arguments.EdgesLike,
    **options: Unpack[PointsOptions],
) -> FluxPoints:
    """Fits a source's norm in each of some energy bins, whose edges snap to the datasets'.

    Every bin gives a row, whose ``status`` says why if it has no flux.

    Other Parameters
    ----------------
    source
        Its name, if the models have several.
    selection_optional
        ``"all"``, or some of ``"errn-errp"``, ``"ul"``, ``"scan"`` and ``"sensitivity"``; by default
        the first two.
    n_sigma, n_sigma_ul, n_sigma_sensitivity
        The levels of errors (1), upper limits (2) and the sensitivity (5).
    limits
        ``"profile"`` measures an upper limit from the best fit, as Gammapy does, so it may be
        negative. ``"bounded"`` measures from the best flux that is not.
    norm_scan, norm_min, norm_max
        The norms of the scan, which select it, and bounds on the norm. Errors and limits need none.
    reoptimize
        Whether the other sources' free parameters are fitted again.
    sum_over_energy_groups
        Whether a dataset's bins within a point's are summed before the fit.
    parallel_backend
        ``"ray"`` or a Dask client, whose workers each take a bin at a time. The result equals this
        machine's.
    n_jobs
        The most threads, or the most tasks at once on a cluster.
    """
    return estimate_points(datasets, models, arguments.edges(energy, "energy"), None, options)


def light_curve(
    datasets: "Spectrum | Cube | Iterable[Spectrum | Cube]",
    models: Models,
    energy: arguments.EdgesLike,
    time_bins: Any = "run",
    *,
    stack: bool = False,
    **options: Unpack[PointsOptions],
) -> FluxPoints:
    """Flux points in bins of time. A dataset counts in the bins that hold all of its good time.

    Parameters
    ----------
    energy
        The edges of one or more bands.
    time_bins
        ``"run"``, ``"night"``, a width, or pairs of a start and a stop.
    stack
        Whether the datasets of a time bin are stacked, and not fitted jointly.
    **options
        As for `flux_points`.
    """
    bins: Any
    if isinstance(time_bins, str) and time_bins.isalpha():
        bins = time_bins
    elif isinstance(time_bins, str | u.Quantity | TimeDelta | int | float):
        bins = arguments.positive(time_bins, "s", "time_bins")
    else:
        bins = arguments.intervals(time_bins, "time_bins")
    time = {"bins": bins, "atol": 1e-3, "stack": arguments.flag(stack, "stack")}
    return estimate_points(datasets, models, arguments.edges(energy, "energy"), time, options)


def estimate_points(
    datasets: Any, models: Any, edges: list[float], time: Any, options: PointsOptions
) -> FluxPoints:
    _refuse_others(options, PointsOptions)
    members, models = listed(datasets, kinds=(Spectrum, Cube)), arguments.instance(models, Models, "models")
    scan, known = options.get("norm_scan"), ["errn-errp", "ul", "scan", "sensitivity"]
    wanted = selection(options.get("selection_optional", known[:2]), known)
    if scan is not None and "scan" not in wanted:
        wanted.append("scan")
    plain = dict(zip(["n_sigma", "n_sigma_ul", "n_sigma_sensitivity"], _n_sigmas(options), strict=True)) | {
        "energy": edges,
        "time": time,
        "source": source_name(options.get("source")),
        "selection_optional": wanted,
        "limits": _limits(options),
        "scan": None if scan is None else arguments.flat(scan, "", "norm_scan"),
        "norm_bounds": tuple(
            arguments.optional(options.get(name), "", name) for name in ("norm_min", "norm_max")
        ),
        "reoptimize": arguments.flag(options.get("reoptimize", False), "reoptimize"),
        "sum_over_energy_groups": arguments.flag(
            options.get("sum_over_energy_groups", False), "sum_over_energy_groups"
        ),
    }
    estimator, natives = _native.PointsEstimator(plain), [native_dataset(member) for member in members]
    backend, n_jobs = options.get("parallel_backend"), options.get("n_jobs")
    if not cluster.is_remote(backend):
        with arguments.threads(n_jobs):
            return FluxPoints._of(estimator.run(natives, models._native))

    # Every energy bin needs all datasets, but a time bin only its own.
    shared = (plain, models, [] if time else members)
    needs = enumerate(estimator.tasks(natives, models._native))
    tasks = ((task, [members[at] for at in positions] if time else []) for task, positions in needs)
    found = list(cluster.results(backend, n_jobs, _estimate_task, shared, tasks))
    return FluxPoints._of(estimator.join(natives, models._native, found))


def _estimate_task(shared: tuple[Any, Models, list[Any]], task: tuple[int, list[Any]]) -> bytes:
    (options, models, common), (index, own) = shared, task
    datasets = [native_dataset(member) for member in common + own]
    return _native.PointsEstimator(options).run_task(index, datasets, models._native)
