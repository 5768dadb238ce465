"""Gammapy's estimators and ``Fit``, computed by gammakit. Keep your script, and change one import::

    from gammakit.compat import Fit, FluxPointsEstimator

They take the arguments of Gammapy 2.1's, run on its datasets and models in memory, and return its
result types. An option or a model that gammakit lacks raises `gammakit.UnsupportedError`: nothing
falls back to Gammapy. ``FluxPoints`` and ``FluxMaps`` are Gammapy's own, so that a line that imports
them beside an estimator still works.
"""

try:
    from gammapy.estimators import FluxMaps, FluxPoints
except ModuleNotFoundError as error:
    raise ImportError(f"gammakit.compat needs Gammapy ({error}): pip install 'gammakit[compat]'") from error

from ._fit import Fit
from ._points import FluxPointsEstimator, LightCurveEstimator
from ._sensitivity import SensitivityEstimator
from ._sky_maps import ExcessMapEstimator, TSMapEstimator

__all__ = [
    "ExcessMapEstimator",
    "Fit",
    "FluxMaps",
    "FluxPoints",
    "FluxPointsEstimator",
    "LightCurveEstimator",
    "SensitivityEstimator",
    "TSMapEstimator",
]
