"""Excess maps and TS maps."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from . import _arguments as arguments
from . import _cluster as cluster
from . import _native
from ._datasets import Cube, listed
from ._estimators import Levels
from ._fluxes import FluxMaps
from ._models import Models

__all__ = ["excess_map", "ts_map"]

# In pixels. A tile's overlap with a usual kernel then adds less than its own area.
TILE_SIDE = 128


class SkyMapOptions(Levels, total=False):
    """What `excess_map` and `ts_map` both take."""

    energy: "arguments.EdgesLike | None"
    models: Models | None
    kernel_model: Models | None
    selection_optional: Iterable[str] | None
    quick: bool
    conventions: str | None


class ExcessMapOptions(SkyMapOptions, total=False):
    """What `excess_map` takes."""

    correlate_off: bool | None
    gamma_min: float
    bkg_syst: float


class TsMapOptions(SkyMapOptions, total=False):
    """What `ts_map` takes."""

    kernel_width: "arguments.QuantityLike | None"
    sum_over_energy_groups: bool
    statistics: bool


def _native_cubes(cubes: Any) -> list[_native.Cube]:
    return [cube._native for cube in listed(cubes, "cubes", (Cube,))]


def excess_map(
    cubes: "Cube | Iterable[Cube]",
    radius: "arguments.QuantityLike | None" = None,
    *,
    n_jobs: int | None = None,
    **options: Unpack[ExcessMapOptions],
) -> FluxMaps:
    """Maps of the excess within a radius (0.1° by default), of its significance and of its flux.

    The flux is what lies within the radius, without a correction for the PSF.

    Parameters
    ----------
    energy
        The edges of the bands, which snap to the cubes'; by default one over all bins.
    models
        Known sources and backgrounds. The maps show what they leave unexplained.
    kernel_model
        The source whose spectrum turns counts into fluxes; by default one of index 2.
    correlate_off
        Whether off counts are summed within the radius too. By default they are, unless neighbouring
        pixels share them, as those of a ring do; in Gammapy's conventions they always are.
    selection_optional, quick
        Some of ``"errn-errp"``, ``"ul"`` and ``"sensitivity"``; by default all, and with ``quick`` none.
    gamma_min, bkg_syst
        The fewest counts, and the least part of the background, that the sensitivity holds.
    n_sigma, n_sigma_ul, cl, n_sigma_sensitivity, limits, conventions
        As for `flux_points`.
    """
    with arguments.threads(n_jobs):
        return FluxMaps(_native.excess_map(_native_cubes(cubes), {"radius": radius, **options}, False))


def ts_map(
    cubes: "Cube | Iterable[Cube]",
    *,
    n_jobs: int | None = None,
    parallel_backend: cluster.Backend = None,
    tile_side: int = TILE_SIDE,
    **options: Unpack[TsMapOptions],
) -> FluxMaps:
    """Maps of the test statistic and the flux of a source that is placed at each pixel in turn.

    Parameters
    ----------
    kernel_model
        The source to look for; by default a point of index 2. Its image follows the PSF and the
        projection; in Gammapy's conventions it is that at the map's centre.
    kernel_width
        The side to which that image is cut; by default it holds the source and its PSF.
    energy, models, selection_optional, quick
        As for `excess_map`.
    n_sigma, n_sigma_ul, cl, n_sigma_sensitivity, limits, conventions
        As for `flux_points`.
    sum_over_energy_groups
        Whether a band's bins are summed before the fit, as Gammapy does by default. That is less
        sensitive than fitting them jointly.
    statistics
        Whether to give ``npred``, ``stat``, ``stat_null`` and ``niter`` too.
    parallel_backend
        ``"ray"`` or a Dask client, whose workers fit overlapping tiles. The result equals this machine's.
    tile_side
        The side of those tiles in pixels, without their overlap.
    n_jobs
        The most threads, or the most tasks at once on a cluster.
    """
    side = arguments.whole(tile_side, "tile_side", 1)
    return estimate_ts(_native_cubes(cubes), options, n_jobs, parallel_backend, side)


def estimate_ts(
    cubes: list[_native.Cube],
    options: Mapping[str, Any],
    n_jobs: int | None,
    backend: cluster.Backend,
    side: int,
) -> FluxMaps:
    if not cluster.is_remote(backend):
        with arguments.threads(n_jobs):
            return FluxMaps(_native.ts_map(cubes, dict(options)))
    tiles = _native.TsTiles(cubes, dict(options), side)
    tasks = (tiles.tile(index) for index in range(tiles.n_tiles()))
    return FluxMaps(tiles.join(list(cluster.results(backend, n_jobs, _fit_tile, (), tasks))))


def _fit_tile(_: object, tile: bytes) -> bytes:
    return _native.fit_tile(tile)
