"""Gammapy's ``MapDatasetMaker``, ``SpectrumDatasetMaker`` and ``DatasetsMaker``."""

from typing import Any, ClassVar

import numpy as np
from astropy import units as u
from astropy.coordinates import Angle
from astropy.nddata import NoOverlapError
from astropy.table import Column, Table
from gammapy import makers
from gammapy.datasets import Datasets, MapDataset, MapDatasetMetaData, MapDatasetOnOff
from gammapy.irf import EDispKernelMap, EDispMap, PSFMap
from gammapy.maps import Map
from gammapy.utils import parallel
from regions import CircleSkyRegion

from .. import _arguments as arguments
from .. import _cluster as cluster
from .. import _native
from .._errors import warn
from ._estimator import lacks
from ._maker import Maker, chosen, map_on, place_of, require_axes
from ._maps import edges_tev
from ._observations import Run

_TABLES = {"background": "bkg", "psf": "psf", "edisp": "edisp"}
_ONE_DEGREE = 1.0 * u.deg
_M2_PER_CM2 = 1e-4


def _true_energies(geom: Any) -> list[float]:
    return list(geom.axes["energy_true"].center.to_value("TeV").tolist())


class MapDatasetMaker(Maker):
    """Bins a run's events and responses on the geometries of an empty dataset.

    Parameters
    ----------
    selection
        Some of ``"counts"``, ``"exposure"``, ``"background"``, ``"psf"`` and ``"edisp"``; by default all.
    background_oversampling
        Into how many parts each energy bin is cut to integrate the background.
    background_interp_missing_data, background_pad_offset
        Either way, a bin for which the background response has no value gets 0, which `SafeMaskMaker`
        leaves out.
    fov_rotation_step
        A background that turns with the horizon is followed in steps of 1°, which meets any larger one.
    """

    tag = "MapDatasetMaker"
    available_selection: ClassVar[list[str]] = ["counts", "exposure", "background", "psf", "edisp"]
    use_region_center = True
    containment_correction = False

    def __init__(
        self,
        selection: Any = None,
        background_oversampling: int | None = None,
        background_interp_missing_data: bool = True,
        background_pad_offset: bool = True,
        fov_rotation_step: Any = _ONE_DEGREE,
    ) -> None:
        known = self.available_selection
        self.selection = chosen(known if selection is None else selection, known, "selection")
        self.background_oversampling = background_oversampling
        self.background_interp_missing_data = background_interp_missing_data
        self.background_pad_offset = background_pad_offset
        self.fov_rotation_step = fov_rotation_step

    def run(self, dataset: MapDataset, observation: Any) -> MapDataset:
        """A new dataset of the same type and name, in which every bin is safe."""
        dataset, run = arguments.instance(dataset, MapDataset, "dataset"), Run(observation)
        selection = chosen(self.selection, self.available_selection, "selection")
        for name in (
            name for name in {"counts", *selection} - {"background"} if getattr(dataset, name) is None
        ):
            raise ValueError(f"the dataset has no {name} to take the geometry from; make it with create()")
        geom = dataset.counts.geom
        require_axes(geom, ["energy"], "the dataset's counts")
        tables = [_TABLES[name] for name in selection if name in _TABLES]
        steps = run.steps(*tables, *(["psf"] if self.containment_correction else []))

        parts: dict[str, Any] = {"gti": run.gti(), "mask_safe": map_on(geom, np.ones(geom.data_shape, bool))}
        parts["meta_table"] = _meta_table(run)
        parts["meta"] = MapDatasetMetaData._from_meta_table(parts["meta_table"])
        counts = np.zeros(geom.data_shape, np.float32)
        if "counts" in selection:
            counts = steps.counts(place_of(geom), edges_tev(geom.axes[0]), run.events())
        parts["counts"] = map_on(geom, counts)
        if "exposure" in selection:
            require_axes(dataset.exposure.geom, ["energy_true"], "the dataset's exposure")
            parts["exposure"] = self._exposure(dataset.exposure.geom, run, steps)
        if "background" in selection:
            parts["background"] = self._background(geom, run, steps)
        if "psf" in selection:
            parts["psf"] = self._psf(dataset.psf.psf_map.geom, run, steps)
        if "edisp" in selection:
            parts["edisp"] = self._edisp(dataset.edisp.edisp_map.geom, run, steps)
        return type(dataset)(name=dataset.name, **parts)

    def _exposure(self, geom: Any, run: Run, steps: _native.Steps) -> Map:
        radius = None
        if self.containment_correction:
            if steps.is_point_like():
                raise ValueError("containment_correction is set, but a point-like response holds it already")
            if not isinstance(getattr(geom, "region", None), CircleSkyRegion):
                raise TypeError("containment_correction needs a circle as the dataset's region")
            radius = float(geom.region.radius.to_value("deg"))
        livetime = run.livetime
        areas = steps.area(place_of(geom, self.use_region_center), _true_energies(geom), radius)
        areas *= _M2_PER_CM2 * livetime.value
        exposure = map_on(geom, areas, "m2 s")
        exposure.meta = {"livetime": livetime, "is_pointlike": steps.is_point_like()}
        return exposure

    def _background(self, geom: Any, run: Run, steps: _native.Steps) -> Map:
        if arguments.positive(self.fov_rotation_step, "deg", "fov_rotation_step") < 1 - 1e-9:
            lacks(f"fov_rotation_step={self.fov_rotation_step}", "give 1 deg or more")
        n_parts = arguments.whole(self.background_oversampling or 1, "background_oversampling", 1)
        axis = geom.axes[0] if n_parts == 1 else geom.axes[0].upsample(n_parts)
        place = place_of(geom, self.use_region_center)
        parts = steps.background(place, edges_tev(axis), run.good_times, run.site())
        counts = np.nan_to_num(parts.reshape(geom.axes[0].nbin, n_parts, -1).sum(axis=1), copy=False)
        counts *= run.phase_fraction
        return map_on(geom, counts)

    def _psf(self, geom: Any, run: Run, steps: _native.Steps) -> PSFMap:
        require_axes(geom, ["rad", "energy_true"], "the dataset's psf")
        radii = np.maximum(geom.axes["rad"].edges.to_value("deg"), 0).tolist()
        densities = map_on(geom, steps.psf(place_of(geom), _true_energies(geom), radii), "sr-1")
        return PSFMap(densities, self._exposure(geom.squash("rad"), run, steps))

    def _edisp(self, geom: Any, run: Run, steps: _native.Steps) -> EDispMap | EDispKernelMap:
        axis = geom.axes[0]
        require_axes(
            geom, ["migra" if axis.name == "migra" else "energy", "energy_true"], "the dataset's edisp"
        )
        place, energies = place_of(geom, self.use_region_center), _true_energies(geom)
        # Gammapy weights a stack's dispersion by this map, so it must be the dataset's own exposure.
        weights = self._exposure(geom.squash(axis.name), run, steps)
        if axis.name == "migra":
            return EDispMap(
                map_on(geom, steps.migration(place, energies, axis.edges.value.tolist())), weights
            )
        return EDispKernelMap(map_on(geom, steps.dispersion(place, energies, edges_tev(axis))), weights)


class SpectrumDatasetMaker(MapDatasetMaker):
    """Bins a run's events and responses in the region of an empty spectrum.

    With a point-like response the region is a point, or the circle of its ``RAD_MAX``.

    Parameters
    ----------
    selection
        Some of ``"counts"``, ``"background"``, ``"exposure"`` and ``"edisp"``; by default all.
    containment_correction
        Whether the exposure holds only the part of a point source's PSF that is in the region.
    background_oversampling
        As for `MapDatasetMaker`.
    use_region_center
        Whether the responses are those at the region's centre, and not their means over it.
    """

    tag = "SpectrumDatasetMaker"
    available_selection: ClassVar[list[str]] = ["counts", "background", "exposure", "edisp"]

    def __init__(
        self,
        selection: Any = None,
        containment_correction: bool = False,
        background_oversampling: int | None = None,
        use_region_center: bool = True,
    ) -> None:
        self.containment_correction = arguments.flag(containment_correction, "containment_correction")
        self.use_region_center = arguments.flag(use_region_center, "use_region_center")
        super().__init__(selection, background_oversampling)


def _meta_table(run: Run) -> Table:
    ra, dec, _ = run.pointing
    columns = [
        Column([run.keywords("aeff").get("TELESCOP", "Unknown")], "TELESCOP"),
        Column([run.obs_id], "OBS_ID"),
        Column(["POINTING"], "OBS_MODE"),
        Column([ra], "RA_PNT", unit=u.deg),
        Column([dec], "DEC_PNT", unit=u.deg),
    ]
    return Table(columns, copy=False)


class DatasetsMaker(Maker):
    """Runs a chain of makers on each of some observations.

    Parameters
    ----------
    makers
        Each gets what the one before it gives. They may be Gammapy's too.
    stack_datasets
        Whether the runs are stacked into the dataset that is given, and not kept apart.
    n_jobs
        The most threads; by default no limit.
    cutout_mode, cutout_width
        How a map is cut about each pointing; by default to twice a `SafeMaskMaker`'s ``offset_max``.
    parallel_backend
        Only this machine's threads: ``"multiprocessing"``.
    """

    tag = "DatasetsMaker"

    def __init__(
        self,
        makers: Any,
        stack_datasets: bool = True,
        n_jobs: int | None = None,
        cutout_mode: str = "trim",
        cutout_width: Any = None,
        parallel_backend: Any = None,
    ) -> None:
        self.makers = makers
        self.stack_datasets = stack_datasets
        self.n_jobs = n_jobs
        self.cutout_mode = cutout_mode
        if cutout_width is None and self.offset_max is not None:
            cutout_width = 2 * self.offset_max
        self.cutout_width = None if cutout_width is None else Angle(cutout_width)
        self.parallel_backend = parallel_backend

    @property
    def safe_mask_maker(self) -> Any:
        """The first of the makers that is one."""
        return next((maker for maker in self.makers if isinstance(maker, makers.SafeMaskMaker)), None)

    @property
    def offset_max(self) -> Any:
        """That maker's."""
        return getattr(self.safe_mask_maker, "offset_max", None)

    def run(self, dataset: MapDataset, observations: Any, datasets: Any = None) -> Datasets:
        """The stack, or a dataset for each run that meets the map. `datasets` gives each its own geometry."""
        dataset = arguments.instance(dataset, MapDataset, "dataset")
        backend = self.parallel_backend
        if cluster.is_remote(backend.value if isinstance(backend, parallel.ParallelBackendEnum) else backend):
            lacks(f"parallel_backend={backend!r} for makers", "leave it out, or use gammakit.make_cube")
        observations = list(observations)
        if datasets is not None and len(datasets) != len(observations):
            raise ValueError(f"there are {len(datasets)} datasets for {len(observations)} observations")
        cuts = datasets is None and self.cutout_width is not None and not dataset._geom.is_region

        made = []
        with arguments.threads(self.n_jobs):
            for index, observation in enumerate(observations):
                one = self._reduce(dataset if datasets is None else datasets[index], observation, cuts)
                if one is None:
                    continue
                if not self.stack_datasets:
                    made.append(one)
                elif type(dataset) is MapDataset and type(one) is MapDatasetOnOff:
                    dataset.stack(one.to_map_dataset(name=one.name))
                else:
                    dataset.stack(one)
        return Datasets([dataset] if self.stack_datasets else made)

    def _reduce(self, empty: MapDataset, observation: Any, cuts: bool) -> MapDataset | None:
        run = Run(observation)
        try:
            center = arguments.sky_coord(run.pointing) if cuts else None
            dataset = empty.cutout(center, self.cutout_width, self.cutout_mode) if cuts else empty.copy()
        except NoOverlapError:
            warn(f"{run.label} is left out, since its field does not meet the map")
            return None
        if empty.models is not None:
            dataset.models = empty.models.copy().reassign(empty.name, dataset.name)
        for maker in self.makers:
            dataset = maker.run(dataset=dataset, observation=observation)
        return dataset
