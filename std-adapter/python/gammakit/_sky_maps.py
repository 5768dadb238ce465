"""Excess maps and TS maps."""

from collections.abc import Iterable
from typing import Any, Unpack

from . import _arguments as arguments
from . import _cluster as cluster
from . import _native
from ._datasets import Cube, listed
from ._estimators import Levels, _limits, _n_sigmas, _refuse_others, selection
from ._fluxes import FluxMaps
from ._models import Models

__all__ = ["excess_map", "ts_map"]

# In pixels. A tile's overlap with a usual kernel then adds less than its own area.
TILE_SIDE = 128


def map_options(energy: Any, models: Any, reference: Any, selected: list[str], levels: Any) -> dict[str, Any]:
    _refuse_others(levels, Levels)
    return {
        "energy": energy,
        "models": None if models is None else arguments.instance(models, Models, "models")._native,
        "reference": None if reference is None else reference._native,
        "n_sigmas": _n_sigmas(levels),
        "limits": _limits(levels),
        "has_limits": "errn-errp" in selected or "ul" in selected,
        "has_sensitivity": "sensitivity" in selected,
    }


def _native_cubes(cubes: Any) -> list[_native.Cube]:
    return [cube._native for cube in listed(cubes, "cubes", (Cube,))]


def excess_map(
    cubes: "Cube | Iterable[Cube]",
    radius: arguments.QuantityLike = "0.1 deg",
    *,
    energy: "arguments.EdgesLike | None" = None,
    models: Models | None = None,
    reference_model: Models | None = None,
    correlate_off: bool = True,
    selection_optional: Iterable[str] = ("errn-errp", "ul"),
    n_jobs: int | None = None,
    **levels: Unpack[Levels],
) -> FluxMaps:
    """Maps of the excess within a radius, of its significance and of its flux.

    The flux is what lies within the radius, without a correction for the PSF.

    Parameters
    ----------
    energy
        The edges of the bands, which snap to the cubes'; by default one over all bins.
    models
        Known sources and backgrounds. The maps show what they leave unexplained.
    reference_model
        The source whose spectrum turns counts into fluxes; by default one of index 2.
    correlate_off
        Whether off counts are summed within the radius too. Say no for a ring background.
    selection_optional
        ``"all"``, or some of ``"errn-errp"``, ``"ul"`` and ``"sensitivity"``.
    **levels
        As for `flux_points`.
    """
    options = map_options(
        None if energy is None else arguments.edges(energy, "energy"),
        models,
        None if reference_model is None else arguments.instance(reference_model, Models, "reference_model"),
        selection(selection_optional, ["errn-errp", "ul", "sensitivity"]),
        levels,
    )
    excess = {
        "radius": arguments.positive(radius, "deg", "radius"),
        "correlate_off": arguments.flag(correlate_off, "correlate_off"),
        "has_acceptances": False,
        "floors": None,
    }
    with arguments.threads(n_jobs):
        return FluxMaps(_native.excess_map(_native_cubes(cubes), options, excess))


def ts_map(
    cubes: "Cube | Iterable[Cube]",
    *,
    kernel_model: Models | None = None,
    kernel_width: "arguments.QuantityLike | None" = None,
    energy: "arguments.EdgesLike | None" = None,
    models: Models | None = None,
    sum_over_energy_groups: bool = False,
    selection_optional: Iterable[str] = (),
    n_jobs: int | None = None,
    parallel_backend: cluster.Backend = None,
    tile_side: int = TILE_SIDE,
    **levels: Unpack[Levels],
) -> FluxMaps:
    """Maps of the test statistic and the flux of a source that is placed at each pixel in turn.

    Parameters
    ----------
    kernel_model
        The source to look for; by default a point of index 2. Its image is taken at the map's centre.
    kernel_width
        The side to which that image is cut; by default it holds the source and its PSF.
    energy, models, selection_optional
        As for `excess_map`.
    sum_over_energy_groups
        Whether a band's bins are summed before the fit, as Gammapy does by default. That is less
        sensitive than fitting them jointly.
    parallel_backend
        ``"ray"`` or a Dask client, whose workers fit overlapping tiles. The result equals this machine's.
    tile_side
        The side of those tiles in pixels, without their overlap.
    n_jobs
        The most threads, or the most tasks at once on a cluster.
    **levels
        As for `flux_points`.
    """
    options = map_options(
        None if energy is None else arguments.edges(energy, "energy"),
        models,
        None if kernel_model is None else arguments.instance(kernel_model, Models, "kernel_model"),
        selection(selection_optional, ["errn-errp", "ul", "sensitivity"]),
        levels,
    )
    ts = {
        "kernel_width": arguments.optional(kernel_width, "deg", "kernel_width"),
        "sum_over_energy_groups": arguments.flag(sum_over_energy_groups, "sum_over_energy_groups"),
        "has_statistics": False,
        "has_unbounded_errors": False,
    }
    side = arguments.whole(tile_side, "tile_side", 1)
    return estimate_ts(_native_cubes(cubes), options, ts, n_jobs, parallel_backend, side)


def estimate_ts(
    cubes: list[_native.Cube], options: Any, ts: Any, n_jobs: int | None, backend: cluster.Backend, side: int
) -> FluxMaps:
    if not cluster.is_remote(backend):
        with arguments.threads(n_jobs):
            return FluxMaps(_native.ts_map(cubes, options, ts))
    tiles = _native.TsTiles(cubes, options, ts, side)
    tasks = (tiles.tile(index) for index in range(tiles.n_tiles()))
    return FluxMaps(tiles.join(list(cluster.results(backend, n_jobs, _fit_tile, (), tasks))))


def _fit_tile(_: object, tile: bytes) -> bytes:
    return _native.fit_tile(tile)
