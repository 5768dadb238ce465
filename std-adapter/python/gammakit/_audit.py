"""Audits of a fit, and comparisons of models."""

import dataclasses
import functools
import html
import os
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypedDict, Unpack

from astropy.table import QTable

from . import _arguments as arguments
from . import _cluster as cluster
from . import _native
from ._datasets import Dataset, listed, native_dataset
from ._fluxes import FluxPoints
from ._models import Models
from ._systematics import SystematicsOptions
from ._tables import show, to_astropy

__all__ = ["Audit", "Comparison", "audit", "compare"]

# Work that is over sooner shows no progress.
_QUIET_SECONDS = 1.0


class TrialOptions(TypedDict, total=False):
    """What both `audit` and `compare` take."""

    trials: int
    seed: int
    energy_range: "arguments.RangeLike | Mapping[str | None, arguments.RangeLike] | None"
    stack: bool
    points_stat: str
    pooling: str | None
    nuisance: str | Iterable[str]
    max_iterations: int
    conventions: str


class AuditOptions(TrialOptions, SystematicsOptions, total=False):
    """What `audit` takes."""

    null_trials: int | None
    source: str | None
    energy: "arguments.EdgesLike | None"
    reoptimize: bool
    errn_errp: bool
    cl: float | str
    limits: str


class CompareOptions(TrialOptions, total=False):
    """What `compare` takes."""

    simulate: bool


def audit(
    datasets: "Dataset | Iterable[Dataset]",
    models: Models,
    *,
    n_jobs: int | None = None,
    parallel_backend: cluster.Backend = None,
    **options: Unpack[AuditOptions],
) -> "Audit":
    """Fits the models, simulates that fit in the same datasets, and analyses each draw in the same way.

    ``energy_range``, ``stack``, ``points_stat``, ``pooling``, ``nuisance``, ``max_iterations`` and
    ``conventions`` are those of `fit`.

    Other Parameters
    ----------------
    trials, seed
        The number of simulated experiments (200). One seed (0) always gives the same result.
    null_trials
        The trials without the source, for its p-value and its expected limits. By default as many as
        ``trials``, but none if its TS is above 100 and no flux point is a limit.
    source
        Whose detection, limit and flux points are audited; by default the first with a free amplitude.
    energy, reoptimize
        The bins of flux points to audit too, and whether the other components are fitted again in each.
    errn_errp
        Whether the errors from the likelihood profiles are audited, in place of the symmetric ones.
    cl, limits
        The level and the method of upper limits, as in `flux_points`.
    energy_scale, area_scale, background_scale, background_tilt, psf_scale, threshold_scale
        The 1σ size of each systematic error, as a fraction: 0.1, 0.1 and 0.01, and 0 for the others.
    parallel_backend
        ``"ray"`` or a Dask client, whose workers do the trials. The result equals this machine's.
    n_jobs
        The most threads, or the most tasks at once on a cluster.
    """
    models = arguments.instance(models, Models, "models")
    found = _Work(listed(datasets), models, dict(options)).finish(n_jobs, parallel_backend)
    return Audit(found | {"models": Models._of(found["models"], models._tables)})


def compare(
    datasets: "Dataset | Iterable[Dataset]",
    models: "Iterable[Models] | Mapping[str, Models]",
    *,
    n_jobs: int | None = None,
    parallel_backend: cluster.Backend = None,
    **options: Unpack[CompareOptions],
) -> "Comparison":
    """Fits each of two or more models, and tests it against the first. A dictionary names them.

    The p-value is that of Wilks where one model holds the other well inside its bounds. Otherwise, or
    with ``simulate``, it comes from ``trials``. The other options are those of `audit`.
    """
    if not isinstance(models, Mapping):
        several = [models] if isinstance(models, Models) else arguments.several(models)
        models = {f"model {number}": one for number, one in enumerate(several, 1)}
    named = {
        arguments.text(name, "models"): arguments.instance(one, Models, "models")
        for name, one in models.items()
    }
    found = _Work(listed(datasets), named, dict(options)).finish(n_jobs, parallel_backend)
    fitted = zip(named.items(), found["models"], strict=True)
    best = {name: Models._of(native, one._tables) for (name, one), native in fitted}
    return Comparison(found | {"models": best})


class Audit:
    """What `audit` found. Printing it gives its table and its verdict."""

    def __init__(self, found: dict[str, Any]) -> None:
        self._found = found

    @property
    def table(self) -> QTable:
        """For each free parameter and flux point: its value, error, bias, coverage and ``error_sys``."""
        return self.tables["parameters"]

    @property
    def tables(self) -> dict[str, QTable]:
        """The ``parameters``, ``systematics``, ``detection``, ``limits`` and ``goodness``."""
        return {name: to_astropy(table).copy() for name, table in self._found["tables"]}

    @property
    def verdict(self) -> str:
        """In plain words, whether the result can be trusted, and if not, what to change."""
        return str(self._found["verdict"])

    @property
    def is_trusted(self) -> bool:
        """Whether nothing was found wrong, in enough trials to tell."""
        return bool(self._found["is_trusted"])

    @property
    def models(self) -> Models:
        """The models with their best values, errors and covariance."""
        models: Models = self._found["models"]
        return models

    @property
    def flux_points(self) -> FluxPoints | None:
        """The flux points of the data, if ``energy`` asked for them."""
        points = self._found["points"]
        return None if points is None else FluxPoints._of(points)

    def write(self, path: arguments.PathLike, *, overwrite: bool = False) -> None:
        """Writes one ``.html`` page with the verdict, tables, figures, inputs, settings and version."""
        target = arguments.path(path, "path")
        if os.path.splitext(target)[1].lower() != ".html":
            raise ValueError(f"path is {os.fspath(path)!r}; end it in .html, or write one of the tables")
        _native.write_bytes(target, self._found["html"].encode(), arguments.flag(overwrite, "overwrite"))

    def __repr__(self) -> str:
        return f"<gammakit.Audit: {self.verdict.splitlines()[0]}>"

    def __str__(self) -> str:
        return f"{self.table}\n{self.verdict}"

    def _repr_html_(self) -> str:
        return f"{show('Audit', self.table)}<pre>{html.escape(self.verdict)}</pre>"


class Comparison:
    """What `compare` found. Printing it gives its table and its verdict."""

    def __init__(self, found: dict[str, Any]) -> None:
        self._found = found

    @property
    def table(self) -> QTable:
        """Each model's ``n_free``, ``stat`` and ``aic``, and against the first ``ts`` and ``p_value``."""
        return to_astropy(self._found["table"]).copy()

    @property
    def models(self) -> dict[str, Models]:
        """Each model's best fit, by its name."""
        return dict(self._found["models"])

    @property
    def verdict(self) -> str:
        """A sentence on each model but the first."""
        return str(self._found["verdict"])

    def __repr__(self) -> str:
        return f"<gammakit.Comparison of {', '.join(self.models)}>"

    def __str__(self) -> str:
        return f"{self.table}\n{self.verdict}"

    def _repr_html_(self) -> str:
        return f"{show('Comparison', self.table)}<pre>{html.escape(self.verdict)}</pre>"


@dataclasses.dataclass
class _Work:
    """An audit of one model, or a comparison of several, as it is sent to a cluster."""

    datasets: list[Dataset]
    models: Models | dict[str, Models]
    options: dict[str, Any]

    def job(self, *, only_tasks: bool) -> "_native.AuditJob | _native.CompareJob":
        datasets = [native_dataset(dataset) for dataset in self.datasets]
        if isinstance(self.models, Models):
            return _native.AuditJob(datasets, self.models._native, self.options, only_tasks)
        models = [(name, one._native) for name, one in self.models.items()]
        return _native.CompareJob(datasets, models, self.options)

    @functools.cached_property
    def on_worker(self) -> "_native.AuditJob | _native.CompareJob":
        return self.job(only_tasks=True)

    def finish(self, n_jobs: int | None, backend: cluster.Backend) -> dict[str, Any]:
        is_remote = cluster.is_remote(backend)
        with arguments.threads(None if is_remote else n_jobs), _Progress() as progress:
            job = self.job(only_tasks=False)
            if not is_remote or job.n_tasks() == 0:
                return job.finish(None, progress)

            shared = dataclasses.replace(self, options=self.options | {"conventions": job.conventions})
            results = cluster.results(backend, n_jobs, _run_task, shared, range(job.n_tasks()))
            return job.finish(progress.counted(results, job.n_tasks()), progress)


def _run_task(work: _Work, task: int) -> bytes:
    return work.on_worker.run_task(task)


class _Progress:
    """A line that counts up on a terminal or in a notebook, and is cleared at the end."""

    def __init__(self) -> None:
        self._start, self._line = time.monotonic(), ""
        self._is_watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)

    def __call__(self, n_done: int, n_all: int) -> None:
        seconds = time.monotonic() - self._start
        if self._is_watched and seconds > _QUIET_SECONDS:
            self._line = f"trials: {n_done / n_all:.0%} after {seconds:.0f} s"
            print(f"\r{self._line}", end="", file=sys.stderr, flush=True)

    def counted(self, results: Iterable[bytes], n_all: int) -> Iterator[bytes]:
        for n_done, result in enumerate(results, 1):
            self(n_done, n_all)
            yield result

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._line:
            print(f"\r{' ' * len(self._line)}\r", end="", file=sys.stderr, flush=True)
