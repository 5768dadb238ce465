"""Gammapy's ``ExcessMapEstimator`` and ``TSMapEstimator``."""

import copy
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import Angle
from gammapy import estimators
from gammapy.datasets import MapDataset, MapDatasetOnOff
from gammapy.estimators import FluxMaps
from gammapy.maps import Maps, WcsNDMap
from gammapy.modeling.models import PointSpatialModel, PowerLawSpectralModel, SkyModel

from .. import _arguments as arguments
from .. import _native
from .._errors import muted, warn
from .._sky_maps import TILE_SIDE, estimate_ts, map_options
from ._datasets import cube_of, members_of, models_of, translation_of, warn_of_partial_masks
from ._estimator import Estimator, lacks
from ._maps import energy_axis
from ._models import Translation

_OPTIONAL_MAPS = {
    "errn-errp": ["norm_errn", "norm_errp"],
    "ul": ["norm_ul"],
    "sensitivity": ["norm_sensitivity"],
}


def _cubes(datasets: Any, name: str) -> list[Any]:
    members = members_of(datasets, name)
    for member in (
        member for member in members if not isinstance(member, MapDataset) or member._geom.is_region
    ):
        raise arguments.wrong_type(name, member, "map datasets on WCS pixels")
    return members


def _options(estimator: Any, members: list[Any], reference: Any) -> dict[str, Any]:
    edges = estimator.energy_edges
    return map_options(
        None if edges is None else arguments.edges(edges, "energy_edges"),
        translation_of(members).models() if models_of(members) else None,
        reference,
        estimator.selection_optional,
        estimator._levels(),
    )


def _maps(found: _native.FluxMaps, names: list[str], selected: list[str], like: Any) -> dict[str, Any]:
    """Gammapy's maps on the pixels of one of its geometries, around the library's own arrays."""
    geom = like.to_image().to_cube([energy_axis(found.geom().axes()[0]["nodes"], like.axes["energy"])])
    names = names + [name for option in selected for name in _OPTIONAL_MAPS.get(option, [])]
    return {name: WcsNDMap(geom, found.get(name).data()) for name in names}


class ExcessMapEstimator(Estimator):
    """Maps of the excess within a radius, of its significance and of its flux.

    Parameters
    ----------
    correlation_radius
        The pixels whose centres are within it are summed.
    n_sigma, n_sigma_ul, n_sigma_sensitivity
        The levels of errors, upper limits and the sensitivity.
    selection_optional
        ``"all"``, or some of ``"errn-errp"``, ``"ul"``, ``"sensitivity"``, and for on/off data
        ``"alpha"``, ``"acceptance_on"`` and ``"acceptance_off"``.
    energy_edges
        The edges of the bands; by default one over all bins.
    correlate_off
        Whether off counts are summed within the radius too.
    spectral_model
        The spectrum that turns counts into fluxes; by default a power law of index 2.
    apply_threshold_sensitivity, gamma_min_sensitivity, bkg_syst_fraction_sensitivity
        Whether the sensitivity holds at least so many counts, and this part of the background within
        the radius.
    sum_over_energy_groups
        A band's bins are summed either way, as in Gammapy.
    """

    tag = "ExcessMapEstimator"
    _optional = ("errn-errp", "ul", "sensitivity", "alpha", "acceptance_on", "acceptance_off")

    def __init__(
        self,
        correlation_radius: Any = "0.1 deg",
        n_sigma: float = 1,
        n_sigma_ul: float = 2,
        selection_optional: Any = None,
        energy_edges: Any = None,
        correlate_off: bool = True,
        spectral_model: Any = None,
        n_sigma_sensitivity: float = 5,
        gamma_min_sensitivity: float = 10,
        bkg_syst_fraction_sensitivity: float = 0.05,
        apply_threshold_sensitivity: bool = False,
        sum_over_energy_groups: bool = False,
    ) -> None:
        self.correlation_radius = correlation_radius
        self.n_sigma = n_sigma
        self.n_sigma_ul = n_sigma_ul
        self.selection_optional = selection_optional
        self.energy_edges = energy_edges
        self.correlate_off = correlate_off
        self.spectral_model = PowerLawSpectralModel() if spectral_model is None else spectral_model
        self.n_sigma_sensitivity = n_sigma_sensitivity
        self.gamma_min_sensitivity = gamma_min_sensitivity
        self.bkg_syst_fraction_sensitivity = bkg_syst_fraction_sensitivity
        self.apply_threshold_sensitivity = apply_threshold_sensitivity
        self.sum_over_energy_groups = sum_over_energy_groups

    @property
    def correlation_radius(self) -> Angle:
        """The radius."""
        return self._correlation_radius

    @correlation_radius.setter
    def correlation_radius(self, radius: Any) -> None:
        self._correlation_radius = Angle(arguments.positive(radius, "deg", "correlation_radius"), u.deg)

    def run(self, dataset: MapDataset) -> FluxMaps:
        """The maps of what the dataset's models leave unexplained."""
        if not isinstance(dataset, MapDataset):
            raise arguments.wrong_type("dataset", dataset, "one MapDataset")
        members, has_exposure = _cubes(dataset, "dataset"), dataset.exposure is not None
        cube = cube_of(dataset if has_exposure else _evenly_exposed(dataset))
        options = _options(self, members, Translation.of_source(self.spectral_model, "spectral_model"))

        on_off = [name for name in self._optional[3:] if name in self.selection_optional]
        meta = self._levels() | {"sed_type_init": "likelihood"}
        floors = {
            name: arguments.number(vars(self)[name], name)
            for name in ("gamma_min_sensitivity", "bkg_syst_fraction_sensitivity")
        }
        has_floors = arguments.flag(self.apply_threshold_sensitivity, "apply_threshold_sensitivity")
        excess = {
            "radius": self._radius_deg(dataset.counts.geom),
            "correlate_off": arguments.flag(self.correlate_off, "correlate_off"),
            "has_acceptances": bool(on_off),
            "floors": tuple(floors.values()) if has_floors else None,
        }
        found = _native.excess_map([cube._native], options, excess)

        names = ["npred", "npred_excess", "counts", "ts", "sqrt_ts", "norm", "norm_err"]
        names += on_off if isinstance(dataset, MapDatasetOnOff) else []
        maps = _maps(found, names, self.selection_optional, dataset.counts.geom)
        is_empty = maps["counts"].data == 0
        if "norm_ul" in maps and not isinstance(dataset, MapDatasetOnOff) and is_empty.any():
            # Without counts over a known background, Gammapy measures the limit from no signal.
            with muted():
                bounded = _native.excess_map([cube._native], options | {"limits": "bounded"}, excess)
            maps["norm_ul"].data = np.where(is_empty, bounded.get("norm_ul").data(), maps["norm_ul"].data)
        warn_of_partial_masks(members, maps["norm"].geom.axes["energy"])
        if not has_exposure:
            warn(f"the dataset {dataset.name} has no exposure, so the norms are counts and give no fluxes")
            for name in (name for name in maps if name.startswith("norm")):
                maps[name].data = maps[name].data * found.get("npred_excess_ref").data()
        reference = SkyModel(spectral_model=self.spectral_model)
        return FluxMaps(data=maps, reference_model=reference, meta=meta | (floors if has_floors else {}))

    def _radius_deg(self, geom: Any) -> float:
        """The library keeps a pixel on the rim despite rounding, where Gammapy may lose it."""
        radius = self.correlation_radius.deg
        in_pixels = radius / np.mean(np.abs(geom.wcs.wcs.cdelt))
        return float(radius * (1 - 1e-8) if 0 < round(in_pixels) - in_pixels < 1e-9 else radius)


def _evenly_exposed(dataset: Any) -> Any:
    """A dataset without an exposure, with one that lets the library map its counts."""
    if any(isinstance(model, SkyModel) for model in dataset.models or ()):
        raise ValueError(f"the dataset {dataset.name} has sources among its models, but no exposure")
    exposed = copy.copy(dataset)
    exposed.exposure = WcsNDMap.from_geom(dataset.counts.geom.as_energy_true, data=1e12, unit="cm2 s")
    exposed.psf = exposed.edisp = None
    return exposed


class TSMapEstimator(Estimator):
    """Maps of the test statistic and the flux of a source that is placed at each pixel in turn.

    The result has no ``niter``.

    Parameters
    ----------
    kernel_model
        The source to look for; by default a point of index 2. Older scripts call it ``model``.
    kernel_width
        The side to which its image is cut.
    n_sigma, n_sigma_ul, n_sigma_sensitivity
        The levels of errors, upper limits and the sensitivity.
    selection_optional
        Some of ``"errn-errp"``, ``"ul"`` and ``"sensitivity"``.
    energy_edges
        The edges of the bands; by default one over all bins.
    sum_over_energy_groups
        Whether a band's bins are summed before the fit. Fitting them jointly is more sensitive.
    n_jobs
        The most threads, or the most tasks at once on a cluster; by default no limit.
    parallel_backend
        ``"multiprocessing"`` for this machine's threads; ``"ray"`` or a Dask client for overlapping tiles.
    rtol, max_niter
        Every pixel is fitted to full precision, which meets any ``rtol``.
    downsampling_factor, threshold, norm
        These save Gammapy time or serve its ``"stat_scan"``, and are refused.
    """

    tag = "TSMapEstimator"
    _optional = ("errn-errp", "ul", "stat_scan", "sensitivity")

    def __init__(
        self,
        kernel_model: Any = None,
        kernel_width: Any = None,
        downsampling_factor: int | None = None,
        n_sigma: float = 1,
        n_sigma_ul: float = 2,
        n_sigma_sensitivity: float = 5,
        threshold: float | None = None,
        rtol: float = 0.01,
        selection_optional: Any = None,
        energy_edges: Any = None,
        sum_over_energy_groups: bool = True,
        n_jobs: int | None = None,
        parallel_backend: Any = None,
        norm: Any = None,
        max_niter: int = 100,
        *,
        model: Any = None,
    ) -> None:
        if model is not None and kernel_model is not None:
            raise TypeError("model is the older name of kernel_model; give one of them")
        self.kernel_model = model if kernel_model is None else kernel_model
        if self.kernel_model is None:
            self.kernel_model = SkyModel(PowerLawSpectralModel(), PointSpatialModel(), name="ts-kernel")
        width = arguments.optional(kernel_width, "deg", "kernel_width")
        self.kernel_width = None if width is None else Angle(width, u.deg)
        self.downsampling_factor = downsampling_factor
        self.n_sigma = n_sigma
        self.n_sigma_ul = n_sigma_ul
        self.n_sigma_sensitivity = n_sigma_sensitivity
        self.threshold = threshold
        self.rtol = rtol
        self.selection_optional = selection_optional
        self.energy_edges = energy_edges
        self.sum_over_energy_groups = sum_over_energy_groups
        self.n_jobs = n_jobs
        self.parallel_backend = parallel_backend
        self.norm = norm
        self.max_niter = max_niter
        self._check()

    def _check(self) -> None:
        if self.downsampling_factor not in (None, 1):
            lacks(
                f"downsampling_factor={self.downsampling_factor!r}", "leave it out, or downsample the dataset"
            )
        if self.threshold is not None:
            lacks(f"threshold={self.threshold!r}", "leave it out: every pixel is fitted")
        if self.norm is not None:
            lacks("the argument norm, which serves 'stat_scan'", "leave it out")
        if "stat_scan" in self.selection_optional:
            lacks(
                "selection_optional='stat_scan', which 'all' includes",
                "give ['errn-errp', 'ul', 'sensitivity']",
            )
        if arguments.positive(self.rtol, "", "rtol") < 1e-6:
            lacks(f"rtol={self.rtol!r}", "give 1e-6 or more: kernels are in single precision")
        arguments.whole(self.max_niter, "max_niter", 1)
        self._parallel()

    def run(self, datasets: Any) -> FluxMaps:
        """The maps of what the datasets' models leave unexplained. The datasets must share their pixels."""
        self._check()
        members = _cubes(datasets, "datasets")
        geom = members[0]._geom
        for member in (member for member in members[1:] if member._geom.to_image() != geom.to_image()):
            raise ValueError(f"the pixels of the dataset {member.name} are not those of {members[0].name}")

        kernel = arguments.instance(self.kernel_model, SkyModel, "kernel_model")
        options = _options(self, members, Translation.of_source(kernel, "kernel_model"))
        ts = {
            "kernel_width": arguments.optional(self.kernel_width, "deg", "kernel_width"),
            "sum_over_energy_groups": arguments.flag(self.sum_over_energy_groups, "sum_over_energy_groups"),
            "has_statistics": True,
            "has_unbounded_errors": True,
        }
        cubes = [cube_of(member)._native for member in members]
        found = estimate_ts(cubes, options, ts, *self._parallel(), TILE_SIDE)

        names = ["ts", "norm", "norm_err", "npred", "npred_excess", "stat", "stat_null"]
        maps = _maps(found._native, names, self.selection_optional, geom)
        if self.sum_over_energy_groups:
            warn_of_partial_masks(members, maps["ts"].geom.axes["energy"])
        maps["success"] = WcsNDMap(maps["ts"].geom, np.isfinite(maps["ts"].data))
        meta = {"n_sigma": self.n_sigma, "n_sigma_ul": self.n_sigma_ul}
        return FluxMaps(data=Maps(**maps), reference_model=kernel, meta=meta, gti=members[-1].gti)


# Gammapy's functions that combine datasets ask for its own types, and then only call `run`.
# A virtual subclass inherits no method.
estimators.ExcessMapEstimator.register(ExcessMapEstimator)
estimators.TSMapEstimator.register(TSMapEstimator)
