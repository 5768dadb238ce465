"""Gammapy's ``Fit``."""

import copy
import itertools
from typing import Any

import numpy as np
from astropy.table import Table
from gammapy.datasets import Datasets, FluxPointsDataset, MapDataset
from gammapy.modeling import Covariance, Parameter
from gammapy.modeling.fit import CovarianceResult, FitResult, OptimizeResult
from gammapy.modeling.models import DatasetModels, LogUniformPrior, UniformPrior

from .. import _arguments as arguments
from .. import _native
from .._datasets import native_dataset
from .._errors import ConvergenceError, muted, warn
from .._models import Models
from .._tables import array_of
from ._datasets import counts_dataset_of, members_of, models_of, points_of, translation_of
from ._estimator import lacks

_BACKEND = "gammakit"
# These say how hard Minuit tries. Our minimiser always goes on to within 1e-6 of the least statistic.
_TUNING = ("tol", "strategy", "print_level", "migrad_opts", "ncall", "maxcall")
_ENDLESS = 1e30
_NO_BOUNDS = {"min": np.nan, "max": np.nan}


def check_options(fit: Any, prefix: str = "") -> None:
    """Refuses what asks for more than the minimum and its errors, which is what gammakit finds."""
    remedy = "leave it out: there is one minimiser, which needs no tuning"
    if fit.backend not in ("minuit", _BACKEND):
        lacks(f"{prefix}backend={fit.backend!r}", remedy)
    if arguments.flag(fit.store_trace, "store_trace") and prefix:
        lacks(f"{prefix}store_trace=True", "leave it out: flux points keep no trace")
    for name in ("optimize_opts", "covariance_opts", "confidence_opts"):
        # Both of Gammapy's backends for a confidence interval look for the same crossing.
        backends = ["minuit", _BACKEND] + (["scipy"] if name == "confidence_opts" else [])
        for key, value in arguments.instance(getattr(fit, name), dict, name).items():
            if key == "tol":
                arguments.positive(value, "", f"{name}['tol']")
            is_met = key in _TUNING or (key, value) in [
                ("errordef", 1),
                *(("backend", one) for one in backends),
            ]
            if not is_met:
                lacks(f"{prefix}{name}[{key!r}]={value!r}", remedy)


def has_off_counts(members: list[Any]) -> bool:
    return any(getattr(member, "counts_off", None) is not None for member in members)


def warn_of_bias(what: str, value: float, pooled: float, error: float, job: str) -> None:
    warn(
        f"{what} is {value:.4g} as in Gammapy, but {pooled:.4g} ± {error:.2g} if bins with few off counts "
        f"share a background; WStat is biased in such bins, so use gammakit.{job}"
    )


class _Session:
    """Gammapy's datasets and models, converted once for any number of fits."""

    def __init__(self, datasets: Any, stores_trace: bool) -> None:
        self.stores_trace = stores_trace
        self.members = members_of(datasets)
        self.translation = translation_of(self.members)
        self.theirs = DatasetModels(models_of(self.members))
        self.parameters = self.theirs.parameters
        self.natives = [_native_dataset(member) for member in self.members]

    def likelihood(self, changes: Any = None, pooling: str = "never") -> tuple[_native.Likelihood, Models]:
        changes = changes or {}
        starts = {id(one): _start(one, changes.get(id(one), {})) for one in self.parameters}
        models = self.translation.models(starts)
        options = {"goodness": False, "conventions": "gammapy", "pooling": pooling}
        return _native.Likelihood(self.natives, models._native, options), models

    def fit(self, pooling: str = "never") -> tuple[dict[str, Any], list[float], arguments.Floats]:
        likelihood, models = self.likelihood(pooling=pooling)
        return self.reordered(likelihood.fit(), self.translation.slots(models))

    def attempt(self, changes: Any = None) -> tuple[dict[str, Any], list[float], arguments.Floats]:
        """As `fit`. Without a minimum it gives where the descent ended, and why under ``failure``."""
        likelihood, models = self.likelihood(changes)
        slots = self.translation.slots(models)
        try:
            return self.reordered(likelihood.fit(), slots)
        except ConvergenceError as error:
            failure = str(error)
        warn(failure)
        ended, stat = likelihood.end_of_descent()
        rows = Models._of(ended)._rows()
        values = [rows[slots[id(parameter)]].value for parameter in self.parameters]
        found = {"failure": failure, "n_iterations": 0, "total_stat": stat}
        found |= {"stat_trace": [stat], "parameter_trace": np.array([values])}
        is_free = [not parameter.frozen for parameter in self.parameters]
        return found, values, np.where(np.outer(is_free, is_free), np.nan, 0.0)

    def compare_with_pooled(self, values: list[float]) -> None:
        """Warns of the parameter that pooling moves most, if that is by more than its error."""
        if not has_off_counts(self.members):
            return
        try:
            with muted():
                _, pooled, matrix = self.fit("sparse")
        except ConvergenceError:
            return
        errors = np.sqrt(np.diag(matrix))
        shifts = np.abs(np.subtract(pooled, values)) / np.where(errors > 0, errors, np.inf)
        at = int(np.argmax(shifts))
        if shifts[at] > 1:
            warn_of_bias(self.label(self.parameters[at]), values[at], pooled[at], errors[at], "fit")

    def reordered(
        self, found: dict[str, Any], slots: Any
    ) -> tuple[dict[str, Any], list[float], arguments.Floats]:
        """What the library found, and the value and the covariance of each of Gammapy's parameters."""
        places = [slots[id(parameter)] for parameter in self.parameters]
        found["parameter_trace"] = found["parameter_trace"][:, places]
        values = found["parameter_trace"][-1].tolist()
        return found, values, found["models"].covariance()[np.ix_(places, places)]

    def parameter(self, given: Any, name: str) -> Any:
        if not isinstance(given, Parameter | str | int):
            raise arguments.wrong_type(name, given, "a Parameter, its name or its index")
        try:
            return self.parameters.unique_parameters[given]
        except (IndexError, ValueError):
            raise ValueError(f"{name} is {given!r}, which is no parameter of the datasets' models") from None

    def scanning(
        self, scanned: list[Any], reoptimize: bool, keys: dict[str, Any]
    ) -> tuple[Any, list[str], Any]:
        """A likelihood in which these parameters are free, their names in it, and the places of all."""
        changes = {} if reoptimize else {id(parameter): {"frozen": True} for parameter in self.parameters}
        likelihood, models = self.likelihood(changes | {id(one): {"frozen": False} | keys for one in scanned})
        slots, rows = self.translation.slots(models), models._rows()
        named = (rows[slots[id(one)]] for one in scanned)
        return likelihood, [f"{row.component}.{row.name}" for row in named], slots

    def label(self, parameter: Any) -> str:
        return str(self.theirs.parameters_unique_names[self.parameters.unique_parameters.index(parameter)])

    def set_values(self, values: list[float]) -> None:
        for parameter, value in zip(self.parameters, values, strict=True):
            if not parameter.frozen:
                parameter.value = value
        self.widen_points()

    def widen_points(self) -> None:
        """Gammapy samples a shape 200 times along a pixel, so one of no size would lose its flux there."""
        for size in self.parameters:
            if (pixel := self.pixel_beside(size)) and size.value < pixel / 150:
                size.value = pixel / 20
                warn(
                    f"{self.label(size)} is that of a point, to which Gammapy's datasets would give no flux, "
                    f"so it is set to {size.quantity:.3g}, a twentieth of a pixel"
                )

    def pixel_beside(self, size: Any) -> float | None:
        """The largest pixel, in the unit of a parameter that is a size on the sky."""
        geoms = [member._geom for member in self.members if isinstance(member, MapDataset)]
        pixels = [geom.pixel_scales.max() for geom in geoms if not geom.is_region]
        if pixels and size.name in ("sigma", "r_0") and size.unit.is_equivalent("deg"):
            return float(max(pixels).to_value(size.unit))
        return None

    def copy_of_models(self) -> DatasetModels:
        """Templates are shared. Gammapy's `copy` would evaluate each source, for longer than a fit takes."""
        parts = [part for model in self.theirs for part in (model, model.spatial_model)]
        templates = [part.map for part in parts if hasattr(part, "map")]
        return copy.deepcopy(self.theirs, {id(template): template for template in templates})

    def trace(self, found: dict[str, Any], models: Any) -> Table:
        """The statistic and the free parameters of `models`, at each step."""
        if not self.stores_trace:
            return Table()
        pairs = zip(self.parameters, models.parameters, found["parameter_trace"].T, strict=True)
        columns = {self.label(original): values for original, one, values in pairs if not one.frozen}
        return Table({"total_stat": found["stat_trace"]} | columns)

    def result(self, found: dict[str, Any], models: Any) -> OptimizeResult:
        return OptimizeResult(
            models=models,
            nfev=found["n_iterations"],
            total_stat=found["total_stat"],
            trace=self.trace(found, models),
            backend=_BACKEND,
            method="trust-region Newton",
            success="failure" not in found,
            message=found.get("failure", "The fit converged."),
        )

    def fits_on_grid(self, scanned: list[Any], grids: list[Any]) -> list[OptimizeResult]:
        """A fit at each point, of which any may fail."""
        likelihood, names, slots = self.scanning(scanned, True, _NO_BOUNDS)
        try:
            fits = likelihood.fits_on_grid(list(zip(names, grids, strict=True)))
            ends = [self.reordered(found, slots) for found in fits]
        except ConvergenceError:
            held = [[_NO_BOUNDS | {"value": value, "frozen": True} for value in grid] for grid in grids]
            points = itertools.product(*held)
            ends = [self.attempt(dict(zip(map(id, scanned), point, strict=True))) for point in points]
        return [self.held(scanned, found, values) for found, values, _ in ends]

    def held(self, scanned: list[Any], found: dict[str, Any], values: list[float]) -> OptimizeResult:
        """One fit of a scan, in a copy of the models in which the scanned parameters are frozen."""
        models = self.copy_of_models()
        for parameter, original, value in zip(models.parameters, self.parameters, values, strict=True):
            parameter.value = value
            parameter.frozen = parameter.frozen or any(original is one for one in scanned)
        return self.result(found, models)


def _start(parameter: Any, changes: dict[str, Any]) -> dict[str, Any]:
    """These changes, and a value from which the library can start: Minuit too moves one into its bounds."""
    keys = {name: getattr(parameter, name) for name in ("value", "min", "max", "frozen")} | changes
    # An infinite energy is how a cut-off is switched off.
    value = np.clip(keys["value"], -_ENDLESS, _ENDLESS) if np.isinf(keys["value"]) else keys["value"]
    if not keys["frozen"] and not np.isnan(value):
        if isinstance(parameter.prior, UniformPrior | LogUniformPrior):
            value = np.fmin(np.fmax(value, parameter.prior.min.value), parameter.prior.max.value)
        value = np.fmin(np.fmax(value, keys["min"]), keys["max"])
    return changes | {"value": float(value)}


def _native_dataset(member: Any) -> _native.Dataset:
    if isinstance(member, FluxPointsDataset):
        return native_dataset(*points_of(member))
    return native_dataset(counts_dataset_of(member))


def _columns(table: Any) -> list[Any]:
    return [array_of(column) for column in table[0]]


class Fit:
    """Fits the free parameters of the datasets' models, and sets their values and errors.

    A fit without a minimum warns, leaves the parameters where its descent ended, and has a false
    ``success`` and no errors. ``nfev`` counts Newton steps, and there is no ``minuit``.

    Parameters
    ----------
    backend, optimize_opts, covariance_opts, confidence_opts
        There is one minimiser, whose precision meets any of Minuit's ``tol``, ``strategy`` and
        ``migrad_opts``. A ``print_level`` above 0 prints a line on each fit.
    store_trace
        Whether a result's ``trace`` has the statistic and the free parameters at each step.
    """

    def __init__(
        self,
        backend: str = "minuit",
        optimize_opts: dict[str, Any] | None = None,
        covariance_opts: dict[str, Any] | None = None,
        confidence_opts: dict[str, Any] | None = None,
        store_trace: bool = False,
    ) -> None:
        self.backend, self.store_trace = backend, store_trace
        self.optimize_opts, self.covariance_opts, self.confidence_opts = (
            {"backend": backend} if options is None else options
            for options in (optimize_opts, covariance_opts, confidence_opts)
        )
        check_options(self)

    def __repr__(self) -> str:
        return f"Fit(backend={self.backend!r}, optimize_opts={self.optimize_opts!r})"

    def _session(self, datasets: Any) -> _Session:
        check_options(self)
        return _Session(datasets, self.store_trace)

    def _minimise(self, session: _Session) -> tuple[dict[str, Any], arguments.Floats]:
        found, values, matrix = session.attempt()
        if "failure" not in found:
            session.compare_with_pooled(values)
        session.set_values(values)
        if self.optimize_opts.get("print_level") and "failure" not in found:
            print(f"The fit converged in {found['n_iterations']} steps, to {found['total_stat']:.3f}.")
        return found, matrix

    def run(self, datasets: Any) -> FitResult:
        """The best fit and its covariance."""
        session = self._session(datasets)
        found, matrix = self._minimise(session)
        covariance = _set_covariance(session, datasets, matrix, found.get("failure"))
        return FitResult(session.result(found, session.copy_of_models()), covariance)

    def optimize(self, datasets: Any) -> OptimizeResult:
        """The best fit, without setting any error."""
        session = self._session(datasets)
        found, _ = self._minimise(session)
        return session.result(found, session.copy_of_models())

    def covariance(self, datasets: Any, optimize_result: OptimizeResult | None = None) -> CovarianceResult:
        """Sets the errors and the covariance, of models that are at their best fit."""
        session = self._session(datasets)
        found, _, matrix = session.attempt()
        fall = session.likelihood()[0].stat_sum() - found["total_stat"]
        if fall > 0.1 and "failure" not in found:
            lacks(
                f"a covariance away from the best fit, whose statistic is {fall:.3g} lower",
                "call optimize() first",
            )
        if optimize_result is not None:
            optimize_result.models.covariance = matrix.copy()
        return _set_covariance(session, datasets, matrix, found.get("failure"))

    def confidence(
        self, datasets: Any, parameter: Any, sigma: float = 1, reoptimize: bool = True
    ) -> dict[str, Any]:
        """A parameter's errors ``errn`` and ``errp``, from its likelihood profile."""
        session = self._session(datasets)
        parameter = session.parameter(parameter, "parameter")
        likelihood, (name,), _ = session.scanning([parameter], arguments.flag(reoptimize, "reoptimize"), {})
        try:
            errn, errp = likelihood.errn_errp(name, arguments.positive(sigma, "", "sigma"))
        except ConvergenceError as error:
            warn(str(error))
            return {"success": False, "message": str(error), "errn": np.nan, "errp": np.nan}
        if (
            (pixel := session.pixel_beside(parameter))
            and parameter.value == pixel / 20
            and errn < pixel / 150
        ):
            # A point has been widened, so its errors count from there. The lower one ends at 0.
            errn, errp = parameter.value, errn + errp - parameter.value
        return {"success": True, "message": "Both crossings were found.", "errn": errn, "errp": errp}

    def stat_profile(self, datasets: Any, parameter: Any, reoptimize: bool = False) -> dict[str, Any]:
        """The statistic at each of a parameter's ``scan_values``."""
        session = self._session(datasets)
        return _scan(
            session, [session.parameter(parameter, "parameter")], arguments.flag(reoptimize, "reoptimize")
        )

    def stat_surface(self, datasets: Any, x: Any, y: Any, reoptimize: bool = False) -> dict[str, Any]:
        """The statistic on the grid of two parameters' ``scan_values``."""
        session = self._session(datasets)
        pair = [session.parameter(x, "x"), session.parameter(y, "y")]
        return _scan(session, pair, arguments.flag(reoptimize, "reoptimize"))

    def stat_contour(
        self, datasets: Any, x: Any, y: Any, numpoints: int = 10, sigma: float = 1
    ) -> dict[str, Any]:
        """The closed curve of two parameters on which the statistic has risen by ``sigma`` squared."""
        session = self._session(datasets)
        pair = [session.parameter(x, "x"), session.parameter(y, "y")]
        likelihood, names, _ = session.scanning(pair, True, {})
        n_points = arguments.whole(numpoints, "numpoints", 3)
        scan = {
            "contour": names,
            "n_sigma": arguments.positive(sigma, "", "sigma"),
            "contour_points": n_points,
        }
        try:
            columns = _columns(likelihood.scan(scan))[:2]
        except ConvergenceError as error:
            warn(str(error))
            return {session.label(one): np.array([]) for one in pair} | {"success": False}
        curves = (np.append(values[:n_points], values[0]) for values in columns)
        return dict(zip(map(session.label, pair), curves, strict=True)) | {"success": True}


def _set_covariance(
    session: _Session, datasets: Any, matrix: arguments.Floats, failure: str | None
) -> CovarianceResult:
    session.theirs.covariance = matrix.copy()
    if isinstance(datasets, Datasets):
        # The entries between models live only here.
        datasets._covariance = Covariance(session.parameters, matrix.copy())
    message = failure or "The covariance is the inverse of the Hessian."
    return CovarianceResult(
        matrix=matrix, backend=_BACKEND, method="Hessian", success=not failure, message=message
    )


def _scan(session: _Session, scanned: list[Any], reoptimize: bool) -> dict[str, Any]:
    grids = [arguments.flat(parameter.scan_values, "", "scan_values") for parameter in scanned]
    shape = [len(grid) for grid in grids]
    results: Any = []
    if reoptimize:
        results = session.fits_on_grid(scanned, grids)
        stats = np.array([result.total_stat for result in results])
        results = results if len(scanned) == 1 else np.array(results).reshape(shape)
    else:
        likelihood, names, _ = session.scanning(scanned, False, _NO_BOUNDS)
        axes = list(zip(names, grids, strict=True))
        scan = {"profile": axes[0]} if len(axes) == 1 else {"surface": axes}
        stats = np.nan_to_num(_columns(likelihood.scan(scan))[len(scanned)], nan=np.inf, posinf=np.inf)
    values = {f"{session.label(one)}_scan": np.array(grid) for one, grid in zip(scanned, grids, strict=True)}
    return values | {"stat_scan": stats.reshape(shape), "fit_results": results}
