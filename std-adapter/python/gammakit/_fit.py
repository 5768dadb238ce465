"""Fits."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, TypedDict, Unpack

import numpy as np
from astropy import units as u
from astropy.table import QTable

from . import _arguments as arguments
from . import _native
from ._datasets import Dataset, listed, native_dataset
from ._figure import Figure, Style
from ._fluxes import FluxPoints
from ._functions import DNDE
from ._models import Models, source_name
from ._tables import show, to_astropy

__all__ = ["FitResult", "fit"]

# The options that a result's profiles, limits and figures need again.
_OF_LIKELIHOOD = ("energy_range", "stack", "points_stat", "pooling", "max_iterations", "conventions")


class FitOptions(TypedDict, total=False):
    """What `fit` takes."""

    energy_range: "arguments.RangeLike | Mapping[str | None, arguments.RangeLike] | None"
    stack: bool
    points_stat: str
    pooling: str | None
    nuisance: str | Iterable[str]
    max_iterations: int
    goodness: bool
    errn_errp: bool
    profile: str
    surface: Iterable[str]
    contour: Iterable[str]
    contour_points: int
    upper_limit: Iterable[str]
    lower_limit: Iterable[str]
    n_sigma: float | Iterable[float]
    cl: float | str | Iterable[float | str]
    limits: str
    conventions: str


def fit(
    datasets: "Dataset | Iterable[Dataset]",
    models: Models,
    *,
    n_jobs: int | None = None,
    **options: Unpack[FitOptions],
) -> "FitResult":
    """Fits the models' free parameters to any mix of spectra, cubes and flux points.

    Parameters
    ----------
    energy_range
        Use only the safe bins that lie wholly within it. A dictionary gives one by each dataset's name,
        in which ``*`` stands for any text, and under `None` one for all others.
    stack
        Whether the spectra are summed first, and the cubes, and not fitted jointly.
    points_stat
        For flux points: their stored ``"profile"``, ``"asymmetric"`` errors with limits, by default
        the better of those (``"auto"``), or as in Gammapy's conventions ``"chi2"`` without limits.
    pooling
        Which bins of on/off data share a background: the ``"sparse"`` ones, or ``"never"`` any.
    nuisance
        Systematic errors to fit too, each with the σ of its prior, like ``"energy_scale=15%"``. In
        ``"*hess*:area_scale=0.1"`` only the datasets that the pattern names share it.
    max_iterations
        The steps after which the fit is given up.
    goodness
        Whether to find how probable so poor a match is, as is the default; not for cubes.
    errn_errp, n_sigma
        Whether to find each parameter's errors down and up from its likelihood profile, and their level.
    profile, surface, contour, contour_points, upper_limit, lower_limit, cl, limits
        As the program's flags: their table takes the place of the fit's. `FitResult` has methods too.
    conventions
        ``"recommended"`` or ``"gammapy"``; by default as ``GAMMAKIT_CONVENTIONS`` says.
    n_jobs
        The most threads; by default one for each core.

    Raises
    ------
    ConvergenceError
        If there is no minimum, or the data cannot tell two parameters apart. A source that is not
        detected has a best fit like any other.
    """
    members, models = listed(datasets), arguments.instance(models, Models, "models")
    with arguments.threads(n_jobs):
        found = _likelihood(members, models, dict(options)).fit()
    kept = {name: copy.deepcopy(value) for name, value in options.items() if name in _OF_LIKELIHOOD}
    found |= {"models": Models._of(found["models"], models._tables), "start": models}
    return FitResult(members, kept, found)


def _likelihood(datasets: list[Dataset], models: Models, options: dict[str, Any]) -> _native.Likelihood:
    return _native.Likelihood([native_dataset(dataset) for dataset in datasets], models._native, options)


class FitResult:
    """A fit that has converged, from `fit`. It keeps its datasets, for profiles, limits and figures.

    Parameters are named as in `Models`. In profiles, contours and limits, all others are fitted again.
    """

    def __init__(self, datasets: list[Dataset], options: dict[str, Any], found: dict[str, Any]) -> None:
        self._datasets, self._options, self._found = datasets, options, found

    @property
    def models(self) -> Models:
        """The models with their best values, errors and covariance."""
        models: Models = self._found["models"]
        return models

    @property
    def table(self) -> QTable:
        """A row for each fitted parameter, with its value, error and unit."""
        return to_astropy(self._found["table"]).copy()

    @property
    def covariance(self) -> arguments.Floats:
        """The covariance of the fitted parameters, in the order and the units of `table`."""
        return np.array(self._found["covariance"])

    @property
    def total_stat(self) -> float:
        """The statistic at the minimum, as Gammapy counts it."""
        return float(self._found["total_stat"])

    @property
    def p_value(self) -> float | None:
        """The chance of a match at least this poor, if there is one and ``goodness`` is not off."""
        p_value: float | None = self._found["p_value"]
        return p_value

    def source_table(self, flux_range: "arguments.RangeLike | None" = None, *, ts: bool = True) -> QTable:
        """A row for each fitted source: its ``ts``, and its ``flux`` and ``flux_err``.

        The flux is that in ``flux_range``, or over the fitted bins. Each TS takes a fit without the source.
        """
        return to_astropy(self._likelihood().sources({"flux_range": flux_range, "ts": ts}))

    def dataset_table(self) -> QTable:
        """A row for each dataset: its fitted bins, and what it adds to the statistic."""
        return to_astropy(self._likelihood().datasets())

    def dnde(
        self, energy: arguments.QuantityLike, source: str | None = None
    ) -> tuple[u.Quantity, u.Quantity]:
        """The differential flux at some energies, and its 1σ error."""
        energies = arguments.values(energy, "TeV", "energy")
        if not (energies > 0).all():
            raise ValueError("energy must be above 0")
        pairs = np.reshape(
            self._likelihood().dnde(source_name(source), energies.ravel().tolist()), (*energies.shape, 2)
        )
        return pairs[..., 0] * DNDE, pairs[..., 1] * DNDE

    def flux(
        self, energy_range: arguments.RangeLike, source: str | None = None
    ) -> tuple[u.Quantity, u.Quantity]:
        """The photon flux between two energies, and its 1σ error."""
        low, high = arguments.energy_range(energy_range, "energy_range") or (0, 0)
        value, error = self._likelihood().flux(source_name(source), (low, high)) * u.Unit("cm-2 s-1")
        return value, error

    def upper_limit(
        self,
        parameter: str,
        n_sigma: float | None = None,
        *,
        cl: float | str | None = None,
        limits: str | None = None,
    ) -> u.Quantity:
        """The upper limit at ``n_sigma`` (2), or at a one-sided ``cl`` like ``"95%"``.

        That of an amplitude or a norm is made by the method ``limits``, as in `flux_points`. Any other
        lies where the statistic has risen by ``n_sigma`` squared.
        """
        return self._limit("upper_limit", parameter, n_sigma, cl=cl, limits=limits)

    def lower_limit(
        self, parameter: str, n_sigma: float | None = None, *, cl: float | str | None = None
    ) -> u.Quantity:
        """The value below the best at which the statistic has risen by ``n_sigma`` (2) squared.

        A one-sided ``cl`` like ``"95%"`` may give the level instead.
        """
        return self._limit("lower_limit", parameter, n_sigma, cl=cl)

    def profile(self, parameter: str, values: Any = None) -> QTable:
        """The statistic at some values of a parameter; by default at 31 within 3.3σ of the best."""
        return to_astropy(self._likelihood().scan(self._profile(parameter, values)))

    def contour(self, x: str, y: str, n_sigma: Any = None, contour_points: int | None = None) -> QTable:
        """The pairs of values at which the statistic has risen by each ``n_sigma`` (1, 2, 3) squared."""
        return to_astropy(self._likelihood().scan(self._contour(x, y, n_sigma, contour_points)))

    def plot(
        self,
        points: "FluxPoints | Iterable[FluxPoints]" = (),
        source: str | None = None,
        **style: Unpack[Style],
    ) -> Figure:
        """Draws a source's spectrum with its error band, and any flux points."""
        sets = [] if isinstance(points, tuple) and not points else listed(points, "points", (FluxPoints,))
        natives = [one._native for one in sets]
        return Figure(self._likelihood().plot_sed(source_name(source), natives, dict(style)))

    def plot_counts(self, source: str | None = None, **style: Unpack[Style]) -> Figure:
        """Draws the counts and their prediction, over the residuals."""
        return Figure(self._likelihood().plot_counts(source_name(source), dict(style)))

    def plot_profile(self, parameter: str, values: Any = None, **style: Unpack[Style]) -> Figure:
        """Draws a `profile`."""
        return Figure(self._likelihood().plot_scan(self._profile(parameter, values), dict(style)))

    def plot_contour(self, x: str, y: str, n_sigma: Any = None, **style: Unpack[Style]) -> Figure:
        """Draws a `contour`."""
        return Figure(self._likelihood().plot_scan(self._contour(x, y, n_sigma, None), dict(style)))

    def __repr__(self) -> str:
        return f"<gammakit.FitResult: {len(self.covariance)} parameters, statistic {self.total_stat:.3f}>"

    def __str__(self) -> str:
        return f"{self.table}\n{self._found['summary']}"

    def _repr_html_(self) -> str:
        return show(f"Fit with the statistic {self.total_stat:.3f}", self.table)

    def _likelihood(self) -> _native.Likelihood:
        return _likelihood(self._datasets, self.models, self._options)

    def _named(self, parameter: str, argument: str) -> tuple[str, Any]:
        row = self.models._find(parameter, argument)
        return f"{row.component}.{row.name}", arguments.unit_of(row.unit)

    def _limit(self, side: str, parameter: str, n_sigma: float | None, **more: Any) -> u.Quantity:
        name, unit = self._named(parameter, "parameter")
        options = {side: name, "n_sigma": arguments.optional(n_sigma, "", "n_sigma"), **more}
        # The limit of a faint source is for the shape that was stated, not for that of the noise.
        likelihood = _likelihood(self._datasets, self._found["start"], self._options)
        return to_astropy(likelihood.limits(options))["limit"][0] * unit

    def _profile(self, parameter: str, values: Any) -> dict[str, Any]:
        name, unit = self._named(parameter, "parameter")
        return {"profile": name if values is None else (name, arguments.flat(values, unit, "values"))}

    def _contour(self, x: str, y: str, n_sigma: Any, contour_points: int | None) -> dict[str, Any]:
        names = [self._named(x, "x")[0], self._named(y, "y")[0]]
        return {"contour": names, "n_sigma": n_sigma, "contour_points": contour_points}
