"""From runs to spectra and cubes."""

import functools
from collections.abc import Iterable
from typing import Any, TypedDict, Unpack

from astropy.table import QTable

from . import _arguments as arguments
from . import _cluster as cluster
from . import _native
from ._datasets import Cube, Spectrum, wrapped
from ._geom import Geom
from ._map import Map
from ._tables import to_astropy

__all__ = ["list_runs", "make_cube", "make_cubes", "make_spectra"]


class RunChoice(TypedDict, total=False):
    """Which runs are taken; see `make_spectra`."""

    obs_ids: Iterable[int] | None
    time_min: "arguments.TimeLike | None"
    time_max: "arguments.TimeLike | None"
    offset_max: "arguments.QuantityLike | None"
    zenith_max: "arguments.QuantityLike | None"
    cut: str | Iterable[str] | None


class ListOptions(RunChoice, total=False):
    """What `list_runs` takes."""

    at: "arguments.PositionLike | None"
    all_columns: bool


class RunOptions(RunChoice, total=False):
    """What all reductions take; see `make_spectra`."""

    event_cut: str | Iterable[str] | None
    irf: "arguments.PathLike | None"
    bkg_irf: "arguments.PathLike | None"
    energy_true: "arguments.EdgesLike | None"
    background: str | None
    exclude: "Map | arguments.RegionLike"
    aeff_default: bool
    aeff_max: float | None
    edisp_bias: float | None
    energy_min: "arguments.QuantityLike | None"
    name: str | None
    conventions: str | None


class SpectrumOptions(RunOptions, total=False):
    """What `make_spectra` takes."""

    off_regions: int | None
    containment: bool
    average_response: bool
    stack: bool
    time_bin: "arguments.QuantityLike | None"


class CubeOptions(RunOptions, total=False):
    """What `make_cube` and `make_cubes` take."""

    ring: "arguments.QuantityLike | Iterable[arguments.QuantityLike] | None"
    psf_radius: "arguments.QuantityLike | None"


def list_runs(index: arguments.PathLike, **options: Unpack[ListOptions]) -> QTable:
    """A row for each chosen run of a folder's observation index.

    Parameters
    ----------
    at, offset_max
        Keep the runs that pointed within this angle of a position; by default within 2.5°.
    obs_ids, time_min, time_max, zenith_max, cut
        As for `make_spectra`.
    all_columns
        Give every column of the index.
    """
    return to_astropy(_native.list_runs(arguments.path(index, "index"), dict(options)))


def make_spectra(
    runs: "arguments.PathLike | Iterable[arguments.PathLike]",
    region: arguments.RegionLike,
    energy: arguments.EdgesLike,
    *,
    n_jobs: int | None = None,
    parallel_backend: cluster.Backend = None,
    **options: Unpack[SpectrumOptions],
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
    off_regions
        A number of wobble positions, in place of as many reflected regions as fit.
    containment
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
    zenith_max, cut
        The largest zenith angle of a run, and conditions on the index's columns, like ``"N_TELS>=4"``.
    event_cut
        Conditions on the events' columns. ``"PHASE=0.5:0.7"`` also keeps only that part of the live time.
    irf, bkg_irf
        Files with the responses for all runs, in place of their own.
    time_min, time_max
        The times to keep.
    energy_true
        The edges of the true bins.
    exclude
        What is not background: a region; the file of a mask, a catalogue or a model; or a `Map` that is
        0 where it is excluded.
    offset_max
        How far from the pointing data are used.
    aeff_default, aeff_max, edisp_bias
        The safe range: the producer's, from a fraction of the largest area on, and from where the
        energy bias has fallen to a fraction.
    energy_min
        The least safe energy, whatever those allow.
    name
        What stacks are called, in place of ``"stacked"`` or ``"time"``. For `make_cubes`, what goes
        before each run's number.
    conventions
        ``"recommended"`` or ``"gammapy"``; by default ``$GAMMAKIT_CONVENTIONS``, or else the first.
    parallel_backend
        ``"ray"`` or a Dask client, whose workers each take a run at a time and must see the same
        files. The result equals this machine's.
    n_jobs
        The most threads, or the most tasks at once on a cluster.
    """
    job = _Job(
        runs, options, region=arguments.region(region, "region"), energy=arguments.edges(energy, "energy")
    )
    return job.collect(n_jobs, parallel_backend)


def make_cube(
    runs: "arguments.PathLike | Iterable[arguments.PathLike]",
    geom: Geom,
    *,
    n_jobs: int | None = None,
    parallel_backend: cluster.Backend = None,
    **options: Unpack[CubeOptions],
) -> Cube:
    """Makes one cube, named ``"stacked"``, from the safe bins of many runs, in bounded memory.

    Parameters
    ----------
    runs
        GADF event files, index files, or folders with index tables.
    geom
        WCS pixels with an axis ``energy``.
    background
        The background response with its norm and tilt fitted outside the sources (``"fit"``, the
        default), with only its norm (``"scale"``), or as it is (``"irf"``, the default in Gammapy's
        conventions); or the counts in a ``"ring"``. The recommended conventions find the sources.
    ring
        The ring's inner and outer radius; by default 0.5° and 0.8°.
    psf_radius
        How far the PSF is tabulated; by default 0.66°.
    **options
        As for `make_spectra`.
    """
    job = _Job(runs, options, geom=arguments.instance(geom, Geom, "geom"), stacks=True)
    cube: Cube = job.collect(n_jobs, parallel_backend)[0]
    return cube


def make_cubes(
    runs: "arguments.PathLike | Iterable[arguments.PathLike]",
    geom: Geom,
    *,
    n_jobs: int | None = None,
    parallel_backend: cluster.Backend = None,
    **options: Unpack[CubeOptions],
) -> list[Cube]:
    """As `make_cube`, but a cube for each run, for a joint fit or a light curve."""
    job = _Job(runs, options, geom=arguments.instance(geom, Geom, "geom"), stacks=False)
    return job.collect(n_jobs, parallel_backend)


class _Job:
    """The arguments of a reduction, from which each machine plans its own."""

    def __init__(self, runs: Any, options: Any, **product: Any) -> None:
        self.runs = [arguments.path(run, "runs") for run in arguments.several(runs)]
        self.product = product
        self.overview: bytes | None = None

        # A worker has another folder and environment, and an iterator can be read only once.
        self.options: dict[str, Any] = {"conventions": _native.default_conventions()}
        for name, value in options.items():
            if value is None:
                continue
            if name in ("irf", "bkg_irf"):
                value = arguments.path(value, name)
            elif name == "exclude" and not isinstance(value, Map):
                value = arguments.region(value, name)
            self.options[name] = (
                arguments.several(value) if name in ("obs_ids", "cut", "event_cut") else value
            )

    def plan(self) -> _native.Reduction:
        if "geom" not in self.product:
            region, energy = self.product["region"], self.product["energy"]
            return _native.Reduction.spectra(self.runs, region, energy, self.options, self.overview)
        geom, stacks = self.product["geom"], self.product["stacks"]
        return _native.Reduction.cubes(self.runs, geom._native, stacks, self.options, self.overview)

    @functools.cached_property
    def on_worker(self) -> _native.Reduction:
        return self.plan()

    def collect(self, n_jobs: int | None, backend: cluster.Backend) -> list[Any]:
        if not cluster.is_remote(backend):
            with arguments.threads(n_jobs):
                return _reported(*self.plan().finish(reduces_all=True))
        reduction = self.plan()
        self.overview = reduction.overview()
        tasks = enumerate(reduction.obs_ids())
        for index, (parts, doubts) in enumerate(cluster.results(backend, n_jobs, _reduce, self, tasks)):
            reduction.take(index, ([(time_bin, made._native) for time_bin, made in parts], doubts))
        return _reported(*reduction.finish(reduces_all=False))


def _reported(made: list[Any], runs: Any, sources: Any) -> list[Any]:
    report = {"runs": to_astropy(runs)} | ({} if sources is None else {"sources": to_astropy(sources)})
    datasets = [wrapped(one) for one in made]
    for dataset in datasets:
        dataset._report = report
    return datasets


def _reduce(job: _Job, task: tuple[int, int | None]) -> tuple[list[tuple[int, Any]], bytes]:
    index, obs_id = task
    if job.on_worker.obs_ids()[index : index + 1] != [obs_id]:
        raise RuntimeError("a worker finds other runs than its caller; give all machines the same files")
    parts, doubts = job.on_worker.reduce(index)
    return [(time_bin, wrapped(made)) for time_bin, made in parts], doubts
