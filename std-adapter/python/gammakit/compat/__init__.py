"""Gammapy's makers, estimators and ``Fit``, computed by gammakit. Keep your script, and change its imports::

    from gammakit.compat import Fit, FluxPointsEstimator, SpectrumDatasetMaker

They take the arguments of Gammapy 2.1's, run on its observations, datasets and models, and return its
types. An option or a model that gammakit lacks raises `gammakit.UnsupportedError`: nothing falls back
to Gammapy. ``FluxPoints``, ``FluxMaps`` and the two finders of regions are Gammapy's own, so that a
line that imports them beside the others still works.
"""

try:
    from gammapy.estimators import FluxMaps, FluxPoints
    from gammapy.makers import ReflectedRegionsFinder, WobbleRegionsFinder
except ModuleNotFoundError as error:
    raise ImportError(f"gammakit.compat needs Gammapy ({error}): pip install 'gammakit[compat]'") from error

from ._backgrounds import FoVBackgroundMaker, ReflectedRegionsBackgroundMaker, RingBackgroundMaker
from ._fit import Fit
from ._points import FluxPointsEstimator, LightCurveEstimator
from ._profile import FluxProfileEstimator
from ._reduction import DatasetsMaker, MapDatasetMaker, SpectrumDatasetMaker
from ._safe_mask import SafeMaskMaker
from ._sensitivity import SensitivityEstimator
from ._sky_maps import ExcessMapEstimator, TSMapEstimator

__all__ = [
    "DatasetsMaker",
    "ExcessMapEstimator",
    "Fit",
    "FluxMaps",
    "FluxPoints",
    "FluxPointsEstimator",
    "FluxProfileEstimator",
    "FoVBackgroundMaker",
    "LightCurveEstimator",
    "MapDatasetMaker",
    "ReflectedRegionsBackgroundMaker",
    "ReflectedRegionsFinder",
    "RingBackgroundMaker",
    "SafeMaskMaker",
    "SensitivityEstimator",
    "SpectrumDatasetMaker",
    "TSMapEstimator",
    "WobbleRegionsFinder",
]
