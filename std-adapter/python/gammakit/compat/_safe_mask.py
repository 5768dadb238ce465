"""Gammapy's ``SafeMaskMaker``."""

from typing import Any, ClassVar

import numpy as np
from astropy import units as u
from astropy.coordinates import Angle, angular_separation
from gammapy.datasets import MapDataset
from gammapy.maps import Map
from numpy.typing import NDArray

from .. import _arguments as arguments
from .. import _native
from .._errors import warn
from .._geom import Geom
from ._maker import Maker, chosen, map_on, require_axes
from ._maps import edges_tev, image_of, parts_of
from ._observations import Run

Flags = NDArray[np.bool_]


class SafeMaskMaker(Maker):
    """Narrows a dataset's safe mask. Bins without a background are always left out.

    Parameters
    ----------
    methods
        ``"aeff-default"`` keeps to the producer's thresholds, and ``"offset-max"`` to the field.
        ``"aeff-max"``, ``"edisp-bias"`` and ``"bkg-peak"`` each set a least energy.
    aeff_percent, bias_percent
        The least part of the largest effective area, and the greatest bias of the energy.
    position, fixed_offset
        Where those two are taken; by default at the dataset's centre.
    offset_max
        How far from the pointing a bin is safe.
    irfs
        ``"DL4"`` takes the dataset's responses. ``"DL3"`` takes the observation's, by the rules of
        `gammakit.make_spectra`.
    """

    tag = "SafeMaskMaker"
    available_methods: ClassVar[set[str]] = {
        "aeff-default",
        "aeff-max",
        "edisp-bias",
        "offset-max",
        "bkg-peak",
    }

    def __init__(
        self,
        methods: Any = ("aeff-default",),
        aeff_percent: float = 10,
        bias_percent: float = 10,
        position: Any = None,
        fixed_offset: Any = None,
        offset_max: Any = "3 deg",
        irfs: str = "DL4",
    ) -> None:
        if position is not None and fixed_offset is not None:
            raise ValueError("position and fixed_offset exclude each other")
        if irfs not in ("DL3", "DL4"):
            raise ValueError(f"irfs is {irfs!r}; give 'DL3' or 'DL4'")
        self.methods = chosen(methods, self.available_methods, "methods")
        self.aeff_percent = aeff_percent
        self.bias_percent = bias_percent
        self.position = position
        self.fixed_offset = fixed_offset
        self.offset_max = Angle(offset_max)
        self.irfs = irfs

    def run(self, dataset: MapDataset, observation: Any = None) -> MapDataset:
        """The same dataset, with its new ``mask_safe``."""
        geom = arguments.instance(dataset, MapDataset, "dataset")._geom
        require_axes(geom, ["energy"], "the dataset")
        is_safe = np.ones(geom.data_shape, dtype=bool)
        if dataset.mask_safe is not None:
            is_safe &= dataset.mask_safe.data.astype(bool, copy=False)
        is_safe &= self.make_mask_bkg_invalid(dataset)
        rules = {
            "offset-max": self.make_mask_offset_max,
            "aeff-default": self.make_mask_energy_aeff_default,
            "aeff-max": self.make_mask_energy_aeff_max,
            "edisp-bias": self.make_mask_energy_edisp_bias,
            "bkg-peak": self.make_mask_energy_bkg_peak,
        }
        for method in sorted(chosen(self.methods, rules, "methods")):
            is_safe &= np.asarray(rules[method](dataset, observation))
        dataset.mask_safe = map_on(geom, is_safe)
        return dataset

    @staticmethod
    def make_mask_bkg_invalid(dataset: MapDataset) -> Flags:
        """Whether each bin's background, if there is one, is a number, and above 0 unless it is measured."""
        if (background := dataset.background) is None:
            return np.ones(dataset._geom.data_shape, dtype=bool)
        counts = background.data
        return np.asarray(np.isfinite(counts) & ((counts > 0) | (dataset.stat_type == "wstat")))

    def make_mask_offset_max(self, dataset: MapDataset, observation: Any) -> Flags:
        """Whether each pixel's centre, or the region's, is near enough to the pointing."""
        geom, (ra, dec, _) = dataset._geom, _run(observation, "offset-max").pointing
        radius = arguments.positive(self.offset_max, "deg", "offset_max")
        if geom.is_region:
            return np.asarray(_degrees_between((ra, dec), _center(geom)) < radius)
        if radius >= 180:
            return np.ones(geom.data_shape[-2:], dtype=bool)
        return Geom(image_of(geom, "the dataset")).region_mask(f"icrs;circle({ra!r},{dec!r},{radius!r})")

    @staticmethod
    def make_mask_energy_aeff_default(dataset: MapDataset, observation: Any) -> Map:
        """The bins between ``LO_THRES`` and ``HI_THRES`` of the effective area, where it has them."""
        keywords = _run(observation, "aeff-default").keywords("aeff")
        return _between(dataset, keywords.get("LO_THRES") or 0, keywords.get("HI_THRES") or np.inf)

    def make_mask_energy_aeff_max(self, dataset: MapDataset, observation: Any = None) -> Map:
        """The bins above the true energy at which the area reaches ``aeff_percent`` of its largest."""
        fraction = arguments.number(self.aeff_percent, "aeff_percent") / 100
        if self.irfs == "DL3":
            return self._by_tables(dataset, _run(observation, "aeff-max"), fraction, None)
        if dataset.exposure is None:
            raise ValueError(f"the dataset {dataset.name} has no exposure, which 'aeff-max' needs")
        geom, exposure = dataset.exposure.geom, dataset.exposure.data
        if not geom.is_region:
            column, row = geom.to_image().coord_to_idx(self._position(dataset, observation), clip=True)
            exposure = exposure[:, row, column]
        exposure = np.nan_to_num(exposure.ravel().astype(float))
        if not (exposure > 0).any():
            warn(f"the dataset {dataset.name} has no exposure where 'aeff-max' looks, so no bin is safe")
            return _between(dataset, np.inf)
        energies, first = geom.axes["energy_true"].center.to_value("TeV"), int(np.argmax(exposure > 0))
        level = fraction * exposure.max()
        return _between(
            dataset, _crossing(energies[first:], exposure[first:], level, exposure[first:] >= level)
        )

    def make_mask_energy_edisp_bias(self, dataset: MapDataset, observation: Any = None) -> Map:
        """The bins above the energy at which the bias has fallen to ``bias_percent``."""
        level = arguments.number(self.bias_percent, "bias_percent") / 100
        if self.irfs == "DL3":
            return self._by_tables(dataset, _run(observation, "edisp-bias"), None, level)
        if dataset.edisp is None:
            raise ValueError(f"the dataset {dataset.name} has no edisp, which 'edisp-bias' needs")
        table, axis = dataset.edisp.edisp_map, dataset._geom.axes["energy"]
        energies = table.geom.axes["energy_true"].center.to_value("TeV")
        position = arguments.position(self._position(dataset, observation), "position")
        matrix = _native.dispersion_matrix(parts_of(table, "the dataset's edisp"), edges_tev(axis), position)
        matrix = matrix.reshape(len(energies), axis.nbin)
        totals = matrix.sum(axis=1)
        biases = matrix @ axis.center.to_value("TeV") / np.where(totals > 0, totals, 1) / energies - 1
        worst = int(np.argmax(biases))
        least = _crossing(energies[worst:], biases[worst:], level, biases[worst:] <= level)
        return _between(dataset, least * (1 + level))

    def make_mask_energy_bkg_peak(self, dataset: MapDataset, observation: Any = None) -> Map:
        """The bins from that of the most background on."""
        edges = edges_tev(dataset._geom.axes["energy"])
        if self.irfs == "DL3":
            return _of_bins(dataset, _run(observation, "bkg-peak").steps("bkg").above_background_peak(edges))
        if dataset.background is None:
            raise ValueError(f"the dataset {dataset.name} has no background, which 'bkg-peak' needs")
        peak = np.argmax(np.nansum(dataset.npred_background().data, axis=(1, 2)))
        return _of_bins(dataset, np.arange(len(edges) - 1) >= peak)

    def _position(self, dataset: MapDataset, observation: Any) -> Any:
        if self.fixed_offset is None:
            return _center(dataset._geom) if self.position is None else self.position
        pointing = arguments.sky_coord(_run(observation, "fixed_offset").pointing)
        return pointing.directional_offset_by(0 * u.deg, Angle(self.fixed_offset))

    def _by_tables(self, dataset: MapDataset, run: Run, aeff_max: float | None, bias: float | None) -> Map:
        offset = arguments.optional(self.fixed_offset, "deg", "fixed_offset") or 0.0
        if self.position is not None:
            offset = _degrees_between(run.pointing[:2], self.position)
        steps = run.steps() if bias is None else run.steps("edisp")
        edges = edges_tev(dataset._geom.axes["energy"])
        return _of_bins(dataset, steps.safe_bins(edges, offset, aeff_max, bias))


def _run(observation: Any, need: str) -> Run:
    if observation is None:
        raise ValueError(f"{need!r} needs the observation; give it beside the dataset")
    return Run(observation)


def _center(geom: Any) -> Any:
    center = getattr(getattr(geom, "region", None), "center", None)
    return geom.center_skydir if center is None else center


def _degrees_between(icrs: tuple[float, float], position: Any) -> float:
    lon, lat, _ = arguments.position(position.icrs, "position")
    return float(np.degrees(angular_separation(*np.radians([*icrs, lon, lat]))))


def _crossing(energies: arguments.Floats, values: arguments.Floats, level: float, is_past: Flags) -> float:
    """Where values that are joined by power laws first pass a level; else the first energy."""
    after = int(np.argmax(is_past))
    if after == 0:
        return float(energies[0])
    low, high, wanted = np.log(np.maximum([*values[after - 1 : after + 1], level], np.finfo(float).tiny))
    part = (wanted - low) / (high - low)
    return float(energies[after - 1] ** (1 - part) * energies[after] ** part)


def _between(dataset: MapDataset, low_tev: float, high_tev: float = np.inf) -> Map:
    edges = dataset._geom.axes["energy"].edges
    return _of_bins(dataset, (edges[:-1] >= low_tev * u.TeV) & (edges[1:] <= high_tev * u.TeV))


def _of_bins(dataset: MapDataset, is_safe: Any) -> Map:
    geom = dataset._geom
    return map_on(geom, np.broadcast_to(np.reshape(is_safe, (-1, 1, 1)), geom.data_shape))
