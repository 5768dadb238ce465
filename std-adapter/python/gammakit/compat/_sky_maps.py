"""Gammapy's ``ExcessMapEstimator`` and ``TSMapEstimator``."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import Angle
from gammapy import estimators
from gammapy.datasets import MapDataset, MapDatasetOnOff
from gammapy.estimators import FluxMaps
from gammapy.maps import MapAxis, Maps, WcsNDMap
from gammapy.modeling import Parameter
from gammapy.modeling.models import PointSpatialModel, PowerLawSpectralModel, SkyModel

from .. import _arguments as arguments
from .. import _native
from .._sky_maps import TILE_SIDE, estimate_ts
from ._datasets import cube_of, edges_for, members_of, models_of, translation_of, warn_of_partial_masks
from ._estimator import Estimator, lacks, norm_parameter
from ._maps import energy_axis
from ._models import Translation, as_reference
from ._ts_scan import scan_maps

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
    if isinstance(edges, u.Quantity):
        arguments.edges(edges, "energy_edges")
        # Gammapy's maps take them through an axis, which rounds them.
        edges = MapAxis.from_energy_edges(edges).edges
    return {
        **estimator._levels(),
        "energy": None if edges is None else edges_for(members, edges),
        "models": translation_of(members).models() if models_of(members) else None,
        "kernel_model": reference,
        "selection_optional": [name for name in estimator.selection_optional if name in _OPTIONAL_MAPS],
        "conventions": "gammapy",
    }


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
        members = _cubes(dataset, "dataset")
        options = _options(self, members, Translation.of_source(self.spectral_model, "spectral_model"))
        options |= {"radius": self.correlation_radius, "correlate_off": self.correlate_off}
        meta = self._levels() | {"sed_type_init": "likelihood"}
        if arguments.flag(self.apply_threshold_sensitivity, "apply_threshold_sensitivity"):
            floors = {"gamma_min": "gamma_min_sensitivity", "bkg_syst": "bkg_syst_fraction_sensitivity"}
            for option, name in floors.items():
                options[option] = meta[name] = arguments.number(vars(self)[name], name)
        found = _native.excess_map([cube_of(dataset)._native], options, True)

        names = ["npred", "npred_excess", "counts", "ts", "sqrt_ts", "norm", "norm_err"]
        if isinstance(dataset, MapDatasetOnOff):
            names += [name for name in self.selection_optional if name not in _OPTIONAL_MAPS]
        maps = _maps(found, names, self.selection_optional, dataset.counts.geom)
        warn_of_partial_masks(members, maps["norm"].geom.axes["energy"])
        reference = SkyModel(spectral_model=as_reference(self.spectral_model))
        return FluxMaps(data=maps, reference_model=reference, meta=meta)


class TSMapEstimator(Estimator):
    """Maps of the test statistic and the flux of a source that is placed at each pixel in turn.

    ``niter`` counts the passes over a pixel's counts that found its norm.

    Parameters
    ----------
    kernel_model
        The source to look for; by default a point of index 2. Older scripts call it ``model``.
    kernel_width
        The side to which its image is cut.
    n_sigma, n_sigma_ul, n_sigma_sensitivity
        The levels of errors, upper limits and the sensitivity.
    selection_optional
        ``"all"``, or some of ``"errn-errp"``, ``"ul"``, ``"sensitivity"`` and ``"stat_scan"``, which
        brings the first two with it.
    energy_edges
        The edges of the bands; by default one over all bins.
    sum_over_energy_groups
        Whether a band's bins are summed before the fit. Fitting them jointly is more sensitive.
    n_jobs
        The most threads, or the most tasks at once on a cluster; by default no limit.
    parallel_backend
        ``"multiprocessing"`` for this machine's threads; ``"ray"`` or a Dask client for overlapping tiles.
    rtol, max_niter, downsampling_factor, threshold
        These save Gammapy time. Every pixel is fitted to full precision, which meets any of them.
    norm
        A ``Parameter`` or its keywords. A scan reaches to its outermost ``scan_values``; by default ±100.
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
        self.norm = norm_parameter(norm, scan_values=np.array([-100.0, 100.0]))
        self.max_niter = max_niter
        self._check()

    def _check(self) -> None:
        if self.downsampling_factor is not None:
            arguments.whole(self.downsampling_factor, "downsampling_factor", 1)
        if self.threshold is not None:
            arguments.number(self.threshold, "threshold")
        arguments.instance(self.norm, Parameter, "norm")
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
        options |= {"kernel_width": self.kernel_width, "sum_over_energy_groups": self.sum_over_energy_groups}
        selected, has_scan = self.selection_optional, "stat_scan" in self.selection_optional
        selected = [
            name for name in _OPTIONAL_MAPS if name in selected or (has_scan and name != "sensitivity")
        ]
        options |= {"statistics": True, "selection_optional": selected}
        cubes = [cube_of(member)._native for member in members]
        found = estimate_ts(cubes, options, *self._parallel(), TILE_SIDE)

        names = ["ts", "norm", "norm_err", "npred", "npred_excess", "stat", "stat_null", "niter"]
        maps = _maps(found._native, names, selected, geom)
        reference = as_reference(kernel)
        if has_scan:
            with arguments.threads(self._parallel()[0]):
                maps |= scan_maps(cubes, options, maps, self.norm.scan_values, reference.spectral_model)
        if self.sum_over_energy_groups:
            warn_of_partial_masks(members, maps["ts"].geom.axes["energy"])
        maps["success"] = WcsNDMap(maps["ts"].geom, np.isfinite(maps["ts"].data))
        meta = {"n_sigma": self.n_sigma, "n_sigma_ul": self.n_sigma_ul}
        return FluxMaps(data=Maps(**maps), reference_model=reference, meta=meta, gti=members[-1].gti)


# Gammapy's functions that combine datasets ask for its own types, and then only call `run`.
# A virtual subclass inherits no method.
estimators.ExcessMapEstimator.register(ExcessMapEstimator)
estimators.TSMapEstimator.register(TSMapEstimator)
