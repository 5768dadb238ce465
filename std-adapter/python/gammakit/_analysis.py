"""A whole analysis from a configuration of Gammapy's ``Analysis``."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from astropy import units as u
from astropy.table import QTable
from astropy.time import Time

from . import _arguments as arguments
from . import _native
from ._datasets import Cube, Spectrum, wrapped
from ._fit import FitResult
from ._fluxes import FluxMaps, FluxPoints
from ._models import Models
from ._tables import to_astropy

__all__ = ["Analysis", "analysis"]


@dataclass(frozen=True)
class Analysis:
    """What `analysis` found. A step that was not asked for is `None`.

    ``runs`` has a row for each run that was used, and ``sources`` one for each that was kept out of the
    background. The excess map is that over the background alone.
    """

    datasets: list[Spectrum | Cube]
    runs: QTable | None
    sources: QTable | None
    excess_map: FluxMaps | None
    fit: FitResult | None
    flux_points: FluxPoints | None
    light_curve: FluxPoints | None
    _whole: _native.Analysis = field(repr=False)

    def write(self, folder: arguments.PathLike, *, overwrite: bool = False) -> None:
        """Writes the datasets and each result into a folder, as the program's ``-o`` does."""
        self._whole.write(arguments.path(folder, "folder"), arguments.flag(overwrite, "overwrite"))


def analysis(
    config: "arguments.PathLike | Mapping[str, Any]",
    models: Models | None = None,
    *,
    conventions: str | None = None,
    n_jobs: int | None = None,
) -> Analysis:
    """Reduces runs, fits them, and estimates flux points, a light curve and an excess map.

    Parameters
    ----------
    config
        A configuration file of Gammapy's ``Analysis``, or a dictionary with its keys.
    models
        Those to fit; by default the configuration's ``models_file``. Without any, nothing is fitted.
    conventions
        ``"recommended"`` or ``"gammapy"``; by default as ``GAMMAKIT_CONVENTIONS`` says.
    n_jobs
        The most threads; by default one for each core.
    """
    if isinstance(config, Mapping):
        path, text = None, json.dumps(config, default=_as_written, indent=1)
    else:
        path, text = arguments.path(config, "config"), ""
    given = None if models is None else arguments.instance(models, Models, "models")
    conventions = _native.default_conventions() if conventions is None else conventions
    with arguments.threads(n_jobs):
        native = _native.Analysis(path, text, None if given is None else given._native, conventions)

    found = native.results()
    datasets, fit = [wrapped(content) for content in found["datasets"]], None
    if best := found["fit"]:
        fitted = Models._of(best["models"]) if given is None else Models._of(best["models"], given._tables)
        energy_range = found["fit_range"] and found["fit_range"] * u.TeV
        options = {"energy_range": energy_range, "conventions": conventions}
        fit = FitResult(datasets, options, best | {"models": fitted})

    def step(name: str, wrap: Any) -> Any:
        return None if found[name] is None else wrap(found[name])

    return Analysis(
        datasets,
        step("runs", to_astropy),
        step("sources", to_astropy),
        step("excess_map", FluxMaps),
        fit,
        step("flux_points", FluxPoints._of),
        step("light_curve", FluxPoints._of),
        native,
    )


def _as_written(value: Any) -> Any:
    """A quantity, a time, an array or a path, as a file would have it."""
    if isinstance(value, Time):
        return value.utc.isot
    if isinstance(value, u.Quantity):
        return f"{value.value!s} {value.unit}"
    return value.tolist() if hasattr(value, "tolist") else str(value)
