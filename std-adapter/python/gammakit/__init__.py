"""Gamma-ray astronomy from the files you already have.

Quantities or strings, `~astropy.coordinates.SkyCoord` and `~astropy.time.Time` go in; Astropy tables
and NumPy arrays come out. No call changes its input.

=========  ===========================================================================
Planning   `Planner`, `Observatory`, `significance`
Maps       `Map`, `Geom`
Models     `Models`
Datasets   `make_spectra`, `make_cube`, `make_cubes`, `read_datasets`, `stack`,
           `Spectrum`, `Cube`, `read_table`
Fits       `fit`, `FitResult`
Audits     `audit`, `Audit`, `compare`, `Comparison`
Estimates  `flux_points`, `light_curve`, `excess_map`, `ts_map`, `FluxPoints`, `FluxMaps`
Live       `Monitor`, `search`
=========  ===========================================================================

To keep a Gammapy script, import its estimators and its ``Fit`` from `gammakit.compat`.
"""

import importlib

# The program starts through this package, so Astropy and `typing` are imported only when needed.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._audit import Audit, Comparison, audit, compare
    from ._datasets import Cube, Spectrum, read_datasets, stack
    from ._errors import ConvergenceError, GammakitWarning, UnsupportedError
    from ._estimators import flux_points, light_curve, significance
    from ._figure import Figure
    from ._fit import FitResult, fit
    from ._fluxes import FluxMaps, FluxPoints
    from ._geom import Geom
    from ._map import Map
    from ._models import Models
    from ._monitor import Monitor
    from ._observatory import Observatory
    from ._planner import Planner
    from ._reduction import make_cube, make_cubes, make_spectra
    from ._search import search
    from ._sky_maps import excess_map, ts_map
    from ._tables import read_table

    __version__: str

__all__ = [
    "Audit",
    "Comparison",
    "ConvergenceError",
    "Cube",
    "Figure",
    "FitResult",
    "FluxMaps",
    "FluxPoints",
    "GammakitWarning",
    "Geom",
    "Map",
    "Models",
    "Monitor",
    "Observatory",
    "Planner",
    "Spectrum",
    "UnsupportedError",
    "audit",
    "compare",
    "excess_map",
    "fit",
    "flux_points",
    "light_curve",
    "make_cube",
    "make_cubes",
    "make_spectra",
    "read_datasets",
    "read_table",
    "search",
    "significance",
    "stack",
    "ts_map",
]

_MODULES = "audit datasets errors estimators figure fit fluxes geom map models monitor observatory planner"
_MODULES += " reduction search sky_maps tables"


def _load(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("._native", __name__).VERSION
    if name == "compat":
        return importlib.import_module(".compat", __name__)
    if name not in __all__:
        raise AttributeError(f"module 'gammakit' has no attribute {name!r}")
    for stem in _MODULES.split():
        module = importlib.import_module(f"._{stem}", __name__)
        globals().update({public: getattr(module, public) for public in module.__all__})
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:
    __getattr__ = _load
