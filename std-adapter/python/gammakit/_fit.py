"""Fits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from astropy import units as u
from astropy.table import QTable

from . import _arguments as arguments
from . import _native
from ._datasets import Dataset, listed, native_dataset
from ._figure import Figure, Style, plain_style
from ._fluxes import FluxPoints
from ._models import DNDE, Models, source_name
from ._tables import show, to_astropy

__all__ = ["FitResult", "fit"]


@dataclass(frozen=True)
class _Problem:
    """What is fitted, but for the models."""

    datasets: list[Dataset]
    energy_ranges: list[tuple[float, float] | None]
    statistic: str
    max_iterations: int

    def likelihood(self, models: Models) -> _native.Likelihood:
        pairs = zip(self.datasets, self.energy_ranges, strict=True)
        datasets = [native_dataset(dataset, energy_range, self.statistic) for dataset, energy_range in pairs]
        return _native.Likelihood(datasets, models._native, self.max_iterations)


def fit(
    datasets: "Dataset | Iterable[Dataset]",
    models: Models,
    *,
    energy_range: "arguments.RangeLike | Mapping[str, arguments.RangeLike] | None" = None,
    errn_errp: float | None = None,
    goodness: bool = False,
    points_statistic: str = "chi2",
    max_iterations: int = 300,
    n_jobs: int | None = None,
) -> "FitResult":
    """Fits the models' free parameters to any mix of spectra, cubes and flux points.

    Parameters
    ----------
    energy_range
        Use only the safe bins that lie wholly within it. A dictionary gives one by each dataset's name.
    errn_errp
        Also find each parameter's errors down and up from its likelihood profile, at this level in σ.
    goodness
        Also find how probable so poor a match is; not for cubes.
    points_statistic
        For flux points: ``"chi2"``, ``"asymmetric"`` errors with limits, or their stored ``"profile"``.
    n_jobs
        The most threads; by default one for each core.

    Raises
    ------
    ConvergenceError
        If there is no minimum, or the data leave a parameter undetermined.
    """
    members, models = listed(datasets), arguments.instance(models, Models, "models")
    by_name = (
        energy_range if isinstance(energy_range, Mapping) else {one.name: energy_range for one in members}
    )
    for name in by_name.keys() - {member.name for member in members}:
        raise ValueError(f"energy_range names {name!r}, which is none of the datasets")
    problem = _Problem(
        members,
        [arguments.energy_range(by_name.get(member.name), "energy_range") for member in members],
        arguments.choice(points_statistic, ["chi2", "asymmetric", "profile"], "points_statistic"),
        arguments.whole(max_iterations, "max_iterations", 1),
    )
    level = None if errn_errp is None else arguments.positive(errn_errp, "", "errn_errp")
    with arguments.threads(n_jobs):
        found = problem.likelihood(models).fit(level, arguments.flag(goodness, "goodness"))
    return FitResult(problem, found | {"models": Models._of(found["models"], models._tables)})


class FitResult:
    """A fit that has converged, from `fit`. It keeps its datasets, for profiles, limits and figures.

    Parameters are named as in `Models`. In profiles, contours and limits, all others are fitted again.
    """

    def __init__(self, problem: _Problem, found: dict[str, Any]) -> None:
        self._problem, self._found = problem, found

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
        """The chance of a match at least this poor, if ``goodness`` was asked for and there is one."""
        p_value: float | None = self._found["p_value"]
        return p_value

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

    def upper_limit(self, parameter: str, n_sigma: float = 2) -> u.Quantity:
        """The value above the best at which the statistic has risen by ``n_sigma`` squared."""
        return self._limit(parameter, n_sigma, True)

    def lower_limit(self, parameter: str, n_sigma: float = 2) -> u.Quantity:
        """The value below the best at which the statistic has risen by ``n_sigma`` squared."""
        return self._limit(parameter, n_sigma, False)

    def profile(self, parameter: str, values: Any = None) -> QTable:
        """The statistic at some values of a parameter; by default at 21 within 3σ of the best."""
        return to_astropy(self._likelihood().scan(self._profile(parameter, values)))

    def contour(self, x: str, y: str, n_sigma: Any = (1, 2), n_points: int = 40) -> QTable:
        """The pairs of values at which the statistic has risen by each ``n_sigma`` squared."""
        return to_astropy(self._likelihood().scan(self._contour(x, y, n_sigma, n_points)))

    def plot(
        self,
        points: "FluxPoints | Iterable[FluxPoints]" = (),
        source: str | None = None,
        **style: Unpack[Style],
    ) -> Figure:
        """Draws a source's spectrum with its error band, and any flux points."""
        sets = [] if isinstance(points, tuple) and not points else listed(points, "points", (FluxPoints,))
        natives = [one._native for one in sets]
        return Figure(self._likelihood().plot_sed(source_name(source), natives, plain_style(**style)))

    def plot_counts(self, source: str | None = None, **style: Unpack[Style]) -> Figure:
        """Draws the counts and their prediction, over the residuals."""
        return Figure(self._likelihood().plot_counts(source_name(source), plain_style(**style)))

    def plot_profile(self, parameter: str, values: Any = None, **style: Unpack[Style]) -> Figure:
        """Draws a `profile`."""
        return Figure(self._likelihood().plot_scan(self._profile(parameter, values), plain_style(**style)))

    def plot_contour(self, x: str, y: str, n_sigma: Any = (1, 2), **style: Unpack[Style]) -> Figure:
        """Draws a `contour`."""
        return Figure(self._likelihood().plot_scan(self._contour(x, y, n_sigma, 40), plain_style(**style)))

    def __repr__(self) -> str:
        return f"<gammakit.FitResult: {len(self.covariance)} parameters, statistic {self.total_stat:.3f}>"

    def __str__(self) -> str:
        return f"{self.table}\nstatistic: {self.total_stat:.3f}"

    def _repr_html_(self) -> str:
        return show(f"Fit with the statistic {self.total_stat:.3f}", self.table)

    def _likelihood(self) -> _native.Likelihood:
        return self._problem.likelihood(self.models)

    def _named(self, parameter: str, argument: str) -> tuple[tuple[str, str], Any]:
        row = self.models._find(parameter, argument)
        return (row.component, row.name), arguments.unit_of(row.unit)

    def _limit(self, parameter: str, n_sigma: float, is_upper: bool) -> u.Quantity:
        name, unit = self._named(parameter, "parameter")
        return self._likelihood().limit(name, arguments.positive(n_sigma, "", "n_sigma"), is_upper) * unit

    def _profile(self, parameter: str, values: Any) -> dict[str, Any]:
        name, unit = self._named(parameter, "parameter")
        return {"x": name, "x_values": None if values is None else arguments.flat(values, unit, "values")}

    def _contour(self, x: str, y: str, n_sigma: Any, n_points: int) -> dict[str, Any]:
        return {
            "x": self._named(x, "x")[0],
            "y": self._named(y, "y")[0],
            "n_sigma": arguments.flat(n_sigma, "", "n_sigma"),
            "n_points": arguments.whole(n_points, "n_points", 3),
        }
