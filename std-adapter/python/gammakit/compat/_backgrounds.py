"""Gammapy's ``ReflectedRegionsBackgroundMaker``, ``FoVBackgroundMaker`` and ``RingBackgroundMaker``."""

import functools
import operator
from typing import Any, ClassVar

import numpy as np
from astropy import units as u
from astropy.coordinates import Angle, SkyCoord
from gammapy import modeling
from gammapy.datasets import MapDataset, MapDatasetOnOff, SpectrumDataset, SpectrumDatasetOnOff
from gammapy.makers import ReflectedRegionsFinder, WobbleRegionsFinder
from gammapy.maps import RegionGeom
from gammapy.modeling.models import FoVBackgroundModel, Model, SkyModel
from numpy.typing import NDArray

from .. import _arguments as arguments
from .. import _native
from .._errors import warn
from .._geom import Geom
from .._map import Map
from ._datasets import cube_of, translation_of
from ._estimator import lacks
from ._fit import Fit, check_options
from ._maker import Maker, map_on, region_text, require_axes
from ._maps import edges_tev, image_of, parts_of
from ._observations import Run


class ReflectedRegionsBackgroundMaker(Maker):
    """Counts a spectrum's background in copies of its region, turned about the pointing.

    Parameters
    ----------
    region_finder
        A ``ReflectedRegionsFinder`` or a ``WobbleRegionsFinder``, of which only the settings are used.
    exclusion_mask
        An image that is false where no off region may reach.
    **kwargs
        The settings of a ``ReflectedRegionsFinder``, if none is given.
    """

    tag = "ReflectedRegionsBackgroundMaker"

    def __init__(self, region_finder: Any = None, exclusion_mask: Any = None, **kwargs: Any) -> None:
        if region_finder is not None and kwargs:
            raise ValueError(f"{', '.join(kwargs)} would set up a finder, but a region_finder is given")
        if exclusion_mask is not None and not (exclusion_mask.is_mask and exclusion_mask.geom.is_flat):
            raise ValueError("exclusion_mask must be one image of flags")
        self.region_finder = ReflectedRegionsFinder(**kwargs) if region_finder is None else region_finder
        self.exclusion_mask = exclusion_mask

    def run(self, dataset: SpectrumDataset, observation: Any) -> SpectrumDatasetOnOff:
        """The on/off spectrum. If no off region fits, it has no off counts and no safe bin."""
        geom, run = arguments.instance(dataset, MapDataset, "dataset")._geom, Run(observation)
        if not geom.is_region:
            raise arguments.wrong_type("dataset", dataset, "a spectrum")
        require_axes(geom, ["energy"], "the dataset")
        if not hasattr(geom.region, "center"):
            lacks(f"copies of a {type(geom.region).__name__}", "give a shape that has a centre")
        mask = self.exclusion_mask
        exclusion = None if mask is None else parts_of(mask, "exclusion_mask", bool)
        # The cut of a point-like response may be stated with its dispersion alone.
        steps = run.steps()
        steps = run.steps("edisp") if steps.is_point_like() else steps
        on_region = (region_text(geom), edges_tev(geom.axes[0]))
        counts, rotations, why_none = steps.off_counts(on_region, run.events(), self._layout(), exclusion)

        off_geom = geom
        if rotations:
            union = functools.reduce(operator.or_, _turned(geom.region, np.array(rotations)))
            off_geom = RegionGeom(union, axes=geom.axes, wcs=geom.wcs)
        on_off = SpectrumDatasetOnOff.from_spectrum_dataset(
            dataset=dataset,
            name=dataset.name,
            counts_off=map_on(off_geom, np.array(counts) if rotations else np.zeros(geom.data_shape)),
            acceptance=map_on(geom, np.ones(geom.data_shape)),
            acceptance_off=map_on(off_geom, np.full(geom.data_shape, float(len(rotations)))),
        )
        if not rotations:
            on_off.counts_off = None
            _give_up(on_off, why_none)
        return on_off

    def _layout(self) -> tuple[int | None, list[float], int]:
        finder, n_wobble = self.region_finder, None
        if type(finder) is WobbleRegionsFinder:
            finder, n_wobble = (
                ReflectedRegionsFinder(),
                arguments.whole(finder.n_off_regions, "n_off_regions", 1),
            )
        elif type(finder) is not ReflectedRegionsFinder:
            lacks(f"the region_finder {type(finder).__name__}", "use one of Gammapy's own")
        names = ["min_distance_input", "angle_increment", "min_distance"]
        angles = [arguments.scalar(getattr(finder, name), "deg", name) for name in names]
        return n_wobble, angles, arguments.whole(finder.max_region_number, "max_region_number", 1)


def _turned(region: Any, rotations: arguments.Floats) -> list[Any]:
    """A copy of a region for each rotation of the ICRS."""

    def copies_of(point: SkyCoord) -> SkyCoord:
        x, y, z = (rotations @ point.icrs.represent_as("unitspherical").to_cartesian().xyz.value).T
        found = SkyCoord(np.arctan2(y, x) * u.rad, np.arctan2(z, np.hypot(x, y)) * u.rad)
        return found if point.frame.name == "icrs" else found.transform_to(point.frame)

    centers = copies_of(region.center)
    sizes = {name: getattr(region, name) for name in region._params if name not in ("center", "angle")}
    if not hasattr(region, "angle"):
        return [type(region)(center=center, **sizes) for center in centers]
    turns = centers.position_angle(copies_of(region.center.directional_offset_by(0 * u.deg, 1 * u.arcmin)))
    placed = zip(centers, region.angle + turns, strict=True)
    return [type(region)(center=center, angle=angle, **sizes) for center, angle in placed]


def _give_up(dataset: MapDataset, why: str) -> None:
    warn(f"the dataset {dataset.name} has no background, and so no safe bin: {why}")
    dataset.mask_safe = map_on(dataset._geom, np.zeros(dataset._geom.data_shape, dtype=bool))


def _cube_geom(dataset: Any, maker: Maker) -> Any:
    geom = arguments.instance(dataset, MapDataset, "dataset")._geom
    if geom.is_region:
        raise TypeError(f"{maker.tag} needs a map, and the dataset {dataset.name} is of a region")
    require_axes(geom, ["energy"], "the dataset")
    for name in (name for name in ("counts", "background") if getattr(dataset, name) is None):
        raise ValueError(f"the dataset {dataset.name} has no {name}, which {maker.tag} needs")
    return geom


def _outside_exclusion(mask: Any, geom: Any) -> NDArray[np.bool_]:
    """Whether each bin may be taken for background. As in Gammapy, none that is off the mask may."""
    if mask is None:
        return np.ones(geom.data_shape, dtype=bool)
    image = Geom(image_of(geom, "the dataset"))
    usable = Map._viewing(parts_of(mask, "exclusion_mask")).reproject(image, "nearest").data
    usable = (np.nan_to_num(usable) != 0).reshape(-1, *image.shape)
    if mask.geom.axes.names == ["energy"]:
        planes = mask.geom.axes[0].coord_to_idx(geom.axes[0].center)
        return np.asarray(usable[planes] & (planes >= 0)[:, None, None])
    if len(usable) > 1:
        lacks(f"the axes {mask.geom.axes.names} in exclusion_mask", "give an image, or a cube over energy")
    return np.broadcast_to(usable, geom.data_shape).copy()


class FoVBackgroundMaker(Maker):
    """Adjusts a map's background to its safe counts outside the exclusion, by a ``FoVBackgroundModel``.

    Parameters
    ----------
    method
        ``"scale"`` matches the total. ``"fit"`` fits the model's free parameters.
    exclusion_mask
        False where there are sources, unless the dataset's models account for them.
    spectral_model, spatial_model
        The model's parts, or their tags, for a dataset that has none yet.
    min_counts, min_npred_background
        With no more than these outside the exclusion, the dataset is left without a safe bin.
    fit
        A ``Fit`` with the options that `gammakit.compat.Fit` takes.
    """

    tag = "FoVBackgroundMaker"
    available_methods: ClassVar[list[str]] = ["fit", "scale"]

    def __init__(
        self,
        method: str = "scale",
        exclusion_mask: Any = None,
        spectral_model: Any = "pl-norm",
        spatial_model: Any = None,
        min_counts: float = 0,
        min_npred_background: float = 0,
        fit: Any = None,
    ) -> None:
        self.method = method
        self.exclusion_mask = exclusion_mask
        self.default_spectral_model, self.default_spatial_model = (
            Model.create(tag=part, model_type=kind) if isinstance(part, str) else part
            for kind, part in (("spectral", spectral_model), ("spatial", spatial_model))
        )
        self.min_counts = min_counts
        self.min_npred_background = min_npred_background
        self.fit = Fit() if fit is None else fit
        self._check()

    def _check(self) -> None:
        if self.method not in self.available_methods:
            raise ValueError(f"method is {self.method!r}; give 'scale' or 'fit'")
        if not self.default_spectral_model.is_norm_spectral_model:
            raise ValueError("spectral_model must be a factor without a unit, such as 'pl-norm'")
        if not isinstance(self.fit, Fit | modeling.Fit):
            raise arguments.wrong_type("fit", self.fit, "a Fit")
        check_options(self.fit, "the fit's ")

    def run(self, dataset: MapDataset, observation: Any = None) -> MapDataset:
        """The same dataset, with its background model set."""
        self._check()
        geom = _cube_geom(dataset, self)
        if dataset.background_model is None:
            shape = self.default_spatial_model
            model = FoVBackgroundModel(
                dataset_name=dataset.name,
                spectral_model=self.default_spectral_model.copy(),
                spatial_model=None if shape is None else shape.copy(),
            )
            dataset.models = [*(dataset.models or ()), model]

        background = dataset.npred_background().data
        is_used = _outside_exclusion(self.exclusion_mask, geom) & np.isfinite(background)
        for mask in (mask for mask in (dataset.mask_safe, dataset.mask_fit) if mask is not None):
            is_used &= mask.data.astype(bool, copy=False)
        # A bin whose background is not known tells nothing of its norm.
        is_used &= dataset.background.data > 0
        n_counts, n_expected = (
            part.sum(dtype=float, where=is_used) for part in (dataset.counts.data, background)
        )
        n_left = n_counts
        if any(isinstance(model, SkyModel) for model in dataset.models):
            signal = cube_of(dataset).npred_signal(translation_of([dataset]).models())
            n_left -= signal.data.sum(dtype=float, where=is_used)

        if n_counts <= self.min_counts or n_expected <= max(self.min_npred_background, 0):
            _give_up(
                dataset, f"outside the exclusion it has {n_counts:.0f} counts, and expects {n_expected:.1f}"
            )
        elif n_left <= 0:
            _give_up(dataset, "outside the exclusion its sources predict more than all its counts")
        elif self.method == "fit":
            self._fit(dataset, is_used)
        else:
            norm = getattr(dataset.background_model.spectral_model, "norm", None)
            if norm is None:
                raise ValueError("the background's spectral model has no norm to scale; give method='fit'")
            norm.error = norm.value * np.sqrt(n_left) / n_expected
            norm.value *= n_left / n_expected
        return dataset

    @staticmethod
    def _fit(dataset: MapDataset, is_used: NDArray[np.bool_]) -> None:
        sources = [model for model in dataset.models if isinstance(model, SkyModel)]
        held = [parameter for source in sources for parameter in source.parameters if not parameter.frozen]
        # An energy bin can tell only one number of the spectrum, such as a norm without a tilt.
        free = list(dataset.background_model.spectral_model.parameters.free_parameters)
        free.sort(key=lambda parameter: parameter.name != "norm")
        held += free[int(is_used.any(axis=(1, 2)).sum()) :]
        mask_fit, dataset.mask_fit = dataset.mask_fit, map_on(dataset._geom, is_used)
        try:
            for parameter in held:
                parameter.frozen = True
            result = Fit().run(dataset)
        finally:
            dataset.mask_fit = mask_fit
            for parameter in held:
                parameter.frozen = False
        if not result.success:
            _give_up(dataset, result.message)


class RingBackgroundMaker(Maker):
    """Counts each pixel's background in a ring about it. The background response gives only ``alpha``.

    Parameters
    ----------
    r_in, width
        The ring's inner radius and its width.
    exclusion_mask
        False where there are sources.
    """

    tag = "RingBackgroundMaker"

    def __init__(self, r_in: Any, width: Any, exclusion_mask: Any = None) -> None:
        self.r_in = Angle(r_in)
        self.width = Angle(width)
        self.exclusion_mask = exclusion_mask

    def run(self, dataset: MapDataset, observation: Any = None) -> MapDatasetOnOff:
        """The on/off dataset. A bin whose ring is all excluded is not safe."""
        geom = _cube_geom(dataset, self)
        acceptance = map_on(geom, np.nan_to_num(dataset.npred_background().data))
        is_off = _outside_exclusion(self.exclusion_mask, geom) & (acceptance.data > 0)
        flags = parts_of(map_on(geom, is_off), "exclusion_mask", bool)
        inner = arguments.scalar(self.r_in, "deg", "r_in")
        radii = [inner, inner + arguments.positive(self.width, "deg", "width")]
        counts_off, acceptance_off = (
            map_on(geom, np.array(_native.ring_sums(parts_of(part, "the dataset"), flags, radii).data()))
            for part in (dataset.counts, acceptance)
        )
        on_off = MapDatasetOnOff.from_map_dataset(
            dataset, acceptance, acceptance_off, counts_off, dataset.name
        )
        is_safe = True if dataset.mask_safe is None else dataset.mask_safe.data.astype(bool)
        on_off.mask_safe = map_on(geom, is_safe & (acceptance_off.data > 0))
        return on_off
