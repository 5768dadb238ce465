"""From runs to spectra and cubes."""

import functools
from collections.abc import Iterable
from typing import Any, TypedDict, Unpack

import numpy as np

from . import _arguments as arguments
from . import _cluster as cluster
from . import _native
from ._datasets import Cube, Spectrum, wrapped
from ._errors import warn
from ._geom import Geom
from ._map import Map

__all__ = ["make_cube", "make_cubes", "make_spectra"]


class RunOptions(TypedDict, total=False):
    """What all reductions take; see `make_spectra`."""

    obs_ids: Iterable[int]
    irf: arguments.PathLike
    background_irf: arguments.PathLike
    time_min: arguments.TimeLike
    time_max: arguments.TimeLike
    energy_true: arguments.EdgesLike
    exclude: "Map | arguments.RegionLike"
    offset_max: arguments.QuantityLike
    aeff_default: bool
    aeff_max: float
    edisp_bias: float
    n_jobs: int | None
    parallel_backend: cluster.Backend


def make_spectra(
    runs: "arguments.PathLike | Iterable[arguments.PathLike]",
    region: arguments.RegionLike,
    energy: arguments.EdgesLike,
    *,
    background: str = "off-regions",
    n_off_regions: int | None = None,
    containment_correction: bool = True,
    average_response: bool = False,
    stack: bool = False,
    time_bin: "arguments.QuantityLike | None" = None,
    **options: Unpack[RunOptions],
) -> list[Spectrum]:
    """Makes a spectrum from each run. One that cannot be used is left out, with a warning.

    Parameters
    ----------
    runs
        GADF event files, index files, or folders with index tables.
    region
        The on region. With a point-like response, give a position.
    energy
        The edges of the reconstructed bins.
    background
        From ``"off-regions"``, or from the background response (``"irf"``).
    n_off_regions
        A number of wobble positions, in place of as many reflected regions as fit.
    containment_correction
        Whether the exposure counts only the part of the PSF that is in the on region.
    average_response
        Whether the response is averaged over the on region, and not taken at its centre.
    stack
        Give one spectrum, the sum of all.
    time_bin
        Give one spectrum for each time bin of this width that has data.

    Other Parameters
    ----------------
    obs_ids
        The runs to take from an index; by default those that pointed nearby.
    irf, background_irf
        Files with the responses for all runs, in place of their own.
    time_min, time_max
        The times to keep.
    energy_true
        The edges of the true bins.
    exclude
        What is not background: a region, a mask's file, or a `Map` that is 0 where it is excluded.
    offset_max
        How far from the pointing data are used.
    aeff_default, aeff_max, edisp_bias
        The safe range: the producer's, from a fraction of the largest area on, and from where the
        energy bias has fallen to a fraction.
    parallel_backend
        ``"ray"`` or a Dask client, whose workers each take a run at a time and must see the same
        files. The result equals this machine's.
    n_jobs
        The most threads, or the most tasks at once on a cluster.
    """
    product = {
        "region": arguments.region(region, "region"),
        "energy": arguments.edges(energy, "energy"),
        "n_off_regions": None
        if n_off_regions is None
        else arguments.whole(n_off_regions, "n_off_regions", 1),
        "containment_correction": arguments.flag(containment_correction, "containment_correction"),
        "average_response": arguments.flag(average_response, "average_response"),
        "time_bins": None,
    }
    if background == "irf" and (options.get("exclude") is not None or n_off_regions is not None):
        raise ValueError("exclude and n_off_regions place off regions, which background='irf' does not use")
    if background != "irf" and options.get("background_irf") is not None:
        raise ValueError("background_irf is used only with background='irf'")
    if arguments.flag(stack, "stack") and time_bin is not None:
        raise ValueError("stack and time_bin exclude each other")

    job = _Job(_plain_options(runs, background, options), product)
    if time_bin is not None:
        bins = job.native.time_bins(arguments.positive(time_bin, "s", "time_bin"))
        job = _Job(job.options, product | {"time_bins": bins})
    return job.collect(stack or time_bin is not None, options)


def make_cube(
    runs: "arguments.PathLike | Iterable[arguments.PathLike]",
    geom: Geom,
    *,
    background: str = "irf",
    ring: "arguments.QuantityLike | None" = None,
    psf_radius: "arguments.QuantityLike | None" = None,
    **options: Unpack[RunOptions],
) -> Cube:
    """Makes one cube, named ``"stacked"``, from the safe bins of many runs, in bounded memory.

    Parameters
    ----------
    runs
        GADF event files, index files, or folders with index tables.
    geom
        WCS pixels with an axis ``energy``.
    background
        The background response as it is (``"irf"``), with its norm scaled (``"scale"``) or its norm and
        tilt fitted (``"fit"``) outside the excluded sources; or the counts in a ``"ring"``.
    ring
        The ring's inner and outer radius; by default 0.5° and 0.8°.
    psf_radius
        How far the PSF is tabulated; by default 0.66°.
    **options
        As for `make_spectra`.
    """
    cube: Cube = _cube_job(runs, geom, background, ring, psf_radius, options).collect(True, options)[0]
    return cube


def make_cubes(
    runs: "arguments.PathLike | Iterable[arguments.PathLike]",
    geom: Geom,
    *,
    background: str = "irf",
    ring: "arguments.QuantityLike | None" = None,
    psf_radius: "arguments.QuantityLike | None" = None,
    **options: Unpack[RunOptions],
) -> list[Cube]:
    """As `make_cube`, but a cube for each run, for a joint fit or a light curve."""
    return _cube_job(runs, geom, background, ring, psf_radius, options).collect(False, options)


def _cube_job(
    runs: Any, geom: Any, background: str, ring: Any, psf_radius: Any, options: RunOptions
) -> "_Job":
    radii = (0.5, 0.8) if ring is None else tuple(arguments.flat(ring, "deg", "ring"))
    if len(radii) != 2 or (ring is not None and background != "ring"):
        raise ValueError("ring must be an inner and an outer radius, and is used only with background='ring'")
    has_exclusion = options.get("exclude") is not None
    if background == "irf" and has_exclusion:
        warn("exclude is used only with the background 'scale', 'fit' or 'ring'")
    elif background in ("scale", "fit", "ring") and not has_exclusion:
        warn("nothing is excluded, so any source counts as background; give exclude")
    product = {
        "geom": arguments.instance(geom, Geom, "geom"),
        "ring": radii,
        "psf_radius": arguments.optional(psf_radius, "deg", "psf_radius"),
    }
    return _Job(_plain_options(runs, background, options), product)


def _plain_options(runs: Any, background: Any, options: RunOptions) -> dict[str, Any]:
    for name in options.keys() - RunOptions.__annotations__.keys():
        raise TypeError(f"a reduction has no argument {name!r}")
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    files = [arguments.path(run, "runs") for run in arguments.several(runs)]
    obs_ids = [arguments.whole(one, "obs_ids") for one in arguments.several(given.get("obs_ids", []))]
    if not files or ("obs_ids" in given and not obs_ids):
        raise ValueError(f"{'obs_ids' if files else 'runs'} is empty")

    def converted(name: str, convert: Any) -> Any:
        return convert(given[name], name) if name in given else None

    exclude = given.get("exclude")
    return {
        "runs": files,
        "obs_ids": obs_ids,
        "irf": converted("irf", arguments.path),
        "background_irf": converted("background_irf", arguments.path),
        "time_range": (converted("time_min", arguments.instant), converted("time_max", arguments.instant)),
        "energy_true": converted("energy_true", arguments.edges),
        "exclude": exclude if isinstance(exclude, Map) else converted("exclude", arguments.region),
        "offset_max": arguments.optional(given.get("offset_max"), "deg", "offset_max"),
        "aeff_default": arguments.flag(given.get("aeff_default", True), "aeff_default"),
        "aeff_max": converted("aeff_max", arguments.number),
        "edisp_bias": converted("edisp_bias", arguments.number),
        "background": arguments.text(background, "background"),
    }


class _Job:
    """The settings of a reduction, from which each machine builds its own."""

    def __init__(self, options: dict[str, Any], product: dict[str, Any]) -> None:
        self.options, self.product = options, product

    @functools.cached_property
    def native(self) -> _native.Reduction:
        exclude, geom = self.options["exclude"], self.product.get("geom")
        mask = {"exclude": exclude._parts(np.float32)} if isinstance(exclude, Map) else {}
        return _native.Reduction(self.options | mask, self.product | ({"geom": geom._native} if geom else {}))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.options, self.product)

    def collect(self, stacks: bool, options: RunOptions) -> list[Any]:
        backend, n_jobs = options.get("parallel_backend"), options.get("n_jobs")
        is_remote = cluster.is_remote(backend)
        collector = _native.Collector(self.native, stacks)
        if is_remote:
            tasks = enumerate(self.native.obs_ids())
            for index, outcome in enumerate(cluster.results(backend, n_jobs, _reduce, self, tasks)):
                collector.accept(index, *self._confirmed(index, *outcome))
        else:
            with arguments.threads(n_jobs):
                collector.reduce_all()
        return [wrapped(content) for content in collector.finish()]

    def _confirmed(self, index: int, made: Any, notes: list[Any]) -> tuple[Any, list[Any]]:
        """A worker's outcome. A failure may be that worker's alone, so the run is then tried here."""
        if made is not None:
            return made._native if isinstance(made, Cube) else [
                (bin, one._native) for bin, one in made
            ], notes
        made, own_notes = self.native.reduce(index)
        if made is not None:
            warn(f"a worker could not reduce a run, so this machine did: {notes[0][1]}: {notes[0][3]}")
        return made, own_notes


def _reduce(job: _Job, task: tuple[int, int | None]) -> tuple[Any, list[Any]]:
    index, obs_id = task
    if job.native.obs_ids()[index : index + 1] != [obs_id]:
        raise RuntimeError("a worker finds other runs than its caller; give all machines the same files")
    made, notes = job.native.reduce(index)
    if isinstance(made, list):
        return [(bin, Spectrum._of(one)) for bin, one in made], notes
    return made and Cube._of(made), notes
