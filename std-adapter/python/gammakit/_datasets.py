"""Spectra and cubes."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from astropy import units as u
from astropy.table import QTable
from astropy.time import Time
from numpy.typing import ArrayLike, NDArray

from . import _arguments as arguments
from . import _native
from ._errors import muted, warn
from ._fluxes import FluxPoints
from ._geom import Geom
from ._map import Map, plain_array
from ._models import Models, source_name
from ._tables import show, to_astropy

__all__ = ["Cube", "Spectrum", "read_datasets", "stack"]

Dataset: TypeAlias = "Spectrum | Cube | FluxPoints"

# The type of each of a cube's maps.
CUBE_MAPS = dict.fromkeys(
    [
        "counts",
        "background",
        "counts_off",
        "acceptance",
        "acceptance_off",
        "alpha",
        "exposure",
        "psf",
        "edisp",
    ],
    np.dtype(np.float32),
) | dict.fromkeys(["mask_safe", "mask_fit"], np.dtype(bool))


def _native_models(models: Any) -> _native.Models:
    return arguments.instance(models, Models, "models")._native


def _plain_gti(gti: Any) -> Any:
    if gti is None:
        return None
    members = [] if isinstance(gti, Time) else arguments.several(gti)
    if members and all(len(arguments.several(member)) == 2 for member in members):
        # Astropy joins no lists that nest its times.
        edges = [arguments.times(edge, "gti").tt for member in members for edge in arguments.several(member)]
        gti = arguments.times(edges, "gti").reshape(-1, 2)
    pairs = arguments.times(gti, "gti")
    if pairs.size == 0 or pairs.shape[-1:] != (2,):
        raise ValueError(f"gti has the shape {pairs.shape}; give pairs of a start and a stop")
    if np.any(pairs[..., 1] < pairs[..., 0]):
        raise ValueError("gti has a pair that stops before it starts; give the start first")
    return arguments.good_times(pairs[..., 0], pairs[..., 1])


def _gti(plain: Any) -> Time | None:
    return None if plain is None else arguments.time_of(plain[0], np.reshape(plain[1], (-1, 2)))


def _locked(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that cannot be changed, since that would not change its dataset."""
    array.flags.writeable = False
    return array


class Spectrum:
    """Counts in reconstructed energy, their background, and the response that predicts them.

    Usually it comes from `make_spectra`, `read_datasets` or `Planner.simulate`.

    Parameters
    ----------
    energy
        The edges of the reconstructed bins.
    counts
        The counts in each.
    exposure
        Effective area times live time, in each true bin.
    background
        A known background, in counts. Or else:
    counts_off, alpha
        The counts in the off regions, and the ratio of on to off acceptance.
    energy_true, edisp
        The true bins, and for each a row of the chances of the reconstructed ones. By default
        energies are measured perfectly.
    mask_safe
        The bins that can be used; by default all.
    gti
        Pairs of a start and a stop, which light curves need.
    """

    _report: Mapping[str, QTable] = MappingProxyType({})

    def __init__(
        self,
        energy: arguments.EdgesLike,
        counts: ArrayLike,
        *,
        exposure: u.Quantity,
        livetime: arguments.QuantityLike,
        background: ArrayLike | None = None,
        counts_off: ArrayLike | None = None,
        alpha: ArrayLike | None = None,
        energy_true: "arguments.EdgesLike | None" = None,
        edisp: ArrayLike | None = None,
        mask_safe: ArrayLike | None = None,
        gti: Time | None = None,
        name: str = "spectrum",
    ) -> None:
        if (counts_off is None) != (alpha is None) or (background is None) == (counts_off is None):
            raise TypeError("give either background, or both counts_off and alpha")
        edges = arguments.edges(energy, "energy")
        true_edges = edges if energy_true is None else arguments.edges(energy_true, "energy_true")
        n_bins, n_true = len(edges) - 1, len(true_edges) - 1

        def shaped(values: Any, name: str, *shape: int) -> Any:
            if values is None:
                return None
            array = arguments.floats(values, name)
            if array.shape not in (shape, ()):
                raise ValueError(f"{name} has the shape {array.shape}; the bins need {shape}")
            return plain_array(np.broadcast_to(array, shape).ravel(), np.float64)

        matrix = shaped(edisp, "edisp", n_true, n_bins)
        # Measured responses exceed 1 by a few percent.
        if matrix is not None and (most := matrix.reshape(n_true, n_bins).sum(axis=1).max()) > 1.1:
            warn(f"a row of edisp sums to {most:.3g}, so photons count twice; give each true bin a row")

        self._native = _native.Spectrum(
            {
                "name": arguments.text(name, "name"),
                "energy": edges,
                "energy_true": true_edges,
                "livetime": arguments.positive(livetime, "s", "livetime"),
                "counts": shaped(arguments.floats(counts, "counts"), "counts", n_bins),
                "background": shaped(background, "background", n_bins)
                if alpha is None
                else shaped(counts_off, "counts_off", n_bins),
                "alpha": shaped(alpha, "alpha", n_bins),
                "exposure": shaped(arguments.values(exposure, "cm2 s", "exposure"), "exposure", n_true),
                "edisp": matrix,
                "mask_safe": (
                    shaped(True if mask_safe is None else mask_safe, "mask_safe", n_bins) > 0
                ).tolist(),
                "gti": _plain_gti(gti),
                "acceptance": None,
                "time_bin": None,
                "region": None,
                "conventions": {},
            }
        )

    @classmethod
    def _of(cls, native: _native.Spectrum) -> "Spectrum":
        made = cls.__new__(cls)
        made._native = native
        return made

    def write(self, path: arguments.PathLike, *, format: str = "ogip", overwrite: bool = False) -> None:
        """Writes an ``"ogip"`` PHA file with its background, ARF and RMF, or one ``"gadf"`` file."""
        self._native.write(
            arguments.path(path, "path"),
            arguments.text(format, "format"),
            arguments.flag(overwrite, "overwrite"),
        )

    @property
    def report(self) -> Mapping[str, QTable]:
        """If it was just made from events, the table of ``"runs"``, and that of the ``"sources"`` found."""
        return self._report

    @property
    def name(self) -> str:
        """What a model's ``datasets_names`` call it."""
        return self._native.name()

    @property
    def energy(self) -> u.Quantity:
        """The edges of the reconstructed bins."""
        return self._native.parts()["energy"] * u.TeV

    @property
    def energy_true(self) -> u.Quantity:
        """The edges of the true bins."""
        return self._native.parts()["energy_true"] * u.TeV

    @property
    def counts(self) -> arguments.Floats:
        """The counts in the on region."""
        return _locked(self._native.parts()["counts"])

    @property
    def exposure(self) -> u.Quantity:
        """Effective area times live time, in each true bin."""
        return _locked(self._native.parts()["exposure"] * u.Unit("cm2 s"))

    @property
    def edisp(self) -> arguments.Floats:
        """For each true bin, a row of the chances of the reconstructed ones."""
        parts = self._native.parts()
        return _locked(parts["edisp"].reshape(-1, len(parts["counts"])))

    @property
    def mask_safe(self) -> NDArray[np.bool_]:
        """Whether each bin can be used."""
        return _locked(np.array(self._native.parts()["mask_safe"]))

    @property
    def livetime(self) -> u.Quantity:
        """The live time."""
        return self._native.parts()["livetime"] * u.s

    @property
    def gti(self) -> Time | None:
        """The start and the stop of each good time interval, if they are known."""
        return _gti(self._native.parts()["gti"])

    @property
    def table(self) -> QTable:
        """A row for each reconstructed bin, with its counts and its background."""
        return to_astropy(self._native.table())

    @property
    def summary(self) -> QTable:
        """One row of the sums over the safe bins, with their excess and its significance."""
        return to_astropy(_native.Spectrum.summary([self._native]))[:1]

    def with_name(self, name: str) -> "Spectrum":
        """The same spectrum under another name."""
        return self._of(self._native.with_name(arguments.text(name, "name")))

    def with_mask_safe(self, mask_safe: ArrayLike) -> "Spectrum":
        """The same spectrum with other bins to use, such as those of a narrower range."""
        parts, mask = self._native.parts(), np.asarray(arguments.filled(mask_safe))
        if mask.dtype != bool or mask.shape != parts["counts"].shape:
            raise ValueError(f"mask_safe must be {len(parts['counts'])} flags, one for each bin")
        return _restore_spectrum(parts | {"mask_safe": mask.tolist()})

    def npred_signal(self, models: Models) -> arguments.Floats:
        """The counts that the models' sources give in each bin, safe or not."""
        return self._native.npred_signal(_native_models(models))

    def fake(self, models: Models, source: str | None = None, *, seed: int | None = None) -> "Spectrum":
        """The same observation with Poisson counts drawn for a source. One seed always gives the same."""
        native = _native_models(models)
        return self._of(
            self._native.fake(
                native, source_name(source), None if seed is None else arguments.whole(seed, "seed")
            )
        )

    def sensitivity(
        self,
        models: Models | None = None,
        *,
        n_sigma: float | None = None,
        gamma_min: float | None = None,
        bkg_syst: float | None = None,
    ) -> QTable:
        """The faintest source that each bin would detect: of this spectrum, or by default of index 2.

        The excess must reach ``n_sigma``, ``gamma_min`` counts and ``bkg_syst`` of the background. A
        known background is taken as measured with an ``alpha`` of 0.2.
        """
        native = None if models is None else _native_models(models)
        wanted = {"n_sigma": n_sigma, "gamma_min": gamma_min, "bkg_syst": bkg_syst}
        return to_astropy(_native.spectrum_sensitivity(self._native, native, wanted))

    def __repr__(self) -> str:
        return f"<gammakit.Spectrum {self.name}: {len(self.counts)} bins, {self.counts.sum():g} counts>"

    def _repr_html_(self) -> str:
        return show(f"Spectrum {self.name}", self.table)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore_spectrum, (self._native.parts(),)


def _restore_spectrum(parts: dict[str, Any]) -> Spectrum:
    return Spectrum._of(_native.Spectrum(parts))


class Cube:
    """Counts over sky and energy, their background, and the responses that predict them.

    Usually it comes from `make_cube` or `read_datasets`. Its maps are views that cannot be changed.

    Parameters
    ----------
    counts
        On WCS pixels and an axis ``energy``.
    background
        A known background, in counts. Or else:
    counts_off, acceptance, acceptance_off
        A background that was measured off the source.
    exposure
        On the same pixels and an axis ``energy_true``.
    psf, edisp
        Maps with the axes of Gammapy's ``PSFMap`` and ``EDispKernelMap``.
    mask_safe, mask_fit
        The bins that can be trusted, and those chosen for fits. An image holds at all energies.
    gti
        Pairs of a start and a stop, which light curves need.
    """

    _report: Mapping[str, QTable] = MappingProxyType({})

    def __init__(
        self,
        counts: Map,
        *,
        background: Map | None = None,
        counts_off: Map | None = None,
        acceptance: Map | None = None,
        acceptance_off: Map | None = None,
        exposure: Map | None = None,
        psf: Map | None = None,
        edisp: Map | None = None,
        mask_safe: Map | None = None,
        mask_fit: Map | None = None,
        gti: Time | None = None,
        livetime: "arguments.QuantityLike | None" = None,
        name: str = "cube",
    ) -> None:
        self._native = _cube_of(
            {
                "counts": arguments.instance(counts, Map, "counts"),
                "background": background,
                "counts_off": counts_off,
                "acceptance": acceptance,
                "acceptance_off": acceptance_off,
                "alpha": None,
                "exposure": exposure,
                "psf": psf,
                "edisp": edisp,
                "mask_safe": mask_safe,
                "mask_fit": mask_fit,
                "gti": _plain_gti(gti),
                "livetime": arguments.optional(livetime, "s", "livetime"),
                "meta_table": None,
                "name": arguments.text(name, "name"),
            }
        )

    @classmethod
    def _of(cls, native: _native.Cube) -> "Cube":
        made = cls.__new__(cls)
        made._native = native
        return made

    def _map(self, name: str) -> Map | None:
        parts = self._native.parts()[name]
        return None if parts is None else Map._viewing(parts)

    def write(self, path: arguments.PathLike, *, overwrite: bool = False) -> None:
        """Writes a file that Gammapy reads as a map dataset."""
        self._native.write(arguments.path(path, "path"), arguments.flag(overwrite, "overwrite"))

    @property
    def report(self) -> Mapping[str, QTable]:
        """If it was just made from events, the table of ``"runs"``, and that of the ``"sources"`` found."""
        return self._report

    @property
    def name(self) -> str:
        """What a model's ``datasets_names`` call it."""
        return self._native.name()

    @property
    def geom(self) -> Geom:
        """The pixels and the reconstructed bins."""
        return self.counts.geom

    @property
    def counts(self) -> Map:
        """The counts, in safe bins and others alike."""
        return Map._viewing(self._native.parts()["counts"])

    @property
    def background(self) -> Map:
        """The background before any model: the known counts, or ``alpha`` times the off counts."""
        return self._map("background") or Map._of(self._native.background())

    @property
    def counts_off(self) -> Map | None:
        """The off counts, if the background was measured."""
        return self._map("counts_off")

    @property
    def exposure(self) -> Map | None:
        """Effective area times live time, in each pixel and true bin."""
        return self._map("exposure")

    @property
    def psf(self) -> Map | None:
        """The point spread function, over radius and energy."""
        return self._map("psf")

    @property
    def edisp(self) -> Map | None:
        """The dispersion matrices."""
        return self._map("edisp")

    @property
    def mask_safe(self) -> Map:
        """The bins that can be trusted."""
        return Map._viewing(self._native.parts()["mask_safe"])

    @property
    def mask_fit(self) -> Map | None:
        """The bins chosen for fits, if any were."""
        return self._map("mask_fit")

    @property
    def livetime(self) -> u.Quantity | None:
        """The live time, if it is known."""
        seconds = self._native.parts()["livetime"]
        return None if seconds is None else seconds * u.s

    @property
    def gti(self) -> Time | None:
        """The start and the stop of each good time interval, if they are known."""
        return _gti(self._native.parts()["gti"])

    @property
    def table(self) -> QTable:
        """A row for each energy bin, with the counts and the background inside the masks."""
        return to_astropy(self._native.table())

    def with_name(self, name: str) -> "Cube":
        """The same cube under another name."""
        return self._of(self._native.with_name(arguments.text(name, "name")))

    def with_mask_fit(self, mask: Map | NDArray[np.bool_]) -> "Cube":
        """The same cube with other bins for fits: flags for its image, or for all its bins."""
        if not isinstance(mask, Map):
            geom, flags = self.geom, np.asarray(arguments.filled(mask))
            if flags.shape not in (geom.shape, geom.shape[1:]):
                raise ValueError(f"mask has the shape {flags.shape}; give {geom.shape} or {geom.shape[1:]}")
            mask = Map(geom if flags.ndim == 3 else geom.to_image(), flags)
        return self._of(self._native.with_mask_fit(_cube_map(mask, "mask", np.dtype(bool))))

    def cutout(self, center: arguments.PositionLike, width: arguments.QuantityLike) -> "Cube":
        """The pixels around a position."""
        return self._of(
            self._native.cutout(arguments.position(center, "center"), arguments.widths(width, "width"))
        )

    def resample_energy(self, energy: arguments.EdgesLike) -> "Cube":
        """The safe bins summed into wider ones, whose edges snap to the cube's."""
        return self._of(self._native.resample_energy(arguments.edges(energy, "energy")))

    def downsample(self, factor: int) -> "Cube":
        """The safe bins summed over ``factor`` × ``factor`` pixels."""
        return self._of(self._native.downsample(arguments.whole(factor, "factor", 1)))

    def to_spectrum(
        self, region: arguments.RegionLike, models: Models | None = None, source: str | None = None
    ) -> Spectrum:
        """The spectrum of a region. With models, its response is that to the shape of their `source`, so
        that a fit gives its whole flux, and their other components are background.
        """
        native = None if models is None else _native_models(models)
        return Spectrum._of(
            self._native.to_spectrum(arguments.region(region, "region"), native, source_name(source))
        )

    def npred(self, models: Models) -> Map:
        """All counts that the models predict, with the background."""
        return Map._of(self._native.npred(_native_models(models), "total"))

    def npred_signal(self, models: Models) -> Map:
        """The counts that the models' sources give."""
        return Map._of(self._native.npred(_native_models(models), "signal"))

    def fake(self, models: Models, *, seed: int | None = None) -> "Cube":
        """The same observation with Poisson counts drawn for the models. One seed always gives the same."""
        return self._of(self._native.simulate(_native_models(models), {"seed": seed}))

    def to_asimov(self, models: Models) -> "Cube":
        """The same observation with exactly the predicted counts."""
        return self._of(self._native.simulate(_native_models(models), {"asimov": True}))

    def __repr__(self) -> str:
        return f"<gammakit.Cube {self.name}: {self.geom._native.describe()}>"

    def _repr_html_(self) -> str:
        return show(f"Cube {self.name}: {self.geom._native.describe()}", self.table)

    def __reduce__(self) -> tuple[Any, ...]:
        parts = self._native.parts()
        # Plain arrays, since a pickled map would be copied once more.
        maps = {name: (Geom(parts[name][0]), *parts[name][1:]) for name in CUBE_MAPS if parts[name]}
        return _restore_cube, (parts | maps,)


def _cube_map(given: Any, name: str, dtype: np.dtype[Any]) -> Any:
    if given is None:
        return None
    given = arguments.instance(given, Map, name)
    if dtype == np.bool_ and given.data.dtype != np.bool_ and not np.isin(given.data, (0, 1)).all():
        raise ValueError(f"{name} must hold only flags, or 0 and 1")
    return given._parts(dtype)


def _cube_of(parts: dict[str, Any]) -> _native.Cube:
    return _native.Cube(
        parts | {name: _cube_map(parts[name], name, dtype) for name, dtype in CUBE_MAPS.items()}
    )


def _restore_cube(parts: dict[str, Any]) -> Cube:
    maps = {
        name: (parts[name][0]._native, plain_array(parts[name][1], dtype), parts[name][2])
        for name, dtype in CUBE_MAPS.items()
        if parts[name]
    }
    with muted():
        return Cube._of(_native.Cube(parts | maps))


def wrapped(content: Any) -> Any:
    """One of the library's datasets as one of ours."""
    if isinstance(content, tuple):
        return FluxPoints._of(*content)
    return Spectrum._of(content) if isinstance(content, _native.Spectrum) else Cube._of(content)


def listed(
    datasets: Any, name: str = "datasets", kinds: tuple[type, ...] = (Spectrum, Cube, FluxPoints)
) -> list[Any]:
    """One or more datasets of these kinds."""
    members = (
        [datasets] if isinstance(datasets, Spectrum | Cube | FluxPoints) else arguments.several(datasets)
    )
    if not members:
        raise ValueError(f"{name} is empty")
    for member in members:
        if not isinstance(member, kinds):
            wanted = " or ".join(f"gammakit.{kind.__name__}" for kind in kinds)
            hint = (
                "; Gammapy's datasets go to gammakit.compat"
                if type(member).__module__.startswith("gammapy")
                else ""
            )
            raise TypeError(f"{name} must hold {wanted}, not {type(member).__name__}{hint}")
    return members


def native_dataset(dataset: Dataset, statistic: str | None = None) -> _native.Dataset:
    if isinstance(dataset, FluxPoints):
        return _native.Dataset((dataset._native, dataset.name, statistic))
    return _native.Dataset(dataset._native)


def read_datasets(paths: "arguments.PathLike | Iterable[arguments.PathLike]") -> list[Any]:
    """Reads each file as a `Spectrum`, a `Cube` or `FluxPoints`, which its content tells.

    A spectrum is an OGIP PHA file or a GADF file. A YAML list of datasets gives all its members.
    """
    files = [arguments.path(path, "paths") for path in arguments.several(paths)]
    if not files:
        raise ValueError("paths is empty")
    return [wrapped(content) for content in _native.read_datasets(files)]


def stack(datasets: "Iterable[Spectrum] | Iterable[Cube]") -> Any:
    """The sum of the safe bins of some spectra, or of some cubes, named ``"stacked"``."""
    members = listed(datasets, kinds=(Spectrum, Cube))
    if len({type(member) for member in members}) > 1:
        raise TypeError("datasets holds both spectra and cubes; stack each kind on its own")
    return wrapped(_native.stack([native_dataset(member) for member in members])[0])
